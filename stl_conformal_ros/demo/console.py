"""The demo's commentary: it listens to the live nodes and prints what they say."""

import math

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Bool

from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.nodes.messages import seconds_of
from stl_conformal_ros.planning.hysteresis import ALERTING
from stl_conformal_ros.text import printable

LEGEND = """\
Each agent gets a line when its status changes. The two numbers are its interval: the predicted
range of how well it will keep the rule, in the rule's own units (m, for a region). Above zero it
keeps the rule. An alert names the part of the rule at fault. ~/alert is what the robot is told.
"""
_SECONDS_BETWEEN_ROBOT_LINES = 2.0
_QUEUE = 1000


class Console(Node):
    """Prints each agent's first interval and changes of status, ~/alert, and the robot's way."""

    def __init__(self, start: float) -> None:
        super().__init__("stl_console")
        self._start = self._time = self._robot_due = start
        self._statuses: dict[str, str] = {}
        self._alert: bool | None = None
        self.seen: set[str] = set()
        self.alerted: set[str] = set()
        self._first_times: dict[tuple[str, str], float] = {}  # by agent and status
        self.create_subscription(
            DiagnosticArray, "stl_monitor/intervals_plain", self._show_intervals, _QUEUE
        )
        self.create_subscription(Bool, "stl_monitor/alert", self._show_alert, _QUEUE)
        self.create_subscription(Odometry, "stl_planner/odom", self._show_robot, 1)

    @property
    def connected(self) -> bool:
        """Whether the monitor has been heard."""
        return self._alert is not None

    def warning_times(self) -> list[float]:
        """Return for each agent that broke the rule how many seconds before it was at risk."""
        return [
            max(0.0, time - self._first_times.get((agent, Status.AT_RISK.value), time))
            for (agent, status), time in self._first_times.items()
            if status == Status.VIOLATED
        ]

    def _show_intervals(self, message: DiagnosticArray) -> None:
        self._time = seconds_of(message.header.stamp)
        for step in message.status:
            self.seen.add(step.name)
            self._first_times.setdefault((step.name, step.message), self._time)
            if Status(step.message) in ALERTING:
                self.alerted.add(step.name)
            if self._statuses.get(step.name) != step.message:
                self._statuses[step.name] = step.message
                values = {each.key: each.value for each in step.values}
                interval = f"[{float(values['lower']):5.2f}, {float(values['upper']):5.2f}]"
                self._say(f"{step.name:<12} {step.message:<10} {interval}  {values['clause']}")

    def _show_alert(self, message: Bool) -> None:
        if message.data != bool(self._alert):
            self._say("~/alert      " + ("RAISED" if message.data else "cleared"))
        self._alert = message.data

    def _show_robot(self, message: Odometry) -> None:
        self._time = max(self._time, seconds_of(message.header.stamp))
        if self._time >= self._robot_due:
            self._robot_due = self._time + _SECONDS_BETWEEN_ROBOT_LINES
            at, velocity = message.pose.pose.position, message.twist.twist.linear
            speed = math.hypot(velocity.x, velocity.y)
            self._say(f"robot        at ({at.x:4.1f}, {at.y:4.1f}) m, {speed:.1f} m/s")

    def _say(self, text: str) -> None:
        print(f"{max(self._time - self._start, 0):5.1f} s  {printable(text)}".rstrip(), flush=True)
