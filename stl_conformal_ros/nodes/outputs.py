"""The monitor's publishers. Costly messages are made only while someone listens."""

import functools
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import OccupancyGrid
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64, Header, String
from visualization_msgs.msg import MarkerArray

from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.supervisor import DEFAULT_FRAME, Supervisor, TickResult
from stl_conformal_ros.monitoring.zones import Zones
from stl_conformal_ros.nodes import messages
from stl_conformal_ros.nodes.markers import scene_markers
from stl_conformal_ros.nodes.running import LATCHED, interface
from stl_conformal_ros.planning.keepout import KeepoutGrid
from stl_conformal_ros.planning.mask import as_mask, lasting_zones
from stl_conformal_ros.planning.policy import Constraints

_STATE_QUEUE = 10
_EVENT_QUEUE = 1000
_GRID_REPEAT_SECONDS = 1.0
_MASK_SECONDS = 0.5  # Nav2 logs a warning for each mask, and plans once a second
_MARKER_SECONDS = 0.15
_DELIVERY_SECONDS = 0.5
# To Nav2 a limit of 0 means no limit at all.
_LEAST_PERCENT = 1.0
_NAV2_MAX_HEIGHT = 0.5  # above the base, of the points that its collision monitor heeds by default


class Outputs:
    """Publishes all but /diagnostics."""

    def __init__(self, node: Node) -> None:
        def publisher(kind: Any, name: str, qos: Any = _STATE_QUEUE) -> Any:
            return None if kind is None else node.create_publisher(kind, f"~/{name}", qos)

        own = messages.OWN_TYPES
        if own is None:
            node.get_logger().warning(
                "stl_conformal_msgs is not built, so there is no ~/intervals, ~/alerts, "
                "~/constraints, ~/zones or ~/load_model. The intervals are on ~/intervals_plain."
            )
        elif not hasattr(own, "Zones"):
            node.get_logger().warning("There is no ~/zones. Build stl_conformal_msgs again.")
        self._alert = publisher(Bool, "alert")
        self._stop = publisher(Bool, "stop")
        self._stop_cloud = publisher(PointCloud2, "stop_cloud")
        self._state = publisher(String, "state", LATCHED)
        self._speed_scale = publisher(Float64, "speed_scale")
        self._speed_limit = publisher(interface("nav2_msgs/msg/SpeedLimit"), "speed_limit")
        self._intervals = publisher(own and own.Intervals, "intervals", _STATE_QUEUE * 10)
        self._plain_intervals = publisher(DiagnosticArray, "intervals_plain", _STATE_QUEUE * 10)
        self._alerts = publisher(own and own.Alert, "alerts", _EVENT_QUEUE)
        self._constraints = publisher(own and own.Constraints, "constraints")
        self._zones = publisher(getattr(own, "Zones", None), "zones")
        self._keepout = publisher(OccupancyGrid, "keepout", LATCHED)
        self._cloud = publisher(PointCloud2, "keepout_cloud")
        self._mask = publisher(OccupancyGrid, "keepout_mask", LATCHED)
        self._markers = publisher(MarkerArray, "markers", 1)
        filter_info = interface("nav2_msgs/msg/CostmapFilterInfo")
        if info := publisher(filter_info, "keepout_info", LATCHED):
            info.publish(filter_info(filter_mask_topic=self._mask.topic_name, multiplier=1.0))
        self._rule: dict[str, Any] = {}
        self._stopped: bool | None = None
        self._keepout_grid, self._mask_grid = KeepoutGrid(), KeepoutGrid()
        self._last_grid: object = None
        self._last_mask: object = None
        self._grid_due = self._mask_due = self._markers_due = 0.0

    def announce(self, supervisor: Supervisor) -> None:
        """Name this supervisor's rule from now on."""
        self._rule = messages.rule_fields(supervisor.model)

    def publish(
        self,
        result: TickResult,
        supervisor: Supervisor,
        options: MonitorOptions,
        now: float,
        *,
        tick: bool,
    ) -> None:
        """Publish what is new, the most urgent first; on a tick or a change, the whole state."""
        constraints = result.constraints
        self._stop.publish(Bool(data=constraints.stop))
        self._alert.publish(Bool(data=result.alert))
        header = Header(stamp=messages.stamp(now), frame_id=supervisor.frame)
        whole = tick or bool(result.changes) or constraints.stop != self._stopped
        if whole:
            self._publish_constraints(header, constraints, options, now)
        if _has_subscribers(self._alerts):
            for change in result.changes:
                self._alerts.publish(messages.alert(header, change))
        forecast = functools.cache(supervisor.monitor.zones)
        if whole and _has_subscribers(self._zones):
            until = now + options.valid_for
            self._zones.publish(
                messages.calibrated_zones(header, constraints, until, supervisor, forecast())
            )
        if whole:
            self._publish_keepout(header, constraints, forecast, supervisor, options)
            self._publish_mask(header, constraints, forecast, supervisor, options)
        if steps := result.assessments:
            if _has_subscribers(self._intervals):
                self._intervals.publish(messages.intervals(header, self._rule, steps))
            if _has_subscribers(self._plain_intervals):
                self._plain_intervals.publish(messages.plain_intervals(header, self._rule, steps))
        if tick and _has_subscribers(self._markers) and time.monotonic() >= self._markers_due:
            self._markers_due = time.monotonic() + _MARKER_SECONDS
            regions, agents = supervisor.model.config.regions, supervisor.hysteresis.agents.values()
            self._markers.publish(scene_markers(header, regions, agents, constraints, forecast()))

    def publish_halt(self, reason: str, options: MonitorOptions, now: float) -> None:
        """Tell the robot to stop, while nothing is being monitored."""
        self._stop.publish(Bool(data=True))
        header = Header(stamp=messages.stamp(now), frame_id=options.frame or DEFAULT_FRAME)
        constraints, until = Constraints.while_blind(reason), now + options.valid_for
        self._publish_constraints(header, constraints, options, now)
        if _has_subscribers(self._zones):
            self._zones.publish(messages.calibrated_zones(header, constraints, until, None, None))

    def await_delivery(self) -> None:
        """Stay until the last stop has arrived: DDS drops what comes from a node that has left."""
        for publisher in filter(
            None, (self._stop, self._stop_cloud, self._state, self._constraints)
        ):
            publisher.wait_for_all_acked(Duration(seconds=_DELIVERY_SECONDS))

    def _publish_constraints(
        self, header: Header, constraints: Constraints, options: MonitorOptions, now: float
    ) -> None:
        if _has_subscribers(self._stop_cloud):
            frame = options.robot.frame.lstrip("/") or header.frame_id
            self._stop_cloud.publish(messages.stop_cloud(frame, now, stop=constraints.stop))
        if constraints.stop != self._stopped:
            self._state.publish(String(data="stop" if constraints.stop else "go"))
        self._stopped, until = constraints.stop, now + options.valid_for
        if _has_subscribers(self._constraints):
            self._constraints.publish(
                messages.constraints_message(header, self._rule, constraints, until)
            )
        self._speed_scale.publish(Float64(data=constraints.speed_scale))
        if _has_subscribers(self._speed_limit):
            percent = max(100 * constraints.speed_scale, _LEAST_PERCENT)
            limit = self._speed_limit.msg_type(header=header, percentage=True, speed_limit=percent)
            self._speed_limit.publish(limit)

    def _publish_keepout(
        self,
        header: Header,
        constraints: Constraints,
        forecast: Callable[[], Zones | None],
        supervisor: Supervisor,
        options: MonitorOptions,
    ) -> None:
        if not _has_subscribers(self._keepout) and not _has_subscribers(self._cloud):
            return
        keepout, agents = options.keepout, supervisor.hysteresis.agents
        zones = None if keepout.calibrated == "none" else forecast()
        regions, robot = supervisor.model.config.regions, supervisor.robot.position
        grid, values = self._keepout_grid.draw(
            constraints.zones, zones, agents, regions, robot, keepout
        )
        # To a collision monitor an empty cloud means "clear", and a stale one "stop".
        if _has_subscribers(self._cloud) and not constraints.blind:
            z = _cloud_z(keepout.height, supervisor.robot.height)
            self._cloud.publish(messages.keepout_cloud(header, grid, z))
        content = grid.origin, values.shape, values.tobytes()
        if content != self._last_grid or time.monotonic() >= self._grid_due:
            self._last_grid, self._grid_due = content, time.monotonic() + _GRID_REPEAT_SECONDS
            self._keepout.publish(messages.occupancy_grid(header, grid, values))

    def _publish_mask(
        self,
        header: Header,
        constraints: Constraints,
        forecast: Callable[[], Zones | None],
        supervisor: Supervisor,
        options: MonitorOptions,
    ) -> None:
        if time.monotonic() < self._mask_due or not _has_subscribers(self._mask):
            return
        self._mask_due = time.monotonic() + _MASK_SECONDS
        keepout, agents = options.keepout, supervisor.hysteresis.agents
        calibrated = None if keepout.calibrated == "none" else forecast()
        regions, robot = supervisor.model.config.regions, supervisor.robot.position
        capsules, calibrated = lasting_zones(constraints, calibrated, agents, robot)
        grid, values = self._mask_grid.draw(capsules, calibrated, agents, regions, robot, keepout)
        content = (grid.origin, values.shape, values.tobytes()) if values.any() else ()
        if content != self._last_mask:
            self._last_mask = content
            self._mask.publish(messages.occupancy_grid(header, grid, as_mask(values)))


def _cloud_z(height: float, robots_z: float) -> float:
    """Add the robot's z, unless `keepout.height` was chosen with that already in it."""
    is_absolute = not 0 <= height <= _NAV2_MAX_HEIGHT and 0 <= height - robots_z <= _NAV2_MAX_HEIGHT
    return height if is_absolute else robots_z + height


def _has_subscribers(publisher: Any) -> bool:
    return publisher is not None and publisher.get_subscription_count() > 0
