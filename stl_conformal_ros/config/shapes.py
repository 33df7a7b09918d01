"""Regions as a configuration writes them."""

from collections.abc import Mapping
from typing import Any

from stl_conformal_ros.config.schema import ConfigError, read_mapping, read_value, to_plain
from stl_conformal_ros.errors import suggest
from stl_conformal_ros.stl.geometry.regions import (
    Area,
    Box,
    Circle,
    OpenRegion,
    Point,
    Polygon,
    Region,
    RegionError,
    Regions,
    Shape,
    with_open_ends,
)

_SHAPES = ("box", "polygon", "circle", "area")
_OPEN_ENDS = "open_ends"


def read_regions(plain: object, key: str) -> Regions:
    """Read a mapping of names to shapes."""
    regions = {}
    for name, shape in read_mapping(plain, key).items():
        try:
            regions[name] = _read_region(shape, f"{key}.{name}")
        except RegionError as error:
            raise ConfigError(f"Region {name!r}: {error}.") from error
    return regions


def write_regions(regions: Regions) -> dict[str, Any]:
    """Write regions as `read_regions` reads them."""
    return {name: _write_region(region) for name, region in regions.items()}


def _read_region(plain: object, key: str) -> Region:
    shapes = dict(read_mapping(plain, key))
    ends = read_value(
        tuple[tuple[Point, ...], ...], shapes.pop(_OPEN_ENDS, ()), f"{key}.{_OPEN_ENDS}"
    )
    return with_open_ends(_read_shape(shapes, key), tuple(map(Polygon, ends)))


def _read_shape(shapes: Mapping[str, object], key: str) -> Shape:
    if len(shapes) != 1:
        raise RegionError("give exactly one of 'box', 'polygon', 'circle' and 'area'")
    [(shape, value)] = shapes.items()
    key, shape = f"{key}.{shape}", shape.lower()
    if shape == "box":
        return Box(*read_value(tuple[float, float, float, float], value, key))
    if shape == "polygon":
        return Polygon(read_value(tuple[Point, ...], value, key))
    if shape == "area":
        return Area(read_value(tuple[tuple[Point, ...], ...], value, key))
    if shape != "circle":
        raise ConfigError(f"Unknown key {key!r}. {suggest(shape, _SHAPES)}")
    if any(read_mapping(value, key).get(name) is None for name in ("center", "radius")):
        raise RegionError("write a circle as {center: [x, y], radius: r}")
    circle: Circle = read_value(Circle, value, key)
    return circle


def _write_region(region: Region) -> dict[str, Any]:
    if isinstance(region, OpenRegion):
        ends = [to_plain(end.corners) for end in region.open_ends]
        return _write_region(region.shape) | {_OPEN_ENDS: ends}
    if isinstance(region, Box):
        return {"box": [region.x0, region.y0, region.x1, region.y1]}
    if isinstance(region, Polygon):
        return {"polygon": to_plain(region.corners)}
    if isinstance(region, Area):
        return {"area": to_plain(region.rings)}
    return {"circle": to_plain(region)}
