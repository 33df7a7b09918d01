"""Leaving a way out for a robot that a zone has overtaken.

To Nav2 a marked cell under the robot is a collision, whichever way it would move. So the part of
such a zone that is an obstacle narrows until it is clear of the robot, which can then move along
it or away. It does not narrow for the robot's own approach, or it would hold nobody back.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from stl_conformal_ros.planning.capsules import Capsule
from stl_conformal_ros.planning.sweeps import Sweep
from stl_conformal_ros.stl.geometry.regions import Point

Shape = Capsule | Sweep

# Metres that a zone may come nearer, as by a tracker's noise, before it narrows again.
_TOLERANCE = 0.15
_COSTMAP_CELL = 0.05
# A robot that is this far from where it last was has not driven there.
_LEAP = 0.5


class _Part(NamedTuple):
    shape: Shape  # with the radius that it has as an obstacle; none is left below -_TOLERANCE
    advance: float  # metres that it has come nearer since it last narrowed


class Escape:
    """Turns shapes into obstacles, remembering how far each has narrowed."""

    def __init__(self) -> None:
        self._parts: dict[tuple[str, type, bool], _Part] = {}
        self._robot: Point | None = None

    def obstacles(
        self, shapes: Sequence[Shape], robot: Point | None, robot_radius: float, cell: float
    ) -> list[Shape]:
        """Return what to mark on a grid of such cells."""
        last, self._robot = self._robot, robot
        before, self._parts = self._parts, {}
        if robot is None or not shapes:
            return list(shapes)
        if last is None or math.dist(last, robot) > _LEAP:
            before = {}
        clearance = robot_radius + math.sqrt(2) * cell + _COSTMAP_CELL + _TOLERANCE
        obstacles = []
        for shape in shapes:
            if shape.distance_to(robot) >= shape.radius + clearance:
                obstacles.append(shape)
                self._parts[shape.agent, type(shape), False] = _Part(shape, 0.0)
                self._parts[shape.agent, type(shape), True] = _Part(shape.body, 0.0)
                continue
            # A robot on the agent's path frees the path, but not the ground around the agent.
            for is_body, whole in ((False, shape), (True, shape.body)):
                key = shape.agent, type(shape), is_body
                part = self._parts[key] = _narrowed(whole, before.get(key), robot, clearance)
                if part.shape.radius >= -_TOLERANCE:
                    obstacles.append(part.shape._replace(radius=max(part.shape.radius, 0.0)))
        return obstacles


def _narrowed(shape: Shape, before: _Part | None, robot: Point, clearance: float) -> _Part:
    distance = shape.distance_to(robot)
    radius, advance = distance - clearance, 0.0
    if before is not None and distance > before.shape.radius:
        advance = max(before.advance + before.shape.distance_to(robot) - distance, 0.0)
        if advance > _TOLERANCE:
            advance = 0.0
        else:
            radius = max(radius, before.shape.radius)
    return _Part(shape._replace(radius=min(radius, shape.radius)), advance)
