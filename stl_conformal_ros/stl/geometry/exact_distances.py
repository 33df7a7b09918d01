"""The signed distances to several areas at once, at a cost that hardly grows with their corners.

Each area has a grid whose cells know which few edges can be the nearest. The grid covers the
whole plane: a coordinate t, from the area's middle and in its half sizes, counts as t / (1 + |t|).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, ragged_ranges, row_slices
from stl_conformal_ros.stl.geometry.edges import Edges, offsets_from

_CELLS = 128  # along each axis
_AT_ONCE = 4096  # points, times areas
_ROUNDING = 1.001


class Cells(NamedTuple):
    """One area's grid."""

    edges: Edges
    centres: Array
    at_centres: Floats  # the signed distance
    counts: Ints  # of the edges that can be the nearest
    near: Ints  # those edges, one cell after the other

    @staticmethod
    def of(edges: Edges) -> "Cells":
        warped = np.linspace(-1, 1, _CELLS + 1).clip(-0.999, 0.999)
        ticks = warped / (1 - abs(warped)) * ((edges.high - edges.low) / 2)[:, None]
        x, y = (ticks[:, 1:] + ticks[:, :-1]) / 2 + ((edges.high + edges.low) / 2)[:, None]
        halves = np.diff(ticks) / 2 * _ROUNDING
        halves[:, [0, -1]] = np.inf
        centres, radii = (
            (x + 1j * y[:, None]).ravel(),
            np.hypot(halves[0], halves[1, :, None]).ravel(),
        )
        least, counts, near = zip(
            *(_candidates(edges, centres[rows], radii[rows]) for rows in edges.batches(len(radii))),
            strict=True,
        )
        at_centres = np.concatenate(least) * edges.signs(centres)
        return Cells(edges, centres, at_centres, np.concatenate(counts), np.concatenate(near))


def _candidates(edges: Edges, centres: Array, radii: Floats) -> tuple[Floats, Ints, Ints]:
    """Return each centre's distance d, and which edges can be the nearest within r of it.

    The distance to an edge is convex, so it stays above its tangent. That to the nearest point
    rises over its own tangent by at most r^2 / 2d. Neither changes by more than r.
    """
    offsets, r = offsets_from(edges.segments, centres[:, None]), radii[:, None]
    distances = abs(offsets)
    nearest = np.arange(len(centres))[:, None], distances.argmin(axis=1)[:, None]
    least = distances[nearest]
    with np.errstate(all="ignore"):
        slopes = offsets / distances
        lead = np.fmin(r * abs(slopes - slopes[nearest]) + r**2 / (2 * least), 2 * r)
    is_near = distances <= least + lead
    return least[:, 0], is_near.sum(axis=1), is_near.nonzero()[1]


class ExactDistances:
    """The areas' grids, one after the other."""

    def __init__(self, grids: Sequence[Cells]) -> None:
        self._areas = areas = [grid.edges for grid in grids]
        self._middles = np.array([(a.high + a.low) / 2 for a in areas]).T[:, :, None]
        self._halves = np.array([(a.high - a.low) / 2 for a in areas]).T[:, :, None]
        self._firsts = _CELLS**2 * np.arange(len(areas))[:, None]
        self._centres = np.concatenate([grid.centres for grid in grids])
        self._at_centres = np.concatenate([grid.at_centres for grid in grids])
        self._counts = np.concatenate([grid.counts for grid in grids])
        self._stops = self._counts.cumsum()
        self._segments = np.hstack([area.segments for area in areas])
        earlier = np.cumsum([0, *map(len, areas[:-1])])
        self._near = np.concatenate([g.near + n for g, n in zip(grids, earlier, strict=True)])

    def at(self, points: Array) -> Floats:
        """Return a row an area and a column a complex point: positive inside."""
        result = np.empty((len(self._areas), len(points)))
        for part in row_slices(len(points), max(1, _AT_ONCE // len(self._areas))):
            result[:, part] = self._at(points[part])
        return result

    def _at(self, points: Array) -> Floats:
        offsets = np.array([points.real, points.imag])[:, None] - self._middles
        warped = (offsets / (self._halves + abs(offsets)) + 1) * (_CELLS / 2)
        column, row = np.fmin(warped, _CELLS - 1).astype(np.int64)
        cells = (row * _CELLS + column + self._firsts).ravel()
        each = np.concatenate([points] * len(self._areas))
        counts, at_centres = self._counts[cells], self._at_centres[cells]
        segments = self._segments.take(self._near[ragged_ranges(self._stops[cells], counts)], 1)
        pairs = abs(offsets_from(segments, each.repeat(counts)))
        distances = np.minimum.reduceat(pairs, counts.cumsum() - counts)
        # An edge can lie between a point and its cell's centre only if it is near both.
        unsure = distances + abs(at_centres) <= _ROUNDING * abs(each - self._centres[cells])
        signed: Floats = np.copysign(distances, at_centres).reshape(row.shape)
        for area, values, marks in zip(self._areas, signed, unsure.reshape(row.shape), strict=True):
            if len(rows := np.flatnonzero(marks)):
                values[rows] = np.copysign(values[rows], area.signs(points[rows]))
        return signed
