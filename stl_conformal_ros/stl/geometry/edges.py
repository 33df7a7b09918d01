"""Closed outlines, and plain geometry against all of their edges. Points are complex numbers."""

from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats, as_complex, row_slices

_PAIRS_AT_ONCE = 1 << 13


class Edges:
    """A point is inside if an odd number of rings surround it."""

    def __init__(self, rings: Sequence[Floats]) -> None:
        corners = [as_complex(*ring.T) for ring in rings]
        starts, ends = np.concatenate(corners), np.concatenate([np.roll(c, -1) for c in corners])
        self.segments = np.array([starts, vectors := ends - starts, 1 / vectors])
        self.low, self.high = np.min(np.vstack(rings), axis=0), np.max(np.vstack(rings), axis=0)
        slopes = vectors.real / np.where(vectors.imag == 0, 1, vectors.imag)
        self._rays = list(np.array([starts.real, starts.imag, ends.imag, slopes]))

    def __len__(self) -> int:
        return len(self.segments[0])

    def signs(self, points: Array) -> Floats:
        """Return 1 for the points that are inside, and -1 for the others."""
        inside: Bools = np.empty(len(points), bool)
        x0, y0, y1, slopes = self._rays
        for rows in self.batches(len(points)):
            x, y = points.real[rows, None], points.imag[rows, None]
            crosses = ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * slopes)
            inside[rows] = np.logical_xor.reduce(crosses, axis=1)
        return 2.0 * inside - 1

    def signed_distances(self, points: Array) -> Floats:
        """Return the distances to the nearest edge: positive inside."""
        parts = (
            offsets_from(self.segments, points[rows, None]) for rows in self.batches(len(points))
        )
        distances: Floats = np.concatenate([abs(part).min(axis=1) for part in parts])
        return distances * self.signs(points)

    def batches(self, points: int) -> list[slice]:
        """Cut so many points into slices that can be compared with every edge at once."""
        return row_slices(points, max(1, _PAIRS_AT_ONCE // len(self)))


def offsets_from(segments: Array, points: Array) -> Array:
    """Return the vectors from segments to points. A segment is a start, a vector and 1 / that."""
    starts, vectors, inverses = segments
    offsets: Array = points - starts
    offsets -= np.minimum(np.maximum((offsets * inverses).real, 0), 1) * vectors
    return offsets
