"""How far a monitor must give way for few ordinary tracks ever to be alerted on.

It gives way in one fixed order. First the precedents excuse more courses, up to a widest radius.
Then the rule is loosened by a slack, which raises every interval by as much. A track's score is
how far along that way its last alert ends, and the conformal quantile of the scores is far enough.

The lower ends depend on a correction from these same tracks. Had the new track taken part, each
track's correction from all the others would make the scores exchangeable. That is at most one
rank above the correction in use, and scores rise with it. So they are taken at that rank.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.conformal.calibration import Calibration, CalibrationScores
from stl_conformal_ros.conformal.quantile import attainable_threshold
from stl_conformal_ros.conformal.scale import Scale

_PER_UNIT = 100  # a slack is rounded up to hundredths
_ROUNDING = 1e-6


class Leeway(NamedTuple):
    """What keeps alerts to `rate`. The slack is a round number, 0 or infinite."""

    radius: float
    slack: float
    rate: float


def leeway_needed(
    views: Sequence[CalibrationScores],
    calibration: Calibration,
    scale: Scale,
    widest: float,
    false_rate: float,
) -> Leeway:
    """Calibrate on views that were scored with the precedents at the `widest` radius."""
    # Below 0 a correction can cross the ends, and is then dropped.
    corrections = calibration.corrections_at(calibration.alpha, ranks_up=1).clip(min=0)
    thresholds = []
    for view in views:
        depth = depths(view, corrections[calibration.groups(view.classes)], scale)
        scores = np.where(depth >= 0, depth, np.minimum(view.strangeness - widest, -_ROUNDING))
        thresholds.append(attainable_threshold(scores, false_rate))
    score, rate = max(thresholds)
    if score < 0:
        return Leeway(widest + score + _ROUNDING, 0.0, rate)
    slack = score if math.isinf(score) else (math.floor(score * _PER_UNIT) + 1) / _PER_UNIT
    return Leeway(widest, slack, rate)


def depths(tracks: CalibrationScores, corrections: Floats, scale: Scale) -> Floats:
    """Return a bound on how far under zero each track's lower end gets, given its correction."""
    settled = np.isinf(tracks.raw_lower)
    warped = scale.lowered(np.where(settled, 0, tracks.raw_lower), corrections) - _ROUNDING
    return np.where(settled, -np.inf, -np.minimum(scale.unwarp_lower(warped), tracks.ceiling))
