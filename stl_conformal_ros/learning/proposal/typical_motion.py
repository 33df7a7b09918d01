"""A cohort's pace and directions, which templates are filled in with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Array
from stl_conformal_ros.measures import (
    DWELL,
    EASTWARD,
    KINDS,
    NORTHWARD,
    PACE,
    VELOCITY,
    Measure,
    velocities_in,
)
from stl_conformal_ros.tracks import Track

DWELLING = Measure(DWELL, KINDS[DWELL].default_radius)
PACING = Measure(PACE)
OWN_MEASURES = (EASTWARD, NORTHWARD, PACING, DWELLING)
# Anyone may pause for this long, anywhere.
PAUSE_SECONDS = 8.0

_SNAP_DEGREES = 8


@dataclass(frozen=True)
class TypicalMotion:
    """A brisk speed, and the velocities along eight directions in turn from the main way's."""

    pace: float
    velocities: Sequence[Measure]

    @staticmethod
    def of(tracks: Sequence[Track]) -> "TypicalMotion":
        """Take tracks that have the velocity among their signals."""
        moves = list(map(velocities_of, tracks))
        pace = float(np.median([np.quantile(abs(each), 0.75) for each in moves]))
        axis = math.degrees(np.angle(sum(np.mean(each**2) for each in moves))) / 2
        step = 45 if abs(math.remainder(axis, 45)) < _SNAP_DEGREES else 5
        directions = [float((step * round(axis / step) + 45 * n) % 360) for n in range(8)]
        return TypicalMotion(max(pace, 0.1), [Measure(VELOCITY, degrees) for degrees in directions])


def velocities_of(track: Track) -> Array:
    """Return them as complex numbers."""
    return velocities_in(track.signals)


def two_digits(value: float) -> float:
    """Round a threshold so that it reads well."""
    return float(f"{value:.2g}")
