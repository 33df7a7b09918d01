"""The threshold on the risk, set for a rate of false alerts or for a share of timely warnings."""

import math
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.conformal.quantile import (
    attainable_threshold,
    conformal_quantile,
    conformal_rank,
)
from stl_conformal_ros.tracks.splits.sets import calibration_tracks_needed

_TOLERANCE = 1e-9  # so that a tie with a calibration track raises no alert
_SLACK_DIGITS = 2
# On the scale of `conformal.risk`, where 0 is just touching the rule's edge:
_RISK_OF_NEAR_BREAK = -1.0  # predicted to stay clear by no more than the usual error
_RISK_OF_CLEAR_BREAK = 0.5  # predicted to cross by half the usual error
_RISK_OF_REAL_BREAK = 1.0  # what the slightest break counts as, beside predicted ones


class AlertThreshold(NamedTuple):
    """At most `rate` of tracks have a risk above `risk`, or break the rule by `slack` or more."""

    risk: float
    slack: float
    rate: float


def threshold_for_keepers(risks: Floats, false_rate: float) -> AlertThreshold:
    """Calibrate on the highest risk of each rule-keeper. The promise is about rule-keepers."""
    if not len(risks):
        return AlertThreshold(-math.inf, 0.0, 1.0)
    threshold, rate = attainable_threshold(risks, false_rate)
    return AlertThreshold(threshold + _TOLERANCE, 0.0, rate)


def threshold_and_slack(
    risks: Floats, truth: Floats, false_rate: float, risk_unit: float
) -> AlertThreshold | None:
    """Calibrate a rule that may be loosened. The promise is about all tracks, breakers too.

    Of n tracks, k = floor((n + 1) * false_rate) are allowed an alert: first the deepest
    breakers, up to half of k, rounded up, and then the riskiest of the rest. The last of each kind
    give the slack and the threshold. Had a new track taken part, it would be among the k with
    probability k / (n + 1), and otherwise it is within both limits.

    The very deepest breaker must not set the slack, or one odd track could loosen the rule without
    limit. So for k = 2 both kinds are ranked together, and for a lower k this returns None.
    """
    allowed = len(risks) + 1 - conformal_rank(len(risks), false_rate)
    if allowed < 2:
        return None
    if allowed == 2:
        return _ranked_together(risks, truth, false_rate, risk_unit)
    deepest = np.argsort(truth, kind="stable")[: math.ceil(allowed / 2)]
    breakers = deepest[truth[deepest] <= 0]
    slack = 0.0
    if len(breakers) == len(deepest):
        slack = round_slack(-float(truth[breakers[-1]]))
    rest = np.sort(np.delete(risks, breakers))
    return AlertThreshold(float(rest[len(breakers) - allowed]) + _TOLERANCE, slack, false_rate)


def _ranked_together(
    risks: Floats, truth: Floats, false_rate: float, risk_unit: float
) -> AlertThreshold:
    """Count each break as a risk that grows with its depth, and take one conformal quantile."""
    as_risks = np.where(truth <= 0, _RISK_OF_REAL_BREAK + np.arcsinh(-truth / risk_unit), -np.inf)
    threshold = conformal_quantile(np.maximum(risks, as_risks), false_rate) + _TOLERANCE
    depth = risk_unit * math.sinh(threshold - _RISK_OF_REAL_BREAK)
    return AlertThreshold(threshold, round_slack(depth) if depth >= 0 else 0.0, false_rate)


def round_slack(depth: float) -> float:
    """Return the next round number above the depth of a break."""
    unit = 10**_SLACK_DIGITS
    return depth if math.isinf(depth) else (math.floor(depth * unit) + 1) / unit


def least_useful_threshold(risks: Floats, truth: Floats, *, is_learned: bool) -> float:
    """Return the threshold under which alerts would not be worth acting on.

    Some rule-keepers are always the riskiest, even if none comes near a break. So the threshold is
    raised until it alerts on no more rule-keepers than there are breakers, or until it takes a
    predicted break. A learned rule's edge is only where agents were last seen, so there it may take
    a clear break. Raising the threshold never costs the promised rate.
    """
    keepers, breakers = np.sort(risks[truth > 0]), int(np.count_nonzero(truth <= 0))
    lowest = _RISK_OF_NEAR_BREAK if breakers else 0.0
    as_many_as_breakers = keepers[-1 - breakers] + _TOLERANCE if breakers < len(keepers) else lowest
    return float(np.clip(as_many_as_breakers, lowest, _RISK_OF_CLEAR_BREAK if is_learned else 0.0))


def threshold_for_warnings(risks: Floats, share: float) -> float:
    """Calibrate on each breaker's highest risk in time to warn (Luo et al., arXiv 2109.14082).

    At least `share` of new breakers then exceed the threshold in time.
    """
    return -conformal_quantile(-risks, round(1 - share, 12)) - _TOLERANCE


def breakers_needed(share: float) -> int:
    """Return the fewest breakers with which this share of timely warnings can be promised."""
    return calibration_tracks_needed(round(1 - share, 12))


def steps_of_notice(seconds: float, period: float) -> int:
    """Return the fewest whole steps that last as long, and at least one."""
    return max(1, math.ceil(seconds / period - 1e-9))


def first_true(marks: Bools, lengths: Ints) -> Ints:
    """Return each track's first marked step; with none, the step after its last."""
    starts = np.cumsum(lengths) - lengths
    indices = np.arange(len(marks)) - np.repeat(starts, lengths)
    return np.minimum.reduceat(np.where(marks, indices, np.repeat(lengths, lengths)), starts)


def highest_until(values: Floats, last_steps: Ints, lengths: Ints) -> Floats:
    """Return each track's highest value up to a step of its own, or -inf if that is negative."""
    starts = np.cumsum(lengths) - lengths
    counts = np.arange(lengths.sum()) <= np.repeat(starts + last_steps, lengths)
    return np.maximum.reduceat(np.where(counts, values, -np.inf), starts)
