"""The node's log of alerts, and of stops for agents. `diagnostics.py` logs the stops for faults."""

from rclpy.node import Node

from stl_conformal_ros.live.supervisor import TickResult
from stl_conformal_ros.planning.hysteresis import ALERTING
from stl_conformal_ros.text import printable

_MOST_ALERTS_A_ROUND = 3


class EventLog:
    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._has_stopped_for_agent = False

    def note(self, result: TickResult, *, knows_robot: bool) -> None:
        """Log what is new in a round of work."""
        self._log_alerts(result)
        constraints = result.constraints
        if constraints.stop and not constraints.blind and not self._has_stopped_for_agent:
            self._has_stopped_for_agent = True
            why = "" if knows_robot else " Without 'robot.frame', every agent counts as near."
            self._logger.warning(printable(f"Stop for an agent: {constraints.reason}.{why}"))
        elif self._has_stopped_for_agent and not constraints.stop:
            self._has_stopped_for_agent = False
            self._logger.info("The stop is over.")

    def _log_alerts(self, result: TickResult) -> None:
        raised = [each for each in result.changes if each.status in ALERTING and not each.gone]
        for change in raised[:_MOST_ALERTS_A_ROUND]:
            step = change.cause
            # Of a break, only the depth so far is sure.
            lower = "at most" if step.upper <= 0 else f"{step.lower:.2f} to"
            interval = f"robustness {lower} {step.upper:.2f}"
            text = f"{step.agent} is {change.status} ({interval}): {step.blame}"
            self._logger.info(printable(text))
        if (others := len(raised) - _MOST_ALERTS_A_ROUND) > 0:
            self._logger.info(f"And {others} more alerts.")
