"""The monitor's results as ROS messages."""

import array
import functools
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Vector3
from nav_msgs.msg import OccupancyGrid
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring import Assessment, Status
from stl_conformal_ros.monitoring.zones import ZONE_FIELDS, Zones
from stl_conformal_ros.planning.capsules import Capsule, Grid, points_of
from stl_conformal_ros.planning.hysteresis import StatusChange
from stl_conformal_ros.planning.policy import Constraints

try:
    import stl_conformal_msgs.msg as own
except ImportError:
    own = None

OWN_TYPES: Any = own  # None where stl_conformal_msgs is not built
STATUS_CODES = {Status.UNKNOWN: 0, Status.SATISFIED: 1, Status.AT_RISK: 2, Status.VIOLATED: 3}

_LEVELS = {
    Status.SATISFIED: DiagnosticStatus.OK,
    Status.AT_RISK: DiagnosticStatus.WARN,
    Status.VIOLATED: DiagnosticStatus.ERROR,
    Status.UNKNOWN: DiagnosticStatus.STALE,
}
_LAST_SECOND = 2**31 - 1


@functools.lru_cache(maxsize=256)
def stamp(seconds: float) -> Time:
    """Return a time as a message, which callers share and must not change."""
    whole, fraction = divmod(min(max(seconds, 0.0), _LAST_SECOND), 1)
    return Time(sec=int(whole), nanosec=min(round(fraction * 1e9), 999_999_999))


def seconds_of(time: Time) -> float:
    """Return a time message in seconds."""
    return float(time.sec + time.nanosec / 1e9)


def key_values(values: Mapping[str, object]) -> list[KeyValue]:
    """Return the fields of a diagnostic status."""
    return [KeyValue(key=key, value=str(value)) for key, value in values.items()]


def rule_fields(model: Model) -> dict[str, Any]:
    """Return the fields that say which rule is monitored, and under which guarantee."""
    config = model.config
    return {"formula": model.formula, "alpha": config.alpha, "guarantee": config.guarantee}


def intervals(header: Header, rule: Mapping[str, Any], steps: Sequence[Assessment]) -> Any:
    return OWN_TYPES.Intervals(header=header, agents=[_agent(step) for step in steps], **rule)


def plain_intervals(
    header: Header, rule: Mapping[str, Any], steps: Sequence[Assessment]
) -> DiagnosticArray:
    """Return the intervals in a standard type: a status for each step, named after its agent."""
    shared = key_values(rule)
    statuses = [
        DiagnosticStatus(
            level=_LEVELS[step.status],
            name=step.agent,
            message=step.status.value,
            values=key_values(step._asdict()) + shared,
        )
        for step in steps
    ]
    return DiagnosticArray(header=header, status=statuses)


def alert(header: Header, change: StatusChange) -> Any:
    return OWN_TYPES.Alert(
        header=header,
        status=STATUS_CODES[change.status],
        previous_status=STATUS_CODES[change.previous],
        gone=change.gone,
        agent=_agent(change.cause),
    )


def constraints_message(
    header: Header, rule: Mapping[str, Any], constraints: Constraints, until: float
) -> Any:
    return OWN_TYPES.Constraints(
        header=header,
        valid_until=stamp(until),
        rely_on=list(constraints.rely_on),
        zones=[_zone(zone) for zone in constraints.zones],
        speed_scale=constraints.speed_scale,
        stop=constraints.stop,
        blind=constraints.blind,
        drift=constraints.drift,
        reason=constraints.reason,
        **rule,
    )


def calibrated_zones(
    header: Header,
    constraints: Constraints,
    until: float,
    supervisor: Supervisor | None,
    zones: Zones | None,
) -> Any:
    """Return the zones and their record, or a message which says that there are none."""
    message = OWN_TYPES.Zones(
        header=header, valid_until=stamp(until), blind=constraints.blind, drift=constraints.drift
    )
    message.coverage, message.keeper_widening, message.other_widening = math.nan, 1.0, 1.0
    if supervisor is None or zones is None or (audit := supervisor.monitor.zone_audit) is None:
        return message
    message.calibrated, message.alpha = True, supervisor.model.config.alpha
    message.coverage = math.nan if audit.coverage is None else audit.coverage
    message.keeper_widening, message.other_widening = audit.widenings.tolist()
    owners, *columns = zones.listed()
    edges = np.searchsorted(owners, np.arange(len(zones.agents) + 1)).tolist()
    arrays = {n: array.array("d", c.tobytes()) for n, c in zip(ZONE_FIELDS, columns, strict=True)}
    steps = zip(zones.agents, zones.times.tolist(), zones.places.tolist(), strict=True)
    message.agents = [
        OWN_TYPES.AgentZone(
            id=agent,
            status=STATUS_CODES[supervisor.hysteresis.agents[agent].published_status],
            stamp=stamp(time),
            position=Point(x=place.real, y=place.imag),
            **{name: values[first:stop] for name, values in arrays.items()},
        )
        for (agent, time, place), (first, stop) in zip(steps, pairwise(edges), strict=True)
    ]
    return message


def occupancy_grid(header: Header, grid: Grid, values: NDArray[np.int8]) -> OccupancyGrid:
    message = OccupancyGrid(header=header)
    info = message.info
    info.map_load_time, info.resolution = header.stamp, grid.resolution
    info.height, info.width = grid.cells.shape
    info.origin.position = point(*grid.origin)
    message.data = array.array("b", values.tobytes())
    return message


def keepout_cloud(header: Header, grid: Grid, z: float) -> PointCloud2:
    """Return a point for each marked cell."""
    centres = points_of(grid)
    return _point_cloud(header, np.c_[centres, np.full(len(centres), z)])


def stop_cloud(frame: str, now: float, *, stop: bool) -> PointCloud2:
    """Return an empty cloud, stamped zero for a stop: Nav2 stops for a source that is stale."""
    return _point_cloud(Header(stamp=stamp(0.0 if stop else now), frame_id=frame), np.zeros((0, 3)))


def _point_cloud(header: Header, rows: Floats) -> PointCloud2:
    points = rows.astype("<f4")
    fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]
    return PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=fields,
        point_step=12,
        row_step=points.nbytes,
        data=array.array("B", points.tobytes()),
        is_dense=True,
    )


def point(x: float, y: float, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=z)


def _agent(step: Assessment) -> Any:
    return OWN_TYPES.AgentInterval(
        id=step.agent,
        agent_class=step.agent_class,
        stamp=stamp(step.time),
        position=Point(x=step.x, y=step.y),
        velocity=Vector3(x=step.vx, y=step.vy),
        lower=step.lower,
        upper=step.upper,
        status=STATUS_CODES[step.status],
        clause=step.blame,
        finished=step.finished,
    )


def _zone(zone: Capsule) -> Any:
    return OWN_TYPES.KeepoutZone(
        id=zone.agent,
        status=STATUS_CODES[zone.status],
        start=point(*zone.start),
        end=point(*zone.end),
        radius=zone.covering_radius,
        duration=zone.duration,
    )
