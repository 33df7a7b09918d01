"""The size and heading of an agent's body.

A message gives a box in three dimensions, in a frame that need not be level. Which of the box's
sides is its height is clear only once its axes have been turned into a level frame.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats

Size = tuple[float, float, float]  # metres along the box's own x, y and z
Quaternion = tuple[float, float, float, float]  # x, y, z, w
Box = Sequence[float]  # a quaternion and then a size, as in a marker's bytes

NO_SIZE: Size = (math.nan,) * 3
NO_ORIENTATION: Quaternion = (math.nan,) * 4

_SOLID_BOX, _SOLID_SPHERE = 1, 2  # of shape_msgs/SolidPrimitive; the others have a round base


class Bodies(NamedTuple):
    """Rectangles on the ground, one for each sample. A value is NaN where it is not known."""

    length: Floats  # metres along the heading; it may be less than the width
    width: Floats
    heading: Floats  # radians, counterclockwise from x


def axes_of(quaternions: Floats) -> Floats:
    """Return the unit vectors along each box's x, y and z; NaN for a quaternion left at zero."""
    with np.errstate(all="ignore"):
        x, y, z, w = quaternions.T / np.linalg.norm(quaternions, axis=1)
    halves = [
        [0.5 - y * y - z * z, x * y + z * w, x * z - y * w],
        [x * y - z * w, 0.5 - x * x - z * z, y * z + x * w],
        [x * z + y * w, y * z - x * w, 0.5 - x * x - y * y],
    ]
    axes: Floats = 2 * np.array(halves).transpose(2, 0, 1)
    return axes


def bodies_of(sizes: Floats, axes: Floats) -> Bodies:
    """Drop each box's most upright axis. The first of the other two gives length and heading."""
    steepness = np.abs(axes[:, :, 2])
    upright = np.where(np.isnan(steepness).any(axis=1), 2, steepness.argmax(axis=1))
    rows, along, across = (
        np.arange(len(sizes)),
        np.where(upright, 0, 1),
        np.where(upright < 2, 2, 1),
    )
    sizes = np.where((sizes > 0) & np.isfinite(sizes), sizes, np.nan)
    heading = np.arctan2(axes[rows, along, 1], axes[rows, along, 0])
    return Bodies(sizes[rows, along], sizes[rows, across], heading)


def as_quaternion(value: Any) -> Quaternion:
    """Read a quaternion, or a yaw in radians."""
    if hasattr(value, "w"):
        return value.x, value.y, value.z, value.w
    if value is None or not math.isfinite(value):
        return NO_ORIENTATION
    return 0.0, 0.0, math.sin(value / 2), math.cos(value / 2)


def vector_size(vector: Any) -> Size:
    """Read a geometry_msgs/Vector3."""
    return vector.x, vector.y, vector.z


def disc_size(radius: float) -> Size:
    """Read a radius."""
    return 2 * radius, 2 * radius, math.nan


def zed_size(dimensions: Sequence[float]) -> Size:
    """Read ZED's width, height and length."""
    width, height, length = dimensions
    return length, width, height


def autoware_size(shape: Any) -> Size:
    """Read Autoware's Shape: a box, a cylinder, or a polygon around the agent's position."""
    length, width, height = vector_size(shape.dimensions)
    if not length > 0 and len(points := shape.footprint.points):
        return 2 * max(abs(p.x) for p in points), 2 * max(abs(p.y) for p in points), height
    return length, width or length, height


def solid_size(solid: Any) -> Size:
    """Read a shape_msgs/SolidPrimitive."""
    first, second, third = [*solid.dimensions, *NO_SIZE][:3]
    if solid.type == _SOLID_SPHERE:
        return 2 * first, 2 * first, 2 * first
    # Publishers of boxes often leave the type at 0.
    return (first, second, third) if solid.type <= _SOLID_BOX else (2 * second, 2 * second, first)
