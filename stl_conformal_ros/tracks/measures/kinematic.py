"""The measures of an agent's own motion: velocity, speeds, turning, and time on one spot."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, SlotArray
from stl_conformal_ros.measures import (
    AVERAGE_SPEED,
    DWELL,
    EASTWARD,
    NORTHWARD,
    PACE,
    TURN_RATE,
    Measure,
)
from stl_conformal_ros.tracks.measures.smoothing import smoothed
from stl_conformal_ros.tracks.types import Steps

_LEAST_SPEED_WITH_HEADING = 0.2  # m/s
_MOST_STEPS_AVERAGED = 100_000


class Motion(NamedTuple):
    """How the agents moved to some steps. Vectors are x + iy."""

    steps: Steps
    period: float
    seconds: Floats  # that the move took; inf where none was seen, so that any rate is 0
    moves: Array
    velocities: Array  # smoothed
    previous_velocities: Array
    jumps: Array  # changes of place that were no move, as when a tracker swaps two ids


class KinematicMeasures:
    """Follows many tracks, each in a slot that the caller numbers."""

    def __init__(self, measures: Sequence[Measure], period: float) -> None:
        self._period = period
        self._state = SlotArray([0, 0], complex)  # place and velocity
        self._computations = {
            m.key: COMPUTATIONS[m.kind](m) for m in measures if EASTWARD not in m.stored
        }

    def measure(self, steps: Steps) -> dict[str, Floats]:
        """Return the signals by key, the velocity always among them."""
        runs, places, moved = steps.runs, steps.places, steps.elapsed > 0
        place, velocity = self._state[steps.slots]
        moves = places - runs.preceding(places, place)
        seconds = np.where(moved, steps.elapsed, np.inf)
        velocities = smoothed(moves / seconds, steps.elapsed, runs, velocity, steps.firsts)
        runs.keep_last(self._state, [places, velocities])
        previous = runs.preceding(velocities, velocity)
        motion = Motion(
            steps, self._period, seconds, moves * moved, velocities, previous, moves * ~moved
        )
        signals = {key: compute(motion) for key, compute in self._computations.items()}
        return {EASTWARD.key: velocities.real, NORTHWARD.key: velocities.imag, **signals}


def _pace(motion: Motion) -> Floats:
    return np.abs(motion.velocities)


class _AverageSpeed:
    """How far each agent has got in the last seconds, in a straight line, over those seconds."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._paths: dict[int, deque[complex]] = {}  # by slot: its latest places, less any jumps

    def __call__(self, motion: Motion) -> Floats:
        span = max(1, round(min(self._seconds / motion.period, _MOST_STEPS_AVERAGED)))
        steps, metres = motion.steps, []
        columns = steps.slots, steps.indices, motion.moves
        for slot, index, move in zip(*(each.tolist() for each in columns), strict=True):
            if index == 0 or slot not in self._paths:
                path = self._paths[slot] = deque([0j], span + 1)
            else:
                path = self._paths[slot]
                path.append(path[-1] + move)
            metres.append(abs(path[-1] - path[0]))
        return np.divide(metres, span * motion.period)


class _TurnRate:
    def __init__(self) -> None:
        self._rates = SlotArray([0])

    def __call__(self, motion: Motion) -> Floats:
        steps, now, before = motion.steps, motion.velocities, motion.previous_velocities
        has_heading = np.minimum(abs(before), abs(now)) > _LEAST_SPEED_WITH_HEADING
        turns = has_heading * np.angle(now * before.conj()) / motion.seconds
        rates = smoothed(
            turns, steps.elapsed, steps.runs, self._rates[steps.slots][0], steps.firsts
        )
        steps.runs.keep_last(self._rates, [rates])
        return rates


class _Dwell:
    """The time since each agent last left its spot, which then moves to where the agent is."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._spots: dict[int, tuple[complex, int]] = {}  # by slot, with the steps spent there

    def __call__(self, motion: Motion) -> Floats:
        steps, counts = motion.steps, []
        columns = steps.slots, steps.indices, steps.places, motion.jumps
        for slot, index, place, jump in zip(*(each.tolist() for each in columns), strict=True):
            spot, count = self._spots.get(slot, (place, 0))
            stays = index > 0 and abs(place - (spot + jump)) <= self._radius
            self._spots[slot] = latest = (spot + jump, count + 1) if stays else (place, 0)
            counts.append(latest[1])
        return np.multiply(counts, motion.period)


# For each kind: given a measure, make the function that computes it and keeps any state by slot.
COMPUTATIONS: dict[str, Callable[[Measure], Callable[[Motion], Floats]]] = {
    PACE: lambda _: _pace,
    AVERAGE_SPEED: lambda measure: _AverageSpeed(measure.amount),
    TURN_RATE: lambda _: _TurnRate(),
    DWELL: lambda measure: _Dwell(measure.amount),
}
