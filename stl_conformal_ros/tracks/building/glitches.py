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

from stl_conformal_ros.tracks.building.outliers import Gate, PendingOutlier, Sample
from stl_conformal_ros.tracks.settings import ANY_CLASS, Limits
from stl_conformal_ros.tracks.types import Steps

SPIKE, JUMP = "spike", "jump"

_VELOCITY_GAIN = 0.5  # the weight of a new move in the smoothed velocity
# After a longer jump the id has passed to someone else, who must not inherit its record.
_FARTHEST_JUMP_METRES, _FARTHEST_JUMP_LEAPS = 2.0, 6.0
_NO_LIMITS = Limits(leap=np.inf)


@dataclass(slots=True)
class _Course:
    """What the filter remembers of one agent's track. Vectors are x + iy."""

    agent_class: str
    limits: Limits
    place: complex  # of the last good sample
    speed: float  # as last given out
    velocity: complex = 0j
    since: float = 0.0  # seconds from the last good sample to the latest
    moves: int = 0  # how many the velocity rests on
    step: int = 0  # the latest step's index in its track
    pending: PendingOutlier | None = None  # set while a sample is held back

    def gate(self, period: float) -> Gate:
        """A sample may be the farther off course, the less the course is known."""
        leap = self.limits.leap
        if not self.moves:
            return Gate(leap, self.limits.speed, period)
        return Gate(leap * (1 + 0.5 / self.moves), 0.0, period)

    def follow(self, place: complex, speed: float, period: float) -> bool:
        """Take a new sample if it is on course, and tell whether it was."""
        move, expected = place - self.place, self.velocity * self.since
        is_near = abs(move - expected) <= self.limits.leap  # within any gate, and quick to tell
        if not is_near and _off_course(move, expected) > self.gate(period).after(self.since):
            return False
        self.moves += 1
        gain = _VELOCITY_GAIN if self.moves > 1 else 1.0
        self.velocity += gain * (move / self.since - self.velocity)
        self.place, self.speed, self.since = place, speed, 0.0
        return True


class GlitchFilter:
    """Filters the steps of many agents, each in a slot that the caller numbers.

    It goes step by step. Arrays would gain little at a hundred agents, and lose much on one
    robot's long track, since each step depends on the one before.
    """

    def __init__(self, limits: Mapping[str, Limits], period: float, *, derives_speed: bool) -> None:
        self._limits = limits
        self._period = period
        self._derives_speed = derives_speed
        self._courses: dict[int, _Course] = {}  # by slot
        self.counts: Counter[str] = Counter()
        self.found_at: list[int] = []  # the rows of the latest steps at which a glitch was counted

    def apply(self, steps: Steps) -> Steps:
        """Return the same steps with their glitches mended. A jump may begin a new track."""
        self.found_at = []
        elapsed, places, speeds, indices = steps.elapsed.copy(), [], [], []
        columns = steps.slots, steps.indices, steps.places, steps.signals["speed"], steps.elapsed
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for row, (slot, index, place, speed, seconds) in enumerate(rows):
            if index == 0 or (course := self._courses.get(slot)) is None:
                course = self._begin(steps, row, speed)
            else:
                course.step += 1
                course.since += seconds
                if course.pending or (
                    seconds > 0 and not course.follow(place, speed, self._period)
                ):
                    elapsed[row] = self._hold_or_resolve(steps, row, course)
                    course = self._courses[slot]
            places.append(course.place)
            speeds.append(course.speed)
            indices.append(course.step)
        mended = np.array(places, complex)
        signals = {**steps.signals, "x": mended.real, "y": mended.imag, "speed": np.array(speeds)}
        return Steps(
            steps.slots, np.array(indices, int), steps.times, signals, steps.classes, elapsed
        )

    def _begin(self, steps: Steps, row: int, speed: float) -> _Course:
        """Begin a track at a row of the steps."""
        name = steps.classes[row]
        limits = self._limits.get(name) or self._limits.get(ANY_CLASS) or _NO_LIMITS
        course = _Course(name, limits, complex(steps.places[row]), speed)
        self._courses[int(steps.slots[row])] = course
        return course

    def _hold_or_resolve(self, steps: Steps, row: int, course: _Course) -> float:
        """Hold a sample back, or let it decide on those held. Returns the step's `elapsed`."""
        leap = course.limits.leap
        if course.pending is None:
            gate = course.gate(self._period)
            course.pending = PendingOutlier(course.place, course.velocity, gate, leap)
        latest = Sample(complex(steps.places[row]), course.since)
        if (resolution := course.pending.take(latest if steps.elapsed[row] else None)) is None:
            return 0.0
        course.pending = None
        velocity, spikes, jump = resolution
        for kind in [SPIKE] * spikes + [JUMP] * bool(jump):
            self.counts[kind] += 1
            self.found_at.append(row)
        speed = abs(velocity) if self._derives_speed else float(steps.signals["speed"][row])
        is_far = jump > max(_FARTHEST_JUMP_METRES, _FARTHEST_JUMP_LEAPS * leap)
        # With no move before the jump, it is the first sample that nothing bears out.
        if jump and (is_far or not course.moves or steps.classes[row] != course.agent_class):
            self._begin(steps, row, speed)
            return 0.0
        course.place, course.velocity = latest.place, velocity
        course.speed, course.since, course.moves = speed, 0.0, 1
        return 0.0 if jump else latest.time


def _off_course(move: complex, expected: complex) -> float:
    """Return the distance from the way to the expected place: to slow down is never a glitch."""
    share = (move * expected.conjugate()).real / max(abs(expected) * abs(expected), 1e-18)
    return abs(move - min(max(share, 0.0), 1.0) * expected)
