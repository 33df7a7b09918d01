"""Recorded steps with their history, and the paths that followed."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Ints
from stl_conformal_ros.forecasting.motion_history import (
    MEMORY_SECONDS,
    MotionHistory,
    MotionHistoryFilter,
)
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import lengths_and_starts, run_stepwise, take_rows

_MOST_STEPS_AHEAD = 300
_POINTS_PER_BLOCK = 100_000
_RUN_UPS_IN_PIECE = 4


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
        return RecordedSteps(_history_of(tracks), owners, left)

    def paths(self, rows: Ints, ahead: Ints) -> Array:
        """Return the places so many steps after these rows, or NaN after their tracks' ends."""
        places = self.history.place.take(rows[:, None] + ahead, mode="clip")
        return np.where(ahead <= self.left[rows, None], places, np.nan)


def _history_of(tracks: Sequence[Track]) -> MotionHistory:
    """Follow a long track in pieces side by side, since a round of steps costs the same for one.

    Each piece has a run-up so long that what came before weighs less than 1e-12.
    """
    run_up = math.ceil(3 * MEMORY_SECONDS / tracks[0].period)
    size = _RUN_UPS_IN_PIECE * run_up
    if max(map(len, tracks)) <= size:
        return run_stepwise(tracks, MotionHistoryFilter(tracks[0].period).step)
    pieces, is_wanted, moves = [], [], []
    for track in tracks:
        for first in range(0, len(track), size):
            begin = max(0, first - run_up)
            pieces.append(track.cut(begin, first + size))
            is_wanted.append(np.arange(len(pieces[-1])) >= first - begin)
        moves.append(np.r_[0, np.cumsum(track.elapsed[1:] > 0)])
    history = run_stepwise(pieces, MotionHistoryFilter(tracks[0].period).step)
    history = take_rows(history, np.concatenate(is_wanted))
    history.moves[:] = np.concatenate(moves)  # a count, which never fades
    return history


def blocks(rows: Ints, steps: int) -> Iterator[Ints]:
    """Yield the rows, few enough at a time to forecast so many steps in bounded memory."""
    size = _POINTS_PER_BLOCK // steps
    return (rows[first : first + size] for first in range(0, len(rows), size))
