"""The monitor's health on /diagnostics, and in its log."""

import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from stl_conformal_ros.forecasting.coverage import ZoneCoverageTracker
from stl_conformal_ros.live.adaptation_store import AdaptationStore
from stl_conformal_ros.live.record.recorder import Recorder
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.nodes.messages import key_values
from stl_conformal_ros.text import printable

_SECONDS_BETWEEN_REPORTS = 1.0


class Diagnostics:
    """Reports once a second, and at once when the faults change."""

    def __init__(self, node: Node, adaptation_store: AdaptationStore) -> None:
        self._node = node
        self._adaptation_store = adaptation_store
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._kinds_of_fault: set[str] = set()
        self._dropped = 0
        self._warned_of: set[str] = set()
        self._latency = 0.0
        self._begin_period()

    def count(self, messages: int, latency: float) -> None:
        """Note a round of work, and the longest time from a message's arrival to its result."""
        self._messages += messages
        self._latency = max(self._latency, latency)

    def report(
        self,
        faults: Mapping[str, str],
        supervisor: Supervisor | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        """Publish the health if it is due."""
        changed = faults.keys() != self._kinds_of_fault
        seconds = time.monotonic() - self._period_start
        if not changed and seconds < _SECONDS_BETWEEN_REPORTS:
            return
        status = DiagnosticStatus(name=f"{self._node.get_fully_qualified_name()}: health")
        warning = ""
        if supervisor is not None:
            trouble = recorder.writer.warning(time.monotonic()) if recorder else ""
            figures = self._figures(supervisor, seconds) | _record_figures(recorder, trouble)
            status.values = key_values(figures)
            warnings = (
                self._warning(supervisor),
                self._logged_once("adaptation", " ".join(supervisor.adaptation_concerns)),
                self._logged_once("record", trouble),
            )
            warning = " ".join(filter(None, warnings))
        status.level = status.ERROR if faults else status.WARN if warning else status.OK
        status.message = " ".join(faults.values()) or warning or "Monitoring."
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(report)
        if faults.keys() - self._kinds_of_fault:
            self._node.get_logger().warning(f"Stop. {printable(status.message)}")
        elif changed and not faults:
            self._node.get_logger().info("Monitoring.")
        self._kinds_of_fault = set(faults)
        self._begin_period()

    def _logged_once(self, subject: str, warning: str) -> str:
        """Return a warning, and log it if there was none on this subject at the last report."""
        if warning and subject not in self._warned_of:
            self._node.get_logger().warning(printable(warning))
        self._warned_of = self._warned_of | {subject} if warning else self._warned_of - {subject}
        return warning

    def _begin_period(self) -> None:
        self._period_start = time.monotonic()
        self._messages = 0
        self._latency = 0.0

    def _figures(self, supervisor: Supervisor, seconds: float) -> dict[str, object]:
        drift, dropped = supervisor.monitor.drift, supervisor.dropped
        glitches = supervisor.monitor.glitches
        moved = supervisor.monitor.adaptation.figures() if supervisor.adapts else {}
        stamp_age = max((topic.stamp_age for topic in supervisor.inputs.values()), key=abs)
        return {
            "agents": len(supervisor.hysteresis.agents),
            "undecided agents": sum(a.is_undecided for a in supervisor.hysteresis.agents.values()),
            "released topics": ", ".join(n for n, t in supervisor.inputs.items() if t.is_released),
            "input rate (Hz)": f"{self._messages / seconds:.1f}",
            "latency (ms)": f"{1000 * self._latency:.1f}",
            "stamp age (ms)": f"{1000 * stamp_age:.1f}",
            "dropped": dropped.total(),
            **{f"dropped: {reason}": count for reason, count in sorted(dropped.items())},
            "glitches": glitches.total(),
            **{f"glitches: {kind}": count for kind, count in sorted(glitches.items())},
            "not among 'agents'": supervisor.agent_filter.left_out,
            "clock jumps": supervisor.clock_jumps,
            "finished tracks": drift.tracks,
            "coverage": _share(drift.coverage),
            "target coverage": _share(1 - supervisor.model.config.alpha),
            "unfamiliar share": _share(drift.unfamiliar_share),
            "drift": drift.flag,
            "adapt": supervisor.adapts,
            "adaptation state": self._adaptation_store.status,
            **{name: f"{value:.3f}" for name, value in moved.items()},
            **_zone_figures(supervisor.monitor.zone_audit),
            "frame": supervisor.frame,
            "formula": supervisor.model.formula,
        }

    def _warning(self, supervisor: Supervisor) -> str:
        before, self._dropped = self._dropped, supervisor.dropped.total()
        frame_warning = supervisor.frame_check.warning(supervisor.transformer.frame)
        self._logged_once("frame", frame_warning)
        if complaint := self._logged_once("agents", supervisor.agent_filter.complaint):
            return complaint
        if supervisor.monitor.drift.flag:
            return "Drift: the guarantee may no longer hold. Run `stl-conformal recalibrate`."
        if self._dropped > before:
            return f"{self._dropped - before} samples were unusable as they came."
        if (audit := supervisor.monitor.zone_audit) and audit.is_worrying:
            return "The zones miss too many paths. Run `stl-conformal recalibrate`."
        return frame_warning


def _record_figures(recorder: Recorder | None, trouble: str) -> dict[str, object]:
    if recorder is None:
        return {"record": "off"}
    return {"record": trouble or "on", "record (MB)": f"{recorder.writer.bytes_used / 1e6:.3f}"}


def _zone_figures(audit: ZoneCoverageTracker | None) -> dict[str, object]:
    if audit is None:
        return {"zone coverage": "the model has no calibrated zones"}
    return {
        "zone coverage": _share(audit.coverage),
        "zone paths checked": audit.paths,
        "zone widening, rule-keepers": f"{audit.widenings[0]:.2f}",
        "zone widening, others": f"{audit.widenings[1]:.2f}",
    }


def _share(value: float | None) -> str:
    return "not known yet" if value is None else f"{value:.3f}"
