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
_PLAY = 0.15
_COSTMAP_CELL = 0.05
# A robot that is this far from where it last was has not driven there.
_LEAP = 0.5


class _Part(NamedTuple):
    zone: Shape  # with the radius that it has as an obstacle; none is left below -_PLAY
    advance: float  # metres that it has come nearer since it last narrowed


class Escape:
    """Turns zones into obstacles, remembering how far each has narrowed."""

    def __init__(self) -> None:
        self._parts: dict[tuple[str, type, bool], _Part] = {}
        self._robot: Point | None = None

    def obstacles(
        self, zones: Sequence[Shape], robot: Point | None, robot_radius: float, cell: float
    ) -> list[Shape]:
        """Return what to mark on a grid of such cells."""
        last, self._robot = self._robot, robot
        before, self._parts = self._parts, {}
        if robot is None or not zones:
            return list(zones)
        if last is None or math.dist(last, robot) > _LEAP:
            before = {}
        clearance = robot_radius + math.sqrt(2) * cell + _COSTMAP_CELL + _PLAY
        obstacles = []
        for zone in zones:
            if zone.distance_to(robot) >= zone.radius + clearance:
                obstacles.append(zone)
                self._parts[zone.agent, type(zone), False] = _Part(zone, 0.0)
                self._parts[zone.agent, type(zone), True] = _Part(zone.body, 0.0)
                continue
            # A robot on the agent's path frees the path, but not the ground around the agent.
            for is_body, whole in ((False, zone), (True, zone.body)):
                key = zone.agent, type(zone), is_body
                part = self._parts[key] = _narrowed(whole, before.get(key), robot, clearance)
                if part.zone.radius >= -_PLAY:
                    obstacles.append(part.zone._replace(radius=max(part.zone.radius, 0.0)))
        return obstacles


def _narrowed(zone: Shape, before: _Part | None, robot: Point, clearance: float) -> _Part:
    distance = zone.distance_to(robot)
    radius, advance = distance - clearance, 0.0
    if before is not None and distance > before.zone.radius:
        advance = max(before.advance + before.zone.distance_to(robot) - distance, 0.0)
        if advance > _PLAY:
            advance = 0.0
        else:
            radius = max(radius, before.zone.radius)
    return _Part(zone._replace(radius=min(radius, zone.radius)), advance)
