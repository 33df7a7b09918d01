"""What a forecast knows of an agent's past. Places and velocities are complex numbers.

Saved forecasters depend on these: a change needs a new model format.
"""

from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, SlotArray
from stl_conformal_ros.tracks import Steps

# Of the velocities. Differences between them tell of turns, of braking and of the tracker's noise.
_SMOOTHING_SECONDS = np.array([1e-9, 0.25, 0.6, 1.5, 4.0])
_ROUGHNESS_SECONDS = np.array([0.6, 3.0])
_SECONDS = np.r_[_SMOOTHING_SECONDS, _ROUGHNESS_SECONDS]
VELOCITIES, QUICK, HEADING = len(_SMOOTHING_SECONDS), 1, 2
_RATES = -1 / _SECONDS[:, None]
_FIRST_MOVES = np.arange(len(_SECONDS))[:, None] >= VELOCITIES  # that tell nothing of each mean
# Nothing earlier has any weight to speak of.
MEMORY_SECONDS = 10 * float(_SECONDS.max())

_PLACE, _MOVES, _STALE = range(len(_SECONDS), len(_SECONDS) + 3)
COLUMNS = _STALE + 1


class MotionHistory(NamedTuple):
    """A row for each step, in one array so that rows are cheap to keep and pick."""

    rows: Array

    @property
    def place(self) -> Array:
        return self.rows[:, _PLACE]

    @property
    def velocities(self) -> Array:
        """From the latest move's to the smoothest."""
        return self.rows[:, :VELOCITIES]

    @property
    def roughness(self) -> Floats:
        """By how much the velocity has lately changed from move to move."""
        return self.rows[:, VELOCITIES:_PLACE].real

    @property
    def moves(self) -> Floats:
        """On how many the velocities rest."""
        return self.rows[:, _MOVES].real

    @property
    def stale(self) -> Floats:
        """The seconds for which the place has only been repeated."""
        return self.rows[:, _STALE].real


class MotionHistoryFilter:
    """Keeps the motion history of many tracks, one step at a time."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._state = SlotArray([0] * COLUMNS, complex)

    def step(self, steps: Steps) -> MotionHistory:
        """Add one step to each slot, afresh where its index is 0."""
        state, places, seconds = self._state[steps.slots], steps.places, steps.elapsed
        state[:, steps.firsts] = 0
        goes_on, move = steps.indices > 0, places - state[_PLACE]
        moved, moves, stale = goes_on & (seconds > 0), state[_MOVES].real, state[_STALE].real
        moves += moved
        stale += self._period
        stale *= goes_on & ~moved & (move == 0)
        # A plain mean at first, so that a young track's velocity is not biased toward zero.
        gains = np.maximum(1 - np.exp(seconds * _RATES), 1 / np.maximum(moves - _FIRST_MOVES, 1))
        gains *= moved
        velocities, roughness = state[:VELOCITIES], state[VELOCITIES:_PLACE].real
        changes = move / np.where(moved, seconds, 1) - velocities
        roughness += gains[VELOCITIES:] * (abs(changes[0]) * (moves > 1) - roughness)
        changes *= gains[:VELOCITIES]
        velocities += changes
        state[_PLACE] = places
        self._state[steps.slots] = state
        return MotionHistory(state.T)

    def latest(self, slots: Ints) -> MotionHistory:
        """Return what the latest step of each of these slots gave."""
        return MotionHistory(self._state[slots].T)
