"""What goes into the record from each round of the node's work."""

import itertools
import math
import os
import secrets
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

from stl_conformal_ros.live.options import RecordOptions
from stl_conformal_ros.live.record.writer import QueuedEntry, RecordWriter
from stl_conformal_ros.live.supervisor import Supervisor, TickResult
from stl_conformal_ros.monitoring.monitor import Assessment
from stl_conformal_ros.planning.hysteresis import ALERTING
from stl_conformal_ros.readers.record.segments import ALERT, STATE, Entry, SegmentHeader
from stl_conformal_ros.tracks import Samples

# The state is repeated this often, so that a quiet hour can be told from a dead node.
_SECONDS_BETWEEN_STATES = 5.0
_MOST_AGENTS_NAMED = 5


class Recorder:
    """Makes entries and hands them to the writer. `wall` is the computer's Unix time."""

    def __init__(self, writer: RecordWriter, node: str) -> None:
        self.writer = writer
        self._header = SegmentHeader(node=node, run=secrets.token_hex(4))
        self._described: Hashable = None  # what the header was made from
        self._numbers = itertools.count()
        self._wall = self._steady = 0.0
        self._cause: Hashable = None  # of the stop, or () while there is none
        self._state: Entry = {}
        self._state_put_at = -math.inf

    def note_tick(
        self, result: TickResult, supervisor: Supervisor, wall: float, steady: float
    ) -> None:
        """Record a round's samples, its alerts, and any change in the stop."""
        self._wall, self._steady = wall, steady
        self._describe(supervisor)
        for kind, seen in result.seen:
            if isinstance(seen, Samples):
                self._put({"kind": kind}, seen)
            elif seen:
                self._put({"kind": kind, "agents": seen})
        for change in result.changes:
            if change.status in ALERTING and not change.gone:
                text = _agent_text(change.status.value, change.cause)
                self._put({"kind": ALERT, "text": text}, is_event=True)
        constraints = result.constraints
        cause = (*result.faults, *constraints.stopped_by) if constraints.stop else ()
        if cause != self._cause:
            self._change_state(cause, _stop_text(result, supervisor) if constraints.stop else "")
        self._repeat_state()

    def note_halt(self, reason: str, wall: float, steady: float, *, is_last: bool = False) -> None:
        """Record that the node stops the robot because it is not monitoring."""
        self._wall, self._steady = wall, steady
        if reason != self._cause:
            self._change_state(reason, reason, is_last=is_last)
        self._repeat_state()

    def _describe(self, supervisor: Supervisor) -> None:
        described = supervisor, supervisor.clock_jumps, supervisor.transformer.frame
        if described != self._described:
            self._described, model = described, supervisor.model
            self._header = replace(
                self._header,
                restarts=self._header.restarts + 1,
                topics=tuple(supervisor.topics),
                frame=supervisor.transformer.frame,
                model_frame=model.frame or "",
                origin=model.config.source.origin,
                formula=model.formula,
            )

    def _change_state(self, cause: Hashable, text: str, *, is_last: bool = False) -> None:
        self._cause, self._state_put_at = cause, self._steady
        self._state = {"kind": STATE, "since": self._wall, "stop": bool(text), "text": text}
        self._put(self._state | {"is_last": is_last}, is_event=True)

    def _repeat_state(self) -> None:
        if self._steady - self._state_put_at >= _SECONDS_BETWEEN_STATES:
            self._state_put_at = self._steady
            self._put(self._state)

    def _put(self, entry: Entry, samples: Samples | None = None, *, is_event: bool = False) -> None:
        entry = entry | {"number": next(self._numbers), "wall": float(self._wall)}
        self.writer.put(QueuedEntry(self._header, self._steady, entry, samples, is_event))


def start_recorder(options: RecordOptions, node: str) -> Recorder | None:
    """Return a recorder whose thread is running, or None if no record is asked for."""
    if not options.folder:
        return None
    folder = Path(os.path.expanduser(options.folder)).absolute()
    writer = RecordWriter(folder, node, round(1e6 * options.max_megabytes))
    writer.start()
    return Recorder(writer, node)


def _stop_text(result: TickResult, supervisor: Supervisor) -> str:
    if result.faults:
        return f"The monitor was blind. {result.constraints.reason}"
    agents, robot = result.constraints.stopped_by, supervisor.robot.position
    named = (supervisor.hysteresis.agents[agent] for agent in agents[:_MOST_AGENTS_NAMED])
    sentences = [_agent_text(held.status.value, held.latest) for held in named]
    if len(agents) > _MOST_AGENTS_NAMED:
        sentences.append(f"{len(agents) - _MOST_AGENTS_NAMED} more agents were too near.")
    if robot is None:
        sentences.append("The robot's position was unknown, so every agent counted as near.")
    else:
        sentences.append(f"The robot was at ({robot[0]:.1f}, {robot[1]:.1f}).")
    return " ".join(sentences)


def _agent_text(status: str, step: Assessment) -> str:
    blame = f": {step.blame}" if step.clause else ""
    return (
        f"{step.agent} is {status} at ({step.x:.1f}, {step.y:.1f}), with the interval "
        f"[{step.lower:.2f}, {step.upper:.2f}] at the stamp {step.time:.1f}{blame}."
    )
