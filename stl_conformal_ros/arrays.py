"""Names for the array types in use, and a few operations that numpy lacks."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]
Array = NDArray[Any]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def ensure_capacity(array: NDArray[_Scalar], rows: int, fill: object) -> NDArray[_Scalar]:
    """Return the array with at least `rows` rows, doubling so that growth is seldom."""
    if rows <= len(array):
        return array
    larger = np.full((max(rows, 2 * len(array)), *array.shape[1:]), fill, array.dtype)
    larger[: len(array)] = array
    return larger


class SlotArray:
    """State by slot: a row for each quantity and a column for each slot. It grows as needed."""

    def __init__(self, fills: Sequence[float], dtype: type = float) -> None:
        """`fills` has each quantity's value in a slot that has not been written to."""
        self._fills: Array = np.array(fills, dtype)[:, None]
        self._values: Array = self._fills.copy()

    def __getitem__(self, slots: Ints) -> Array:
        try:
            return self._values.take(slots, 1)
        except IndexError:
            return self._grown(slots).take(slots, 1)

    def __setitem__(self, slots: Ints, values: Array | Sequence[Array]) -> None:
        try:
            self._values[:, slots] = values
        except IndexError:
            self._grown(slots)[:, slots] = values

    def _grown(self, slots: Ints) -> Array:
        more = self._fills.repeat(2 * int(slots.max()) + 1 - self._values.shape[1], 1)
        self._values = np.hstack([self._values, more])
        return self._values


def as_complex(x: Floats, y: Floats) -> Array:
    """Return x + iy."""
    vectors = np.empty(x.shape, complex)
    vectors.real, vectors.imag = x, y
    return vectors


def row_slices(count: int, most: int) -> list[slice]:
    """Cut `count` rows into slices of at most `most`, to bound the memory that work takes."""
    return [slice(first, first + most) for first in range(0, count, most)]


def ragged_ranges(stops: Ints, counts: Ints) -> Ints:
    """Return `range(stop - count, stop)` for each stop and count, joined into one array."""
    numbers: Ints = (stops - counts.cumsum()).repeat(counts)
    numbers += np.arange(len(numbers))
    return numbers


def thin_points(points: Floats, most: int) -> Floats:
    """Keep one point of each grid cell, on about the finest grid that leaves at most `most`."""
    low, high = np.quantile(points, [0.05, 0.95], axis=0)
    cell = max(float((high - low).max()) / most, 1e-6)
    while len(points) > most:
        cells = np.floor((points - low) / cell)
        order = np.lexsort(cells.T)
        points = points[order[np.r_[True, (np.diff(cells[order], axis=0) != 0).any(axis=1)]]]
        cell *= 3 if len(points) > 10 * most else 1.3
    return points
