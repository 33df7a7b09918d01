"""An example planner: it drives a simulated robot along the demo's aisle on the monitor's topics.

It commands no real robot. Worth copying are the checks of `valid_until` and `stop`, and the use of
each zone at its own time.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float64

from stl_conformal_ros.demo.hazards import Hazards
from stl_conformal_ros.demo.robot import Command, Robot
from stl_conformal_ros.demo.steering import MARGIN, plan
from stl_conformal_ros.forecasting.ellipses import Ellipses
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.supervisor import DEFAULT_FRAME
from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.monitoring.zones import ZONE_FIELDS, Zones
from stl_conformal_ros.nodes.messages import OWN_TYPES, STATUS_CODES, point, seconds_of, stamp
from stl_conformal_ros.nodes.running import seconds_now, spin
from stl_conformal_ros.planning.capsules import Capsule
from stl_conformal_ros.planning.policy import Constraints

_STEP_SECONDS = 0.1
_CLOUD_REACH, _CLOUD_CELL = 5.0, 0.4
_STATUS_OF_CODE = {code: status for status, code in STATUS_CODES.items()}


class PlannerNode(Node):
    def __init__(self) -> None:
        super().__init__("stl_planner")
        self._robot = Robot.at_start()
        self._constraints = Constraints()
        self._zones: Zones | None = None
        self._concerning: set[str] = set()
        self._last_step = math.inf
        self._odometry = self.create_publisher(Odometry, "~/odom", 10)
        if hasattr(OWN_TYPES, "Zones"):
            topics = {
                "constraints": (OWN_TYPES.Constraints, self._obey),
                "zones": (OWN_TYPES.Zones, self._foresee),
            }
        else:
            topics = {
                "speed_scale": (Float64, self._obey_scale),
                "keepout_cloud": (PointCloud2, self._obey_cloud),
            }
        for name, (kind, callback) in topics.items():
            self.create_subscription(kind, f"stl_monitor/{name}", callback, 1)
        self._valid_until = dict.fromkeys(topics, -math.inf)
        self.create_timer(_STEP_SECONDS, self._step)

    def _obey(self, message: Any) -> None:
        zones = [_zone_of(zone) for zone in message.zones]
        self._constraints = Constraints(
            zones=zones, speed_scale=message.speed_scale, stop=message.stop
        )
        self._valid_until["constraints"] = seconds_of(message.valid_until)

    def _foresee(self, message: Any) -> None:
        self._zones = zones_of(message.agents) if message.agents else None
        satisfied = STATUS_CODES[Status.SATISFIED]
        self._concerning = {each.id for each in message.agents if each.status != satisfied}
        self._valid_until["zones"] = seconds_of(message.valid_until)

    def _obey_scale(self, message: Float64) -> None:
        scale = message.data
        self._constraints = replace(self._constraints, speed_scale=scale, stop=scale == 0)
        self._valid_until["speed_scale"] = seconds_now(self) + MonitorOptions().valid_for

    def _obey_cloud(self, message: PointCloud2) -> None:
        """Treat the points as standing still: a cloud tells nothing of agents or their motion."""
        points = np.frombuffer(message.data, "<f4").reshape(-1, 3)[:, :2]
        near = points[np.abs(points @ [1, 1j] - self._robot.position) < _CLOUD_REACH]
        cells = np.unique(np.round(near / _CLOUD_CELL), axis=0) * _CLOUD_CELL
        zones = [
            Capsule("", Status.UNKNOWN, (x, y), (x, y), _CLOUD_CELL, 0) for x, y in cells.tolist()
        ]
        self._constraints = replace(self._constraints, zones=zones)
        until = seconds_of(message.header.stamp) + MonitorOptions().valid_for
        self._valid_until["keepout_cloud"] = until

    def _step(self) -> None:
        now, robot = seconds_now(self), self._robot
        if now < self._last_step:  # after a jump back, the old validity would last too long
            self._valid_until = dict.fromkeys(self._valid_until, -math.inf)
        seconds = min(max(now - self._last_step, 0.0), 3 * _STEP_SECONDS)
        self._last_step = now
        robot.drive(self._command(now), seconds)
        odometry = Odometry(child_frame_id="stl_demo_robot")
        odometry.header.stamp, odometry.header.frame_id = stamp(now), DEFAULT_FRAME
        pose, twist = odometry.pose.pose, odometry.twist.twist
        pose.position = point(robot.position.real, robot.position.imag)
        pose.orientation.z = math.sin(robot.heading / 2)
        pose.orientation.w = math.cos(robot.heading / 2)
        twist.linear.x, twist.angular.z = robot.speed, robot.turn_rate
        self._odometry.publish(odometry)

    def _command(self, now: float) -> Command:
        if now > min(self._valid_until.values()) or self._constraints.stop:
            return Command()
        hazards = Hazards.of_fixed(self._constraints.zones)
        if self._zones:
            calibrated = Hazards.of_calibrated(self._zones, now, self._concerning)
            hazards = hazards.joined(calibrated.widened(MARGIN))
        return plan([self._robot], [hazards], [self._constraints.speed_scale])[0]


def zones_of(agents: Any) -> Zones:
    """Read some AgentZone messages of one monitor."""
    ahead = np.unique(agents[0].ahead)
    by_agent = [
        np.reshape(
            [getattr(each, name) for name in ZONE_FIELDS], (len(ZONE_FIELDS), len(ahead), -1)
        )
        for each in agents
    ]
    owners = np.repeat(np.arange(len(agents)), [each.shape[2] for each in by_agent])
    _, x, y, major, minor, angle = np.concatenate(by_agent, axis=2).transpose(0, 2, 1)
    return Zones(
        np.array([each.id for each in agents], object),
        np.array([seconds_of(each.stamp) for each in agents]),
        np.array([complex(each.position.x, each.position.y) for each in agents]),
        ahead,
        Ellipses(owners, x + 1j * y, major, minor, angle),
    )


def _zone_of(message: Any) -> Capsule:
    start, end = (message.start.x, message.start.y), (message.end.x, message.end.y)
    status = _STATUS_OF_CODE[message.status]
    return Capsule(message.id, status, start, end, message.radius, message.duration)


def main() -> None:
    """Drive until interrupted."""
    spin(PlannerNode())
