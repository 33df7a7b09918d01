"""What RViz shows: regions, agents coloured by status, their intervals, and the zones."""

import heapq
import math
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.monitoring.status import STATUSES
from stl_conformal_ros.monitoring.zones import Zones
from stl_conformal_ros.nodes.messages import point
from stl_conformal_ros.planning.capsules import Capsule
from stl_conformal_ros.planning.hysteresis import HeldStatus
from stl_conformal_ros.planning.policy import Constraints
from stl_conformal_ros.stl.geometry.regions import Point, Regions, outlines

_COLOURS = {
    Status.SATISFIED: ColorRGBA(r=0.0, g=0.62, b=0.45, a=1.0),
    Status.UNKNOWN: ColorRGBA(r=0.6, g=0.6, b=0.9, a=1.0),
    Status.AT_RISK: ColorRGBA(r=0.95, g=0.75, b=0.0, a=1.0),
    Status.VIOLATED: ColorRGBA(r=0.9, g=0.15, b=0.1, a=1.0),
}
_GREY = ColorRGBA(r=0.8, g=0.8, b=0.8, a=1.0)
# Labels and outlines are costly, and unreadable in a crowd.
_MOST_DETAILED = 50
_ARC_POINTS = 9
_UNIT_CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16)


def scene_markers(
    header: Header,
    regions: Regions,
    agents: Collection[HeldStatus],
    constraints: Constraints,
    calibrated: Zones | None,
) -> MarkerArray:
    """Return the whole picture, which replaces the one before."""
    markers = [Marker(header=header, action=Marker.DELETEALL)]

    def add(namespace: str, kind: int, size: float, colour: ColorRGBA, **fields: Any) -> Marker:
        scale = Vector3(x=size, y=size, z=size)
        marker = Marker(header=header, ns=namespace, id=len(markers), type=kind, **fields)
        marker.scale, marker.color = scale, colour
        markers.append(marker)
        return marker

    def label(namespace: str, text: str, x: float, y: float, colour: ColorRGBA) -> None:
        marker = add(namespace, Marker.TEXT_VIEW_FACING, 0.4, colour, text=text)
        marker.pose.position = point(x, y, 0.5)

    for name, region in regions.items():
        for corners in outlines(region):
            closed = [point(*corner) for corner in (*corners, corners[0])]
            add("regions", Marker.LINE_STRIP, 0.05, _GREY, points=closed)
        x, y = region.outline().mean(axis=0)
        label("regions", name, x, y, _GREY)
    for status, colour in _COLOURS.items():
        if here := [point(a.latest.x, a.latest.y) for a in agents if a.published_status is status]:
            add("agents", Marker.SPHERE_LIST, 0.5, colour, points=here)
        zones = [zone for zone in constraints.zones if zone.status is status][:_MOST_DETAILED]
        if ends := [point(*end) for z in zones for edge in pairwise(_outline(z)) for end in edge]:
            add("zones", Marker.LINE_LIST, 0.05, colour, points=ends)
    detailed = heapq.nlargest(_MOST_DETAILED, agents, key=lambda a: STATUSES.index(a.status))
    for status, colour in _COLOURS.items():
        names = [each.latest.agent for each in detailed if each.published_status is status]
        if calibrated and (ends := _rims(calibrated.of(np.isin(calibrated.agents, names)))):
            add("calibrated_zones", Marker.LINE_LIST, 0.02, colour, points=ends)
    for held in detailed:
        step = held.latest
        text = (
            f"{step.agent}\n[{step.lower:.2f},{step.upper:.2f}]" + "\nundecided" * held.is_undecided
        )
        label("intervals", text, step.x, step.y + 0.8, _COLOURS[held.published_status])
    if constraints.blind:
        label("health", f"BLIND: {constraints.reason}", 0.0, 0.0, _COLOURS[Status.VIOLATED])
    return MarkerArray(markers=markers)


def _rims(zones: Zones) -> list[Any]:
    """Return the ends of the lines around the ellipses, halfway to the horizon and at it."""
    steps = sorted({(len(zones.ahead) - 1) // 2, len(zones.ahead) - 1})
    corners = zones.ellipses.at(_UNIT_CIRCLE[:, None, None])[:, :, steps]
    rims = [
        [point(z.real, z.imag) for z in rim] for rim in corners.reshape(len(corners), -1).T.tolist()
    ]
    return [end for rim in rims for edge in pairwise([*rim, rim[0]]) for end in edge]


def _outline(zone: Capsule) -> Iterator[Point]:
    """Go round the zone: a half circle at either end, and back to the first point."""
    radius = zone.covering_radius
    heading = math.atan2(zone.end[1] - zone.start[1], zone.end[0] - zone.start[0])
    for half, (x, y) in enumerate((zone.end, zone.start, zone.end)):
        for index in range(_ARC_POINTS if half < 2 else 1):
            angle = heading + math.pi * (half - 0.5 + index / (_ARC_POINTS - 1))
            yield x + radius * math.cos(angle), y + radius * math.sin(angle)
