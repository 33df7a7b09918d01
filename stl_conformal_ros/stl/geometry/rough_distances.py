"""The signed distances to several areas at once, interpolated on grids: quick, for forecasts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, row_slices
from stl_conformal_ros.stl.geometry.edges import Edges

_CELLS = 12_000
_BORDER = 0.15  # of the grid beyond the outlines, as a share of their size
_AT_ONCE = 32768  # points, times areas


class Field(NamedTuple):
    """One area's grid."""

    origin: complex  # the first point
    cell: float
    columns: int
    rows: int
    terms: Array  # for each point the distance, and how it changes across, up, and with both

    @staticmethod
    def of(edges: Edges) -> "Field":
        border = _BORDER * (edges.high - edges.low).max()
        size = edges.high - edges.low + 2 * border
        origin, cell = complex(*(edges.low - border)), float(np.sqrt(size.prod() / _CELLS))
        columns, rows = (size / cell + 2).astype(int).tolist()
        row, column = np.divmod(np.arange(rows * columns), columns)
        value = edges.signed_distances(origin + cell * (column + 1j * row))
        across, up = (np.roll(value, -step) - value for step in (1, columns))
        terms = np.column_stack([value, across, up, np.roll(across, -columns) - across])
        return Field(origin, cell, columns, rows, terms.astype(np.float32))


class RoughDistances:
    """Interpolates bilinearly, in single precision. Beyond a grid the distances are approximate."""

    def __init__(self, fields: Sequence[Field]) -> None:
        def by_area(*rows: Sequence[float] | Array) -> Array:
            return np.array(rows, np.float32)[:, :, None]

        origins, cells, columns, rows, terms = zip(*fields, strict=True)
        self._origins = np.array([np.real(origins), np.imag(origins)])[:, :, None]
        self._last = by_area(columns, rows) - np.float32(1.001)
        firsts = np.cumsum([0, *map(len, terms[:-1])])
        self._cell, self._columns, self._firsts = by_area(cells, columns, firsts)
        self._per_metre, self._terms = 1 / self._cell, np.vstack(terms)

    def fill(self, out: Floats, x: Floats, y: Floats) -> None:
        """Write a row an area and a column a point: positive inside."""
        for part in row_slices(len(x), max(1, _AT_ONCE // len(out))):
            out[:, part] = self._at(x[part], y[part])

    def _at(self, x: Floats, y: Floats) -> Array:
        where = np.empty((2, len(self._cell), len(x)), np.float32)
        np.subtract(np.array([x, y])[:, None], self._origins, out=where)
        where *= self._per_metre
        within = np.minimum(np.maximum(where, 0), self._last)
        where -= within
        beyond = np.maximum(*np.abs(where, out=where))
        column, row = corners = np.floor(within, out=where)
        across, up = np.subtract(within, corners, out=within)
        row *= self._columns
        row += column
        row += self._firsts
        terms = self._terms.take(row.astype(np.int64), 0, mode="clip")
        value, by_across, by_up, by_both = terms.transpose(2, 0, 1)
        distances: Array = by_both * across
        distances += by_up
        distances *= up
        distances += np.multiply(by_across, across, out=across)
        distances += value
        distances -= np.multiply(beyond, self._cell, out=beyond)
        return distances
