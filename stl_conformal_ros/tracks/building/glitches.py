"""Telling a tracker's glitches from behaviour, causally.

A sample that leaps off an agent's course is held back, and the step repeats the last good one as
it would in a dropout. What comes next tells what the leap was:

    back on the old course      a spike, which is dropped
    on a course beside it       a jump, as when ids swap: the place counts, but not as a move
    on the course of the leap   real motion

Whatever it was, the third sample in a row is believed, so nothing is hidden for over two steps.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, SlotArray
from stl_conformal_ros.tracks.building.outliers import Gate, PendingOutlier, Sample
from stl_conformal_ros.tracks.settings import ANY_CLASS, Limits
from stl_conformal_ros.tracks.types import Steps

SPIKE, JUMP = "spike", "jump"

_VELOCITY_GAIN = 0.5  # the least weight of a new move in the smoothed velocity
# After a longer jump the id has passed to someone else, who must not inherit its record.
_FARTHEST_JUMP_METRES, _FARTHEST_JUMP_LEAPS = 2.0, 6.0
_NO_LIMITS = Limits(leap=np.inf)


class _State(NamedTuple):
    """What the filter remembers of some agents, with an entry for each."""

    place: Array  # of the last good sample, as x + iy
    velocity: Array
    speed: Floats  # as last given out
    since: Floats  # seconds from the last good sample to the latest
    moves: Floats  # how many the velocity rests on
    step: Floats  # the latest step's index in its track
    is_pending: Floats  # 1 while a sample is held back
    leap: Floats  # the limits of the agent's class
    top_speed: Floats


class GlitchFilter:
    """Filters the steps of many agents, each in a slot that the caller numbers."""

    def __init__(self, limits: Mapping[str, Limits], period: float, *, derives_speed: bool) -> None:
        self._limits = limits
        self._period = period
        self._derives_speed = derives_speed
        self._vectors = SlotArray([0, 0], complex)  # the first two fields of `_State`
        self._numbers = SlotArray([0] * (len(_State._fields) - 2))  # the others
        self._classes: dict[int, str] = {}
        self._pending: dict[int, PendingOutlier] = {}
        self.counts: Counter[str] = Counter()
        self.found_at: list[int] = []  # the rows of the latest steps at which a glitch was counted

    def apply(self, steps: Steps) -> Steps:
        """Return the same steps with their glitches mended. A jump may begin a new track."""
        self.found_at = []
        count, elapsed = len(steps.slots), steps.elapsed.copy()
        places, speeds, indices = np.empty(count, complex), np.empty(count), np.empty(count, int)
        for rows in steps.runs.rounds():
            slots = steps.slots[rows]
            vectors, numbers = self._vectors[slots], self._numbers[slots]
            state = _State(*vectors, *numbers)  # views, which `_advance` writes to
            self._advance(steps, rows, state, elapsed)
            self._vectors[slots], self._numbers[slots] = vectors, numbers
            places[rows], speeds[rows], indices[rows] = state.place, state.speed, state.step
        signals = {**steps.signals, "x": places.real, "y": places.imag, "speed": speeds}
        return Steps(steps.slots, indices, steps.times, signals, steps.classes, elapsed)

    def _advance(self, steps: Steps, rows: Ints | slice, state: _State, elapsed: Floats) -> None:
        """Take one step of each of some agents, and update their `state` and `elapsed`."""
        places, seconds = steps.places[rows], elapsed[rows]
        place, velocity, speed, since, moves, step, is_pending, leap, top_speed = state
        step += 1
        since += seconds
        # A sample may be the farther off course, the less the course is known.
        is_new, move = moves == 0, places - place
        width = np.where(is_new, leap, leap * (1 + 0.5 / (moves + is_new)))
        spread = top_speed * is_new
        gates = width * np.maximum(1, since / self._period) + spread * since
        is_fresh, is_off = seconds > 0, _off_course(move, velocity * since) > gates
        is_special = (is_fresh & is_off) | (is_pending > 0) | (steps.indices[rows] == 0)
        is_good = is_fresh & ~is_special
        moves += is_good
        gains = is_good * np.maximum(_VELOCITY_GAIN, 1 / np.maximum(moves, 1))
        velocity += gains * (move / np.where(is_good, since, 1) - velocity)
        np.putmask(place, is_good, places)
        np.putmask(speed, is_good, steps.signals["speed"][rows])
        np.putmask(since, is_good, 0)
        for n in np.flatnonzero(is_special).tolist():
            row = n if isinstance(rows, slice) else int(rows[n])
            if steps.indices[row] == 0:
                self._begin(steps, row, float(steps.signals["speed"][row]), state, n)
            else:
                gate = Gate(float(width[n]), float(spread[n]), self._period)
                elapsed[row] = self._hold_or_resolve(steps, row, gate, state, n)

    def _begin(self, steps: Steps, row: int, speed: float, state: _State, n: int) -> None:
        """Begin a track at a row of the steps, for the `n`-th agent of the state."""
        slot, name = int(steps.slots[row]), steps.classes[row]
        limits = self._limits.get(name) or self._limits.get(ANY_CLASS) or _NO_LIMITS
        self._pending.pop(slot, None)
        self._classes[slot] = name
        for values in state:
            values[n] = 0
        state.place[n], state.speed[n] = steps.places[row], speed
        state.leap[n], state.top_speed[n] = limits.leap, limits.speed

    def _hold_or_resolve(self, steps: Steps, row: int, gate: Gate, state: _State, n: int) -> float:
        """Hold a sample back, or let it decide on those held. Returns the step's `elapsed`."""
        slot, leap = int(steps.slots[row]), float(state.leap[n])
        if slot not in self._pending:
            course = complex(state.place[n]), complex(state.velocity[n])
            self._pending[slot] = PendingOutlier(*course, gate, leap)
        latest = Sample(complex(steps.places[row]), float(state.since[n]))
        resolution = self._pending[slot].take(latest if steps.elapsed[row] else None)
        state.is_pending[n] = resolution is None
        if resolution is None:
            return 0.0
        del self._pending[slot]
        velocity, spikes, jump = resolution
        for kind in [SPIKE] * spikes + [JUMP] * bool(jump):
            self.counts[kind] += 1
            self.found_at.append(row)
        speed = abs(velocity) if self._derives_speed else float(steps.signals["speed"][row])
        is_far = jump > max(_FARTHEST_JUMP_METRES, _FARTHEST_JUMP_LEAPS * leap)
        # With no move before the jump, it is the first sample that nothing bears out.
        if jump and (is_far or not state.moves[n] or steps.classes[row] != self._classes[slot]):
            self._begin(steps, row, speed, state, n)
            return 0.0
        state.place[n], state.velocity[n] = latest.place, velocity
        state.speed[n], state.since[n], state.moves[n] = speed, 0, 1
        return 0.0 if jump else latest.time


def _off_course(moves: Array, expected: Array) -> Array:
    """Return the distance from the way to the expected place: to slow down is never a glitch."""
    share = (moves * expected.conj()).real / np.maximum(np.abs(expected) ** 2, 1e-18)
    distances: Array = np.abs(moves - np.minimum(np.maximum(share, 0), 1) * expected)
    return distances
