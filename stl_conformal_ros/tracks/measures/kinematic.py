"""The measures of an agent's own motion: velocity, rate of turning, and time on one spot."""

from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, SlotArray
from stl_conformal_ros.measures import DWELL, EASTWARD, NORTHWARD, PACE, TURN_RATE, Measure
from stl_conformal_ros.tracks.measures.smoothing import smoothed
from stl_conformal_ros.tracks.types import Steps

_LEAST_SPEED_WITH_HEADING = 0.2
_PACE, _TURN_RATE = Measure(PACE), Measure(TURN_RATE)


class KinematicMeasures:
    """Follows many tracks, each in a slot that the caller numbers. A jump is no move."""

    def __init__(self, measures: Sequence[Measure], period: float) -> None:
        self._paces, self._turns = _PACE in measures, _TURN_RATE in measures
        self._period = period
        self._motion = SlotArray([0, 0], complex)  # place and velocity
        self._turn_rate = SlotArray([0])
        self._dwells = {m: _DwellCounter(m.amount) for m in measures if m.kind == DWELL}

    def measure(self, steps: Steps) -> dict[str, Floats]:
        """Return the signals by key, the velocity always among them."""
        runs, places, seconds = steps.runs, steps.places, steps.elapsed
        place, velocity = self._motion[steps.slots]
        moves, moved = places - runs.preceding(places, place), seconds > 0
        spans = np.where(moved, seconds, np.inf)
        velocities = smoothed(moves / spans, seconds, runs, velocity, steps.firsts)
        runs.keep_last(self._motion, [places, velocities])
        signals = {EASTWARD.key: velocities.real, NORTHWARD.key: velocities.imag}
        if self._paces:
            signals[_PACE.key] = abs(velocities)
        if self._turns:
            earlier = runs.preceding(velocities, velocity)
            has_heading = np.minimum(abs(earlier), abs(velocities)) > _LEAST_SPEED_WITH_HEADING
            turns = has_heading * np.angle(velocities * earlier.conj()) / spans
            rates = smoothed(turns, seconds, runs, self._turn_rate[steps.slots][0], steps.firsts)
            runs.keep_last(self._turn_rate, [rates])
            signals[_TURN_RATE.key] = rates
        for measure, counter in self._dwells.items():
            signals[measure.key] = counter.count(steps, moves * ~moved) * self._period
        return signals


class _DwellCounter:
    """Counts the steps since each agent last left its spot, which then moves to where it is."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._spots, self._counts = SlotArray([0], complex), SlotArray([0])

    def count(self, steps: Steps, jumps: Array) -> Floats:
        """A tracker's jump takes the spot along."""
        counts = np.empty(len(jumps))
        for rows in steps.runs.rounds():
            slots, places = steps.slots[rows], steps.places[rows]
            spots = self._spots[slots][0] + jumps[rows]
            leaves = (abs(places - spots) > self._radius) | (steps.indices[rows] == 0)
            self._spots[slots] = np.where(leaves, places, spots)
            self._counts[slots] = counts[rows] = np.where(leaves, 0, self._counts[slots][0] + 1)
        return counts
