"""A grid over the traffic, on which shapes are tried out as fields of margins."""

import contextlib
from collections.abc import Iterator

import contourpy
import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.spatial import ConvexHull, QhullError

from stl_conformal_ros.arrays import Array, Floats, Ints, thin_points
from stl_conformal_ros.stl import Area, Polygon
from stl_conformal_ros.stl.geometry.regions import RegionError, Shape

FOLDS = 6

_CELLS = 14_000
_BORDER = 0.4  # as a share of the size, like the next
_CLOSINGS = (0.06, 0.25)
_EVEN_NORMALS, _LONGEST_EDGES = np.exp(2j * np.pi * np.arange(10) / 10), 8
_MOST_CORNERS, _MOST_CONVEX_CORNERS = 60, 8
_OUTLYING = 0.002  # of the points; one wild track must not make the cells coarse


class TrafficGrid:
    """It is turned along the traffic's longest extent. Points are complex numbers."""

    def __init__(self, points: Array) -> None:
        xy = thin_points(np.c_[points.real, points.imag], 2000)
        low, high = np.quantile(np.c_[points.real, points.imag], [_OUTLYING, 1 - _OUTLYING], axis=0)
        reach = max(float((high - low).max()), 0.1) / 2
        support = xy[((xy >= low - reach) & (xy <= high + reach)).all(axis=1)] @ [1, 1j]
        centred = support - support.mean()
        self.size = max(float(np.sqrt(np.mean(abs(centred) ** 2))), 0.1)
        self._turn = np.exp(0.5j * np.angle((centred**2).sum()))
        turned = centred / self._turn
        corner = complex(turned.real.min(), turned.imag.min()) - _BORDER * self.size * (1 + 1j)
        extent = np.array([np.ptp(turned.real), np.ptp(turned.imag)]) + 2 * _BORDER * self.size
        self.cell = float(np.sqrt(extent.prod() / _CELLS))
        self._origin = support.mean() + corner * self._turn
        self._shape = tuple((extent / self.cell + 2).astype(int))

    def spots(self, points: Array) -> Floats:
        """Return the points in cells, as two rows."""
        cells = (points - self._origin) / self._turn / self.cell
        return np.array([cells.real, cells.imag])

    def at(self, field: Floats, spots: Floats) -> Floats:
        """Read a field. Beyond the grid it is -inf."""
        values: Floats = map_coordinates(field, spots, order=1, cval=-np.inf)
        return values

    def candidates(self, spots: Floats, folds: Ints) -> Iterator[list[Floats]]:
        """Yield shapes around the spots, each as fitted without every fold and then to them all.

        They reach wherever one fold has been, or two. Gaps are closed narrowly, widely, or wholly.
        """
        cells = np.rint(spots).astype(np.int64)
        on_grid = ((cells >= 0) & (cells < np.array(self._shape)[:, None])).all(axis=0)
        empty = np.ones((FOLDS, *self._shape), bool)
        empty[folds[on_grid], cells[0, on_grid], cells[1, on_grid]] = False
        far = self.cell * sum(self._shape)
        distances = np.array(
            [np.full(self._shape, far) if e.all() else self._depth(e) for e in empty]
        )
        nearest = np.sort(distances, axis=0)[:3]
        normals = _hull_normals(spots[:, on_grid])
        along = np.tensordot(normals, np.indices(self._shape), 1)
        reaches = np.array(
            [
                (normals @ spots[:, on_grid & (folds == fold)]).max(
                    axis=1, initial=-far / self.cell
                )
                for fold in range(FOLDS)
            ]
        )
        for rank in (0, 1):
            without = np.where(distances <= nearest[rank], nearest[rank + 1], nearest[rank])
            for closing in _CLOSINGS:
                yield [
                    self._closed(each, closing * self.size) for each in (*without, nearest[rank])
                ]
            others = [*(np.delete(reaches, fold, axis=0) for fold in range(FOLDS)), reaches]
            offsets = [np.sort(each, axis=0)[-1 - rank] for each in others]
            yield [self.cell * (each[:, None, None] - along).min(axis=0) for each in offsets]

    def shape(self, field: Floats, padding: float) -> Shape | None:
        """Return where the field is above -padding, with few corners; None if nowhere."""
        tolerance = max(padding / 5, self.cell / 4)
        framed = np.pad(field, 1, constant_values=-2 * padding - self.size)
        contours = contourpy.contour_generator(z=framed.T, fill_type="OuterOffset")
        parts = []
        for cells, offsets in zip(*contours.filled(-padding - tolerance / 2, np.inf), strict=True):
            points = self._origin + self._turn * self.cell * ((np.asarray(cells) - 1) @ [1, 1j])
            shell, *holes = np.split(np.c_[points.real, points.imag], np.asarray(offsets)[1:-1])
            large = [hole for hole in holes if shapely.Polygon(hole).area > (4 * tolerance) ** 2]
            parts.append(shapely.Polygon(shell, large).buffer(0))
        whole = shapely.union_all(parts)
        while shapely.get_num_coordinates(shape := whole.simplify(tolerance)) > _MOST_CORNERS:
            tolerance *= 1.3
            if tolerance > self.size:  # islands without number
                whole = whole.convex_hull
        digits = 1 - int(np.floor(np.log10(tolerance)))
        polygons = shapely.get_parts(shapely.set_precision(shape, 10.0**-digits))
        rings = tuple(
            tuple((round(x, digits), round(y, digits)) for x, y in ring.coords[:-1])
            for ring in shapely.get_rings(polygons)
            if not ring.is_empty
        )
        is_simple = len(rings) == 1 and len(rings[0]) <= _MOST_CONVEX_CORNERS
        try:
            return Polygon(rings[0]) if is_simple and Polygon(rings[0]).half_planes else Area(rings)
        except RegionError:  # nothing is left, or rounding has made rings that only touched cross
            return None

    def _closed(self, distances: Floats, radius: float) -> Floats:
        """Return the margin to the points' shape once grown by the radius and shrunk again."""
        grown = distances <= radius
        return np.where(grown, self._depth(grown) - radius - self.cell / 2, -distances)

    def _depth(self, mask: Array) -> Floats:
        depth: Floats = self.cell * distance_transform_edt(mask)
        return depth


def _hull_normals(spots: Floats) -> Floats:
    """Return unit vectors all round, and those out of the hull's longest edges, such as walls."""
    normals = _EVEN_NORMALS
    with contextlib.suppress(QhullError, ValueError):  # too few spots, or all on one line
        hull = ConvexHull(spots.T)
        lengths = np.hypot(*np.diff(spots[:, hull.simplices])[:, :, 0])
        normals = np.r_[
            normals, hull.equations[np.argsort(-lengths)[:_LONGEST_EDGES], :2] @ [1, 1j]
        ]
    return np.column_stack([normals.real, normals.imag])
