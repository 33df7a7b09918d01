"""Names for the array types in use, and two operations that numpy lacks."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]
Array = NDArray[Any]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def grown(array: NDArray[_Scalar], rows: int, fill: object) -> NDArray[_Scalar]:
    """Return the array with at least `rows` rows, doubling so that growth is seldom."""
    if rows <= len(array):
        return array
    larger = np.full((max(rows, 2 * len(array)), *array.shape[1:]), fill, array.dtype)
    larger[: len(array)] = array
    return larger


def thinned(points: Floats, most: int) -> Floats:
    """Keep one point of each grid cell, on about the finest grid that leaves at most `most`."""
    low, high = np.quantile(points, [0.05, 0.95], axis=0)
    cell = max(float((high - low).max()) / most, 1e-6)
    while len(points) > most:
        cells = np.floor((points - low) / cell)
        order = np.lexsort(cells.T)
        points = points[order[np.r_[True, (np.diff(cells[order], axis=0) != 0).any(axis=1)]]]
        cell *= 3 if len(points) > 10 * most else 1.3
    return points
