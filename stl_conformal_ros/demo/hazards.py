"""Zones as the example planner needs them: an ellipse at each of its own times from now."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats
from stl_conformal_ros.monitoring.zones import Zones
from stl_conformal_ros.planning.capsules import Capsule

STEP = 0.2
TIMES = STEP * np.arange(1, 16)

_USUAL_SHARE = 0.7  # of a rule-keeper's axes


class Hazards(NamedTuple):
    """A row for each way of an agent, and a column for each of `TIMES`."""

    centres: Array  # complex
    semi_major: Floats
    semi_minor: Floats
    angle: Floats
    concerning: Bools  # a row each: the agent is not known to keep the rule

    @staticmethod
    def of_calibrated(zones: Zones, now: float, concerning: Container[str] = ()) -> "Hazards":
        """Interpolate between the zones' times. Past the last they go on as they went."""
        owners, centres, major, minor, angle = zones.ellipses
        count, period = len(zones.ahead), zones.ahead[0]
        steps = (np.maximum(now - zones.times[owners, None], 0) + TIMES) / period
        before = np.minimum(steps.astype(int), count - 1)
        rows = np.arange(len(owners))[:, None]

        def at_times(first: Array, values: Array) -> Array:
            values = np.column_stack([first, values])
            earlier, later = values[rows, before], values[rows, before + 1]
            between: Array = earlier + (steps - before) * (later - earlier)
            return between

        major, minor = (
            np.maximum(at_times(a[:, 0], a), a.min(axis=1)[:, None]) for a in (major, minor)
        )
        marks = np.array([agent in concerning for agent in zones.agents], bool)[owners]
        centres = at_times(zones.places[owners], centres)
        return Hazards(centres, major, minor, angle[rows, before], marks)

    @staticmethod
    def of_fixed(zones: Sequence[Capsule]) -> "Hazards":
        """Move a disc along each zone's segment."""
        rows = [(complex(*z.start), complex(*z.end), z.duration, z.radius) for z in zones]
        starts, ends, durations, radii = np.array(rows, complex).reshape(-1, 4).T[:, :, None]
        centres = starts + (ends - starts) / np.maximum(durations.real, 1e-9) * TIMES
        axes = np.broadcast_to(radii.real, centres.shape)
        return Hazards(centres, axes, axes, np.zeros(centres.shape), np.ones(len(centres), bool))

    def widened(self, margin: float) -> "Hazards":
        """Add a margin. A rule-keeper is seldom near its zone's rim, so there the squares add."""
        major, minor = (
            np.where(self.concerning[:, None], axes + margin, np.hypot(_USUAL_SHARE * axes, margin))
            for axes in (self.semi_major, self.semi_minor)
        )
        return self._replace(semi_major=major, semi_minor=minor)

    def joined(self, other: "Hazards") -> "Hazards":
        return Hazards(*map(np.concatenate, zip(self, other, strict=True)))


NO_HAZARDS = Hazards.of_fixed([])
