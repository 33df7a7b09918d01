"""The measures of an agent's own motion: velocity, rate of turning, and time on one spot."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, SlotArray
from stl_conformal_ros.measures import DWELL, EASTWARD, NORTHWARD, PACE, TURN_RATE, Measure
from stl_conformal_ros.tracks.measures.smoothing import smoothed
from stl_conformal_ros.tracks.types import Steps

_LEAST_SPEED_WITH_HEADING = 0.2  # m/s


class Motion(NamedTuple):
    """How the agents moved to some steps. Vectors are x + iy."""

    steps: Steps
    period: float
    seconds: Floats  # that the move took; inf where none was seen, so that any rate is 0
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
        motion = Motion(steps, self._period, seconds, velocities, previous, moves * ~moved)
        signals = {key: compute(motion) for key, compute in self._computations.items()}
        return {EASTWARD.key: velocities.real, NORTHWARD.key: velocities.imag, **signals}


def _pace(motion: Motion) -> Floats:
    return np.abs(motion.velocities)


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
        self._spots, self._counts = SlotArray([0], complex), SlotArray([0])

    def __call__(self, motion: Motion) -> Floats:
        steps, counts = motion.steps, np.empty(len(motion.jumps))
        for rows in steps.runs.rounds():
            slots, places = steps.slots[rows], steps.places[rows]
            spots = self._spots[slots][0] + motion.jumps[rows]
            leaves = (abs(places - spots) > self._radius) | (steps.indices[rows] == 0)
            self._spots[slots] = np.where(leaves, places, spots)
            self._counts[slots] = counts[rows] = np.where(leaves, 0, self._counts[slots][0] + 1)
        return counts * motion.period


# For each kind: given a measure, make the function that computes it and keeps any state by slot.
COMPUTATIONS: dict[str, Callable[[Measure], Callable[[Motion], Floats]]] = {
    PACE: lambda _: _pace,
    TURN_RATE: lambda _: _TurnRate(),
    DWELL: lambda measure: _Dwell(measure.amount),
}
