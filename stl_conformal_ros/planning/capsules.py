"""Capsules, the fixed keep-out shapes around predicted paths, as a grid and as points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.monitoring.status import Status
from stl_conformal_ros.stl.geometry.regions import Box, Point, Regions, outlines

MAX_CELLS = 1_000_000
MAX_POINTS = 100_000
# A grid's edges move in steps of this many cells, since a costmap reallocates when they do.
_BLOCK = 50
_LETHAL, _AT_RIM = 100, 50


class Capsule(NamedTuple):
    """All points within `radius` of the segment that the agent covers in `duration` seconds.

    For a long body the segment widens to a parallelogram, by `axis` either way.
    """

    agent: str
    status: Status
    start: Point
    end: Point
    radius: float
    duration: float
    axis: Point = (0.0, 0.0)

    @property
    def body(self) -> "Capsule":
        """The part that is around the agent itself."""
        return self._replace(end=self.start)

    @property
    def covering_radius(self) -> float:
        """The radius around the segment alone that holds all of it."""
        return self.radius + math.hypot(*self.axis)

    def distance_to(self, point: Point) -> float:
        """Return the distance that is within `radius` for a point inside."""
        return float(distance_to_core(*np.array([point, self.start, self.end, self.axis])))


@dataclass(frozen=True, eq=False)
class Grid:
    """Square cells from the corner `origin` on; `cells[row, column]` has y in its rows."""

    origin: Point
    resolution: float
    cells: NDArray[np.bool_]


def distance_to_segment(points: Floats, start: Floats, end: Floats) -> Floats:
    """Return the distances of points to segments. All broadcast, with x and y on the last axis."""
    along, offset = end - start, points - start
    length_squared = np.maximum((along * along).sum(axis=-1), 1e-12)
    share = np.clip((offset * along).sum(axis=-1) / length_squared, 0, 1)
    rest = offset - share[..., None] * along
    distances: Floats = np.hypot(rest[..., 0], rest[..., 1])
    return distances


def distance_to_core(points: Floats, start: Floats, end: Floats, axis: Floats) -> Floats:
    """Return the distances of points to segments widened by `axis` either way; 0 inside."""
    if not axis.any():
        return distance_to_segment(points, start, end)
    corners = np.broadcast_arrays(start - axis, start + axis, end + axis, end - axis)
    edges = list(pairwise([*corners, corners[0]]))
    sides = np.array([_cross(second - first, points - first) for first, second in edges])
    is_inside = (sides > 0).all(axis=0) | (sides < 0).all(axis=0)
    distances: Floats = np.min([distance_to_segment(points, *edge) for edge in edges], axis=0)
    return distances * ~is_inside


def _cross(one: Floats, other: Floats) -> Floats:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def keepout_area(
    capsules: Sequence[Capsule],
    regions: Regions,
    robot: Point | None,
    reach: float,
    more: Sequence[Floats] = (),
) -> Box:
    """Return what a grid must cover: `reach` around the robot, or else all that is given."""
    if robot is None:
        corners = [c for region in regions.values() for ring in outlines(region) for c in ring]
        corners += [np.array(end) for capsule in capsules for end in (capsule.start, capsule.end)]
        corners += more
        points = np.array(corners) if corners else np.zeros((1, 2))
        reach = max([1.0, *(capsule.covering_radius for capsule in capsules)])
    else:
        points = np.array([robot])
    reach += 1e-9 * np.abs(points).max()  # a wild coordinate would absorb it
    return Box(*(points.min(axis=0) - reach).tolist(), *(points.max(axis=0) + reach).tolist())


def rasterize(capsules: Sequence[Capsule], area: Box, resolution: float) -> Grid:
    """Mark every cell that a capsule touches, on a grid over at least `area`.

    Cells are made coarser where there would be more than `MAX_CELLS`.
    """
    while True:
        block = _BLOCK * resolution
        x0, y0 = math.floor(area.x0 / block), math.floor(area.y0 / block)
        columns = _BLOCK * max(1, math.ceil(area.x1 / block) - x0)
        rows = _BLOCK * max(1, math.ceil(area.y1 / block) - y0)
        if rows * columns <= MAX_CELLS:
            break
        resolution *= 2
    grid = Grid((x0 * block, y0 * block), resolution, np.zeros((rows, columns), bool))
    for capsule in capsules:
        window, depths = _depths(grid, capsule)
        grid.cells[window] |= depths >= 0
    return grid


def mark_around(grid: Grid, capsules: Sequence[Capsule], spared: Point, radius: float) -> None:
    """Mark every cell that a capsule touches, but for those centred within `radius` of a point."""
    for capsule in capsules:
        (rows, columns), depths = _depths(grid, capsule)
        y, x = (np.mgrid[rows, columns] + 0.5) * grid.resolution
        away = np.hypot(x + grid.origin[0] - spared[0], y + grid.origin[1] - spared[1])
        grid.cells[rows, columns] |= (depths >= 0) & (away > radius)


def occupancy(grid: Grid, narrowed: Sequence[Capsule]) -> NDArray[np.int8]:
    """Return 100 for marked cells, and for the rest of narrowed capsules a slope that leads out."""
    values = grid.cells * np.int8(_LETHAL)
    for capsule in narrowed:
        window, depths = _depths(grid, capsule)
        values[window] = np.maximum(values[window], slope(depths))
    return values


def slope(depths: Floats) -> NDArray[np.int8]:
    """Return the costs of cells that are from 0 to 1 deep in a capsule, or under 0 outside it."""
    return np.where(depths >= 0, _AT_RIM + (_LETHAL - 1 - _AT_RIM) * depths, 0).astype(np.int8)


def points_of(grid: Grid) -> Floats:
    """Return the centres of the marked cells, one a row, thinned evenly to `MAX_POINTS`."""
    centres = (np.argwhere(grid.cells)[:, ::-1] + 0.5) * grid.resolution + grid.origin
    return np.asarray(centres[:: 1 + len(centres) // MAX_POINTS], float)


def _depths(grid: Grid, capsule: Capsule) -> tuple[tuple[slice, slice], Floats]:
    """Return the cells around a capsule, and their depth: 1 on its segment, under 0 outside."""
    ends = (np.array([capsule.start, capsule.end]) - grid.origin) / grid.resolution - 0.5
    reach = capsule.radius / grid.resolution + math.sqrt(0.5)
    size, axis = grid.cells.shape[::-1], np.array(capsule.axis) / grid.resolution
    extent = reach + np.abs(axis)
    column0, row0 = np.clip(np.ceil(ends.min(axis=0) - extent), 0, size).astype(int)
    column1, row1 = np.clip(np.floor(ends.max(axis=0) + extent) + 1, 0, size).astype(int)
    window = slice(row0, max(row0, row1)), slice(column0, max(column0, column1))
    if column0 >= column1 or row0 >= row1:
        return window, np.zeros(grid.cells[window].shape)
    centres = np.stack(np.meshgrid(np.arange(column0, column1), np.arange(row0, row1)), axis=-1)
    return window, 1 - distance_to_core(centres.astype(float), ends[0], ends[1], axis) / reach
