"""The measures of an agent's own motion that proposals are about, and a cohort's usual speed."""

from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.measures import (
    AGAINST_FLOW,
    AVERAGE_SPEED,
    DWELL,
    EASTWARD,
    FASTER_THAN_FLOW,
    KINDS,
    NORTHWARD,
    OFF_FLOW,
    PACE,
    Measure,
    velocities_in,
)
from stl_conformal_ros.tracks import Track

DWELLING, PACING = (Measure(kind, KINDS[kind].default) for kind in (DWELL, PACE))
# The peaks of a noisy tracker's speed are its noise. Averaged for longer, they are the agent's.
AVERAGING = Measure(AVERAGE_SPEED, KINDS[AVERAGE_SPEED].default)
OWN_MEASURES = (EASTWARD, NORTHWARD, PACING, AVERAGING, DWELLING)
FLOW_MEASURES = tuple(map(Measure, (AGAINST_FLOW, FASTER_THAN_FLOW, OFF_FLOW)))
# Anyone may pause for this long, anywhere.
PAUSE_SECONDS = 12.0


def usual_pace(tracks: Sequence[Track]) -> float:
    """Return a brisk speed in m/s for tracks that have the velocity among their signals."""
    brisk = [np.quantile(abs(velocities_in(track.signals)), 0.75) for track in tracks]
    return max(float(np.median(brisk)), 0.1)


def two_digits(value: float) -> float:
    """Round a threshold so that it reads well."""
    return float(f"{value:.2g}")
