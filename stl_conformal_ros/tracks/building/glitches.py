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
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, SlotArray
from stl_conformal_ros.tracks.building.outliers import Gate, PendingOutlier, Sample
from stl_conformal_ros.tracks.types import Steps, TrackError

ANY_CLASS = "*"
SPIKE, JUMP = "spike", "jump"

_VELOCITY_GAIN = 0.5
# After a longer jump the id has passed to someone else, who must not inherit its record.
_FARTHEST_JUMP_METRES, _FARTHEST_JUMP_LEAPS = 2.0, 6.0
# The speed as last given out, the seconds from the last good sample to the latest, and on how many
# moves the velocity rests.
_SPEED, _SINCE, _MOVES, _INDEX, _DOUBTED, _LEAP, _TOP_SPEED = _NUMBERS = range(7)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What is plausible for one class of agent."""

    leap: float = 0.0  # metres off its course in one step
    speed: float = 0.0  # of an agent whose course is not known yet

    def __post_init__(self) -> None:
        if not (self.leap > 0 and self.speed >= 0):
            raise TrackError(
                "Each of 'tracks.limits' needs a leap above 0 and a speed of 0 or more, as in "
                "{leap: 0.3, speed: 2.5}."
            )


_NO_LIMITS = Limits(leap=np.inf)


class GlitchFilter:
    """Screens the steps of many agents, each in a slot that the caller numbers."""

    def __init__(self, limits: Mapping[str, Limits], period: float, *, derives_speed: bool) -> None:
        self._limits = limits
        self._period = period
        self._derives_speed = derives_speed
        self._courses = SlotArray([0, 0], complex)  # the last good sample's place, and the velocity
        self._numbers = SlotArray([0] * len(_NUMBERS))
        self._classes: dict[int, str] = {}
        self._doubts: dict[int, PendingOutlier] = {}
        self.counts: Counter[str] = Counter()
        self.found_at: list[int] = []  # the rows of the latest steps at which one was counted

    def screened(self, steps: Steps) -> Steps:
        """Return the same steps with their glitches mended. A jump may begin a new track."""
        self.found_at = []
        count, elapsed = len(steps.slots), steps.elapsed.copy()
        places, speeds, indices = np.empty(count, complex), np.empty(count), np.empty(count, int)
        for rows in steps.runs.rounds():
            places[rows], numbers = self._advance(steps, rows, elapsed)
            speeds[rows], indices[rows] = numbers[_SPEED], numbers[_INDEX]
        signals = {**steps.signals, "x": places.real, "y": places.imag, "speed": speeds}
        return Steps(steps.slots, indices, steps.times, signals, steps.classes, elapsed)

    def _advance(self, steps: Steps, rows: Ints | slice, elapsed: Floats) -> tuple[Array, Floats]:
        """Take one step of each of some slots, mend `elapsed`, and return places and numbers."""
        slots, places, seconds = steps.slots[rows], steps.places[rows], elapsed[rows]
        place, velocity = courses = self._courses[slots]
        speed, since, moves, index, doubted, leap, top_speed = numbers = self._numbers[slots]
        index += 1
        since += seconds
        # A sample may be the farther off course, the less the course is known.
        is_new, move = moves == 0, places - place
        width = np.where(is_new, leap, leap * (1 + 0.5 / (moves + is_new)))
        spread = top_speed * is_new
        gates = width * np.maximum(1, since / self._period) + spread * since
        fresh, off = seconds > 0, _off_course(move, velocity * since) > gates
        special = (fresh & off) | (doubted > 0) | (steps.indices[rows] == 0)
        calm = fresh & ~special
        moves += calm
        gains = calm * np.maximum(_VELOCITY_GAIN, 1 / np.maximum(moves, 1))
        velocity += gains * (move / np.where(calm, since, 1) - velocity)
        np.putmask(place, calm, places)
        np.putmask(speed, calm, steps.signals["speed"][rows])
        np.putmask(since, calm, 0)
        for n in np.flatnonzero(special).tolist():
            row = n if isinstance(rows, slice) else int(rows[n])
            own = courses[:, n], numbers[:, n]
            if steps.indices[row] == 0:
                self._begin(steps, row, float(steps.signals["speed"][row]), *own)
            else:
                gate = Gate(float(width[n]), float(spread[n]), self._period)
                elapsed[row] = self._doubt(steps, row, gate, *own)
        self._courses[slots], self._numbers[slots] = courses, numbers
        return place, numbers

    def _begin(self, steps: Steps, row: int, speed: float, course: Array, numbers: Floats) -> None:
        slot, name = int(steps.slots[row]), steps.classes[row]
        limits = self._limits.get(name) or self._limits.get(ANY_CLASS) or _NO_LIMITS
        self._doubts.pop(slot, None)
        self._classes[slot] = name
        course[:], numbers[:] = (steps.places[row], 0), 0
        numbers[_SPEED], numbers[_LEAP], numbers[_TOP_SPEED] = speed, limits.leap, limits.speed

    def _doubt(self, steps: Steps, row: int, gate: Gate, course: Array, numbers: Floats) -> float:
        """Hold a sample back, or settle the doubt with it. Returns the step's `elapsed`."""
        slot, leap = int(steps.slots[row]), float(numbers[_LEAP])
        if slot not in self._doubts:
            self._doubts[slot] = PendingOutlier(complex(course[0]), complex(course[1]), gate, leap)
        latest = Sample(complex(steps.places[row]), float(numbers[_SINCE]))
        finding = self._doubts[slot].take(latest if steps.elapsed[row] else None)
        if finding is None:
            numbers[_DOUBTED] = True
            return 0.0
        del self._doubts[slot]
        velocity, spikes, jump = finding
        for kind in [SPIKE] * spikes + [JUMP] * bool(jump):
            self.counts[kind] += 1
            self.found_at.append(row)
        speed = abs(velocity) if self._derives_speed else float(steps.signals["speed"][row])
        far = jump > max(_FARTHEST_JUMP_METRES, _FARTHEST_JUMP_LEAPS * leap)
        # With no move before the jump, it is the first sample that nothing bears out.
        if jump and (far or not numbers[_MOVES] or steps.classes[row] != self._classes[slot]):
            self._begin(steps, row, speed, course, numbers)
            return 0.0
        course[:] = latest.place, velocity
        numbers[_SPEED], numbers[_SINCE], numbers[_MOVES], numbers[_DOUBTED] = speed, 0, 1, False
        return 0.0 if jump else latest.time


def _off_course(moves: Array, expected: Array) -> Array:
    """Return the distance from the way to the expected place: to slow down is never a glitch."""
    share = (moves * expected.conj()).real / np.maximum(np.abs(expected) ** 2, 1e-18)
    distances: Array = np.abs(moves - np.minimum(np.maximum(share, 0), 1) * expected)
    return distances
