"""Distances to the nearest of some points, where it mostly suffices that one is near enough."""

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Floats, Ints

_PLACES_IN_MEMORY = 131_071  # a prime
_CELLS_PER_RADIUS = 1.5
# Points of different kinds lie this far apart along an axis of their own.
_APART = 1e30


class NearestPoints:
    """Points have a row a coordinate, and are compared with those of their own kind alone.

    For each cell of a grid it remembers a point that was the nearest there, and tries that first.
    Cells may share a place in that memory: it saves searches, and has no say in any result.
    """

    def __init__(self, points_by_kind: list[Floats]) -> None:
        """Take each kind's points with a row a point."""
        rows = [
            np.c_[each, np.full(len(each), kind * _APART)]
            for kind, each in enumerate(points_by_kind)
        ]
        self._tree = cKDTree(np.vstack(rows))
        self._points = np.ascontiguousarray(self._tree.data.T)
        self._mix = np.sqrt([2, 3, 5, 7, 11][: self._tree.m])
        self._mix[-1] /= _APART
        self._memory = np.zeros(_PLACES_IN_MEMORY, np.int32)

    def distances(self, points: Floats, kinds: Ints, least: Floats | None) -> Floats:
        """Return each point's distance, or its `least` if that is more."""
        points = np.concatenate([points, kinds[None] * _APART])
        distances: Floats
        if least is None:
            distances = self._tree.query(points.T)[0]
            return distances
        cells = self._mix @ np.floor(points * (_CELLS_PER_RADIUS / least))
        places = cells.view(np.int64) % _PLACES_IN_MEMORY
        offsets = self._points.take(self._memory[places], 1) - points
        distances = least.copy()
        if len(unsure := np.flatnonzero(np.add.reduce(offsets * offsets) >= least * least)):
            found, self._memory[places[unsure]] = self._tree.query(points.T[unsure])
            distances[unsure] = np.maximum(found, least[unsure])
        return distances
