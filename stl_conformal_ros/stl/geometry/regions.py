"""Regions of the plane, and a point's margin to them in metres: positive inside."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Floats, row_slices
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.stl.geometry.edges import Edges
from stl_conformal_ros.stl.geometry.exact_distances import Cells, ExactDistances
from stl_conformal_ros.stl.geometry.rough_distances import Field, RoughDistances
from stl_conformal_ros.tracks.measures.flow import Flow

MAX_CORNERS = 1000
_POINTS_AT_ONCE = 2048

Point = tuple[float, float]


class RegionError(UserError):
    """A shape that encloses no area."""


@dataclass(frozen=True)
class Box:
    x0: float
    y0: float
    x1: float
    y1: float

    def __post_init__(self) -> None:
        if not (self.x0 < self.x1 and self.y0 < self.y1):
            raise RegionError("a box is [x0, y0, x1, y1] with x0 < x1 and y0 < y1")

    def margin(self, x: Floats, y: Floats) -> Floats:
        """Return the least margin to the four edges' lines."""
        margin = x - self.x0
        np.minimum(margin, self.x1 - x, out=margin)
        np.minimum(margin, y - self.y0, out=margin)
        np.minimum(margin, self.y1 - y, out=margin)
        return margin

    def outline(self) -> Floats:
        """Return the corners, one a row."""
        return np.array(
            [[self.x0, self.y0], [self.x1, self.y0], [self.x1, self.y1], [self.x0, self.y1]], float
        )


@dataclass(frozen=True)
class Circle:
    center: Point
    radius: float

    def __post_init__(self) -> None:
        if not self.radius > 0:
            raise RegionError("a circle needs a radius above 0")

    def margin(self, x: Floats, y: Floats) -> Floats:
        """Return the radius less the distance to the centre."""
        return self.radius - np.hypot(x - self.center[0], y - self.center[1])

    def outline(self) -> Floats:
        """Return points on the circle, one a row, for drawing."""
        angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        x, y = self.center
        points: Floats = np.c_[x + self.radius * np.cos(angles), y + self.radius * np.sin(angles)]
        return points


@dataclass(frozen=True)
class Polygon:
    """A simple polygon, its corners in either direction."""

    corners: tuple[Point, ...]

    def __post_init__(self) -> None:
        if not 3 <= len(set(self.corners)) <= MAX_CORNERS:
            raise RegionError(f"a polygon needs 3 to {MAX_CORNERS} different corners")
        if _edges_cross(self.outline()):
            raise RegionError("the polygon's edges cross; list its corners in order around it")
        if _signed_area(self.outline()) <= 0:
            raise RegionError("the polygon has no area; its corners must not lie on one line")

    def outline(self) -> Floats:
        """Return the corners counter-clockwise, one a row, without repeats."""
        corners: Floats = np.array(self.corners, float)
        corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
        ordered: Floats = corners if _signed_area(corners) > 0 else corners[::-1]
        return ordered

    @cached_property
    def half_planes(self) -> tuple[tuple[float, float, float], ...] | None:
        """Each edge's margin a*x + b*y + c as (a, b, c), or None if the polygon is not convex."""
        corners = self.outline()
        edges = np.roll(corners, -1, axis=0) - corners
        edges /= np.hypot(*edges.T)[:, None]
        if (_cross(edges, np.roll(edges, -1, axis=0)) < -1e-9).any():
            return None
        return tuple(zip(-edges[:, 1], edges[:, 0], _cross(corners, edges), strict=True))

    def margin(self, x: Floats, y: Floats) -> Floats:
        """Return the least margin to the edges' lines; if not convex, the signed distance."""
        if self.half_planes is None:
            return self._signed_distance(x, y)
        margin, side, up = np.full(np.shape(x), np.inf), np.empty(x.shape), np.empty(x.shape)
        for a, b, c in self.half_planes:  # in place, as a new large array costs more than its sums
            np.add(np.multiply(a, x, out=side), np.multiply(b, y, out=up), out=side)
            np.minimum(margin, np.add(side, c, out=side), out=margin)
        return margin

    def _signed_distance(self, x: Floats, y: Floats) -> Floats:
        corners = self.outline()
        distance = np.full(np.shape(x), np.inf)
        inside = np.zeros(np.shape(x), bool)
        for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            dx, dy = x1 - x0, y1 - y0
            along = np.clip(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy), 0, 1)
            np.minimum(distance, np.hypot(x - x0 - along * dx, y - y0 - along * dy), out=distance)
            if dy:
                inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * dx / dy)
        return np.where(inside, distance, -distance)


@dataclass(frozen=True)
class Area:
    """One or more rings: a ring within another is a hole, and one apart from it an island."""

    rings: tuple[tuple[Point, ...], ...]

    def __post_init__(self) -> None:
        if not self.rings or sum(map(len, self.rings)) > MAX_CORNERS:
            raise RegionError(f"an area needs a ring or more, of {MAX_CORNERS} corners in all")
        if _edges_cross(*outlines(self)):
            raise RegionError("the area's rings cross; each must lie within or apart from another")

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(Edges(outlines(self)))

    @cached_property
    def field(self) -> Field:
        return Field.of(Edges(outlines(self)))

    @cached_property
    def _exact(self) -> ExactDistances:
        return ExactDistances([self.cells])

    def margin(self, x: Floats, y: Floats) -> Floats:
        """Return the signed distance."""
        return self._exact.at(np.ravel(x + 1j * y)).reshape(np.shape(x))

    def outline(self) -> Floats:
        """Return the corners of the ring that surrounds the most."""
        return max(outlines(self), key=_signed_area)


Shape = Box | Circle | Polygon | Area


@dataclass(frozen=True)
class OpenRegion:
    """A shape that goes on where the sensor's view ends.

    Each open end is a convex polygon of unseen ground, which overlaps the shape. It counts as
    inside.
    """

    shape: Shape
    open_ends: tuple[Polygon, ...]

    def __post_init__(self) -> None:
        if not all(map(is_convex, self.open_ends)):
            raise RegionError("an open end must be convex; give a bent one as several")

    def margin(self, x: Floats, y: Floats) -> Floats:
        """Return the greatest of the margins to the shape and to its open ends."""
        return np.maximum(self.shape.margin(x, y), self.margin_to_open_ends(x, y))

    def margin_to_open_ends(self, x: Floats, y: Floats) -> Floats:
        """Return the greatest of the margins to the open ends, all edges at once."""
        points, margins = np.array([x.ravel(), y.ravel(), np.ones(x.size)]), np.empty(x.size)
        for part in row_slices(x.size, _POINTS_AT_ONCE):
            margins[part] = (self._planes @ points[:, part]).min(axis=0).max(axis=0)
        return margins.reshape(x.shape)

    @cached_property
    def _planes(self) -> Floats:
        """The `half_planes` by edge and open end. An end with fewer edges repeats some."""
        planes = [np.array(end.half_planes) for end in self.open_ends]
        return np.stack([np.resize(each, (max(map(len, planes)), 3)) for each in planes], axis=1)

    def outline(self) -> Floats:
        """Return the shape's outline."""
        return self.shape.outline()


Region = Shape | OpenRegion
Regions = Mapping[str, Region]


class Site(dict[str, Region]):
    """Regions by name, and the flow: all that a formula can ask about a place."""

    def __init__(self, regions: Regions, flow: Flow | None) -> None:
        super().__init__(regions)
        self.flow = flow


def flow_of(regions: Regions) -> Flow | None:
    """Return the flow that comes with the regions, as it does with those of a model."""
    return regions.flow if isinstance(regions, Site) else None


def shape_of(region: Region) -> Shape:
    """Return a region without any open ends."""
    return region.shape if isinstance(region, OpenRegion) else region


def with_open_ends(shape: Shape, open_ends: tuple[Polygon, ...]) -> Region:
    """Return the shape with these open ends, if there are any."""
    return OpenRegion(shape, open_ends) if open_ends else shape


def outlines(region: Region) -> list[Floats]:
    """Return the corners of each of a region's rings, without any open ends."""
    if isinstance(shape := shape_of(region), Area):
        return [Polygon(ring).outline() for ring in shape.rings]
    return [shape.outline()]


def is_convex(region: Region) -> bool:
    """Tell whether a region's margin is that to its edges' lines, or to its circle."""
    if isinstance(region, Polygon):
        return region.half_planes is not None
    return isinstance(region, Box | Circle)


def roughened(regions: Regions) -> Regions:
    """Return the regions with quick margins for areas, right to a few centimetres."""

    def rough(region: Region) -> Region:
        if isinstance(region, OpenRegion):
            return OpenRegion(shape_of(rough(region.shape)), region.open_ends)
        return _RoughArea(region.rings, region) if type(region) is Area else region

    return Site({name: rough(region) for name, region in regions.items()}, flow_of(regions))


@dataclass(frozen=True)
class _RoughArea(Area):
    exact: Area

    def __post_init__(self) -> None:
        """The rings have been checked."""

    @cached_property
    def _rough(self) -> RoughDistances:
        return RoughDistances([self.exact.field])

    def margin(self, x: Floats, y: Floats) -> Floats:
        margins = np.empty((1, x.size))
        self._rough.fill(margins, x.ravel(), y.ravel())
        return margins.reshape(x.shape)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _signed_area(corners: Floats) -> float:
    local = corners - corners[0]  # keeps precision in UTM coordinates
    return float(_cross(local, np.roll(local, -1, axis=0)).sum() / 2)


def _edges_cross(*rings: Floats) -> bool:
    corners, ends = np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    edges = (ends - corners)[:, None]
    straddles = (
        _cross(edges, corners - corners[:, None]) * _cross(edges, ends - corners[:, None]) < 0
    )
    return bool((straddles & straddles.T).any())
