"""Ellipses around where agents will be, and how far outside them a path lies."""

from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints
from stl_conformal_ros.tracks.runs import Runs
from stl_conformal_ros.tracks.stepwise import take_rows

_LEAST_AXIS = 1e-3
# Evenly spread over the unit disc, as a sunflower's seeds are.
_SEEDS = np.sqrt((np.arange(48) + 0.5) / 48) * np.exp(2j * np.pi * np.arange(48) * 0.381966)


class Ellipses(NamedTuple):
    """A row for each way that an agent may take, and a column for each step ahead.

    An agent's zone at a step is the union over its ways. Every agent has at least one.
    """

    owners: Ints  # in order
    centres: Array  # complex
    semi_major: Floats
    semi_minor: Floats
    angle: Floats  # of the major axis, from -pi/2 to pi/2

    @property
    def firsts(self) -> Ints:
        """Each agent's first row."""
        return np.flatnonzero(Runs(self.owners).first)

    def scaled(self, sizes: Floats) -> "Ellipses":
        """Multiply each agent's axes by its size. None is left under a millimetre."""
        factors = sizes[self.owners][:, None]
        major, minor = (
            np.maximum(axes * factors, _LEAST_AXIS) for axes in (self.semi_major, self.semi_minor)
        )
        return Ellipses(self.owners, self.centres, major, minor, self.angle)

    def scores(self, paths: Array) -> Floats:
        """Return for each agent the least size at which its zones hold all of its path.

        A path is NaN after its track has ended, and one that is all NaN scores 0.
        """
        by_way = _distances(self, paths[self.owners])
        scores: Floats = np.fmax.reduce(np.minimum.reduceat(by_way, self.firsts), 1, initial=0.0)
        return scores

    def areas(self) -> Floats:
        """Return each agent's mean area over the steps. Where ways overlap, it is within 3%."""
        areas = np.pi * self.semi_major * self.semi_minor
        ranks = np.arange(len(self.owners)) - self.firsts[self.owners]
        for rank in range(1, int(ranks.max(initial=0)) + 1):
            rows = np.flatnonzero(ranks == rank)
            own = take_rows(self, rows)
            points = own.at(_SEEDS[:, None, None])
            is_new = np.ones(points.shape, bool)
            for back in range(1, rank + 1):
                is_new &= _distances(take_rows(self, rows - back), points) > 1
            areas[rows] *= is_new.mean(axis=0)
        return np.add.reduceat(areas.mean(axis=1), self.firsts)

    def at(self, unit_points: Array) -> Array:
        """Map points of the unit disc, which broadcast against the centres, into the ellipses."""
        stretched = unit_points.real * self.semi_major + 1j * unit_points.imag * self.semi_minor
        points: Array = self.centres + stretched * np.exp(1j * self.angle)
        return points


def _distances(ellipses: Ellipses, points: Array) -> Floats:
    """Return distances from the centres in units in which the rims are at 1."""
    offsets = (points - ellipses.centres) * np.exp(-1j * ellipses.angle)
    distances: Floats = np.hypot(
        offsets.real / ellipses.semi_major, offsets.imag / ellipses.semi_minor
    )
    return distances
