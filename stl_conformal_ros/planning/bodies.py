"""The ground that an agent's body covers."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from stl_conformal_ros.stl.geometry.regions import Point

# The policy's distances are between the centres of two bodies with this radius, in metres.
USUAL_RADIUS = 0.3

Size = tuple[float, float]  # length and width in metres

_CLASS_SIZES = {
    name: size
    for names, size in (
        ("bicycle bike biker cyclist", (1.8, 0.6)),
        ("motorbike motorcycle motorcyclist", (2.2, 0.8)),
        ("forklift", (3.4, 1.2)),
        ("car veh vehicle", (4.5, 1.8)),
        ("van", (5.5, 2.0)),
        ("lorry trailer truck", (7.0, 2.4)),
        ("bus", (12.0, 2.55)),
    )
    for name in names.split()
}
_NUMBER = r"\s*(\d+\.?\d*|\.\d+)\s*"
SIZE_ENTRY = re.compile(rf"\s*(.+?)\s*={_NUMBER}x{_NUMBER}")


class Body(NamedTuple):
    """All points within `radius` of the segment from `-axis` to `axis` around the agent."""

    axis: Point = (0.0, 0.0)
    radius: float = 0.0  # 0 for an agent no larger than usual

    @staticmethod
    def around(size: Size, heading: float) -> "Body":
        """Cover a rectangle whose corners are rounded by the usual radius.

        With a heading of NaN, cover it however it is turned.
        """
        along, across = (max(side / 2 - USUAL_RADIUS, 0.0) for side in size)
        if math.isnan(heading):
            return Body(radius=USUAL_RADIUS + math.hypot(along, across))
        if across > along:
            along, across, heading = across, along, heading + math.pi / 2
        axis = (along - across) * math.cos(heading), (along - across) * math.sin(heading)
        return Body(axis, USUAL_RADIUS + math.sqrt(2) * across)


def class_sizes(entries: Iterable[str]) -> dict[str, Size]:
    """Return the size of each class by its name in lower case, with entries like `cart=2x0.8`."""
    matches = filter(None, map(SIZE_ENTRY.fullmatch, entries))
    given = {match[1].lower(): (float(match[2]), float(match[3])) for match in matches}
    return _CLASS_SIZES | given
