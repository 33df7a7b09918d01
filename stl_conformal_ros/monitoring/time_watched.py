"""How long some tracks were watched for, and for how much of that an alert was on."""

from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.tracks import Track

# With nobody in view for longer, the recording is taken to have been off.
_LONGEST_LULL = 300.0


def time_watched(tracks: Sequence[Track], alerts: Bools) -> tuple[float, float]:
    """Return the hours, and of the steps with someone in view, the share with an alert.

    `alerts` marks each of the tracks' steps. Inputs add up, as each may be on its own clock.
    """
    period, lengths = tracks[0].period, [len(track) for track in tracks]
    inputs = np.repeat([track.provenance.input for track in tracks], lengths)
    ticks = np.concatenate([round(t.start / period) + np.arange(len(t)) for t in tracks])
    order = np.lexsort((ticks, inputs))
    pauses = np.where(np.diff(inputs[order]) == 0, np.diff(ticks[order]), np.inf)
    watched = 1 + np.where(pauses * period > _LONGEST_LULL, 1, pauses).sum()
    alert_on = np.logical_or.reduceat(alerts[order], np.flatnonzero(np.r_[1, pauses]))
    return float(watched * period / 3600), float(alert_on.mean())


def seconds_recorded(tracks: Sequence[Track]) -> float:
    """Return for how long the tracks' site was recorded."""
    hours, _ = time_watched(tracks, np.zeros(sum(map(len, tracks)), bool))
    return round(3600 * hours, 3)
