"""Recorded steps with their history, and the paths that recorded."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Ints
from stl_conformal_ros.forecasting.motion_history import MotionHistory, MotionHistoryFilter
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import lengths_and_starts, run_stepwise

_MOST_STEPS_AHEAD = 300
_POINTS_PER_BLOCK = 100_000


def steps_ahead(horizon: float, period: float) -> int:
    """Return how many multiples of the period a horizon holds."""
    return math.floor(min(horizon / period + 1e-9, _MOST_STEPS_AHEAD))


class RecordedSteps(NamedTuple):
    """A row for each step of some tracks."""

    history: MotionHistory
    owners: Ints  # the track's place among them
    left: Ints  # how many steps of its track follow

    @staticmethod
    def of(tracks: Sequence[Track]) -> "RecordedSteps":
        """Follow the tracks by the same steps as live."""
        lengths, starts = lengths_and_starts(tracks)
        owners = np.repeat(np.arange(len(tracks)), lengths)
        left = (starts + lengths - 1)[owners] - np.arange(len(owners))
        return RecordedSteps(
            run_stepwise(tracks, MotionHistoryFilter(tracks[0].period).step), owners, left
        )

    def paths(self, rows: Ints, ahead: Ints) -> Array:
        """Return the places so many steps after these rows, or NaN after their tracks' ends."""
        places = self.history.place.take(rows[:, None] + ahead, mode="clip")
        return np.where(ahead <= self.left[rows, None], places, np.nan)


def blocks(rows: Ints, steps: int) -> Iterator[Ints]:
    """Yield the rows, few enough at a time to forecast so many steps in bounded memory."""
    size = _POINTS_PER_BLOCK // steps
    return (rows[first : first + size] for first in range(0, len(rows), size))
