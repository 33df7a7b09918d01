"""Whatever arrives is monitored, left out on purpose, or a fault.

Every detected agent is pending from the moment that its message is read. Only two things clear
it: the monitor takes a sample of it, or it is left out on purpose. Code that drops a sample merely
gives the cause, so a way of losing samples that nobody has thought of ends in a fault too.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum

from stl_conformal_ros.live.faults import CLOCK_ADVICE, TRANSFORM_ADVICE, RecentFaults


class Cause(Enum):
    """Why an agent goes unmonitored, and what to do about it."""

    WAITING = f"It is still waiting for its transform. {TRANSFORM_ADVICE}"
    NO_TRANSFORM = "It has no transform. Publish one, or check 'frame'."
    FUTURE = f"Its stamps are from the future. {CLOCK_ADVICE}"
    LATE = (
        "Its stamps are behind the node's clock or the topic's other stamps. Synchronize the "
        "clocks of all publishers, or learn with 'source.stamps: arrival'."
    )
    FROZEN = (
        "Its stamps do not advance. Stamp each sample anew, or learn with 'source.stamps: arrival'."
    )
    NOT_FINITE = "Its values are not finite. Have the tracker leave out what it cannot place."
    REFUSED = "The monitor does not take its samples. See 'max_agents' and the drops."
    NO_ID = "It has no id. Run a tracker, or set 'input.ignore_unidentified'."
    SHARED_ID = "It has the id of another in the same message. Give each agent its own."
    DRAWING = (
        "It is lines or points drawn from the origin. Give each agent a marker with a position "
        "of its own, or leave it out with 'agents'."
    )


# A sample that is still on its way, or the copy of one that was monitored, hides nothing.
_HARMLESS = (Cause.WAITING, Cause.FROZEN)


@dataclass(slots=True)
class _Pending:
    """An agent's detections since it was last monitored."""

    first: float  # steady times
    last: float
    uptime_at_last: float
    cause: Cause = Cause.WAITING


class UnmonitoredDetections:
    """Gives a fault for whoever keeps being detected on a topic for `timeout` and is not monitored.

    An agent is forgotten once the topic has gone on without it for `memory` seconds. Detections
    with no usable id are pooled as one nameless agent. So are all that stay pending for half of
    `timeout`, since an agent whose id keeps changing is never pending for long under one id.
    """

    def __init__(self, topic: str, *, timeout: float, memory: float) -> None:
        self._topic = topic
        self._timeout = timeout
        self._memory = max(memory, timeout)
        self._faults = RecentFaults(timeout)
        self._last_message: float | None = None
        # Seconds for which the topic has been sending. A pause counts only in part, as it does not
        # show that anybody has left.
        self._uptime = 0.0
        self._pending: dict[str, _Pending] = {}
        self._nameless: _Pending | None = None
        self._cleared_at: dict[str, float] = {}
        self._pruned_at = 0.0

    @property
    def agents(self) -> set[str]:
        """The agents whose latest detection was of no use."""
        return {agent for agent, each in self._pending.items() if each.cause not in _HARMLESS}

    def knows(self, agent: str) -> bool:
        """Tell whether an agent has been on this topic lately."""
        return agent in self._cleared_at or agent in self._pending

    def detected(self, agents: Iterable[str], steady: float) -> None:
        """Note a message and its agents."""
        if self._last_message is not None:
            self._uptime += min(steady - self._last_message, self._memory / 2)
        self._last_message = steady
        for agent in agents:
            if (pending := self._pending.get(agent)) is None:
                pending = self._pending[agent] = _Pending(steady, steady, self._uptime)
            pending.last, pending.uptime_at_last = steady, self._uptime

    def detected_nameless(self, cause: Cause, steady: float) -> None:
        """Note a detection that can never be cleared."""
        self._pool(_Pending(steady, steady, self._uptime, cause))

    def explain(self, agents: Iterable[str], cause: Cause) -> None:
        """Give the cause to be named if these agents stay pending."""
        for agent in agents:
            if pending := self._pending.get(agent):
                pending.cause = cause

    def clear(self, agents: Iterable[str], steady: float) -> None:
        """Note agents that have been monitored, or left out on purpose."""
        for agent in agents:
            self._pending.pop(agent, None)
            self._cleared_at[agent] = steady

    def faults(self, steady: float) -> dict[str, str]:
        """Return the faults. Call it once a round's samples have been monitored."""
        self._forget_the_absent(steady)
        for agent, pending in self._pending.items():
            seconds = pending.last - pending.first
            # The last sample of a monitored track may be bad, and that is no agent gone unseen.
            if agent not in self._cleared_at:
                seconds += self._absence(pending)
            if seconds > self._timeout / 2 and pending.cause not in _HARMLESS:
                self._pool(pending)
        if self._nameless is not None:
            self._report_if_due("A detection", self._nameless, was_monitored=False)
        for agent, pending in self._pending.items():
            self._report_if_due(agent, pending, was_monitored=agent in self._cleared_at)
        return self._faults.faults(steady)

    def _absence(self, pending: _Pending) -> float:
        """Return the seconds for which the topic has gone on without the agent."""
        return self._uptime - pending.uptime_at_last

    def _forget_the_absent(self, steady: float) -> None:
        if self._nameless and self._absence(self._nameless) > self._memory + self._timeout / 2:
            self._nameless = None
        self._pending = {
            agent: each
            for agent, each in self._pending.items()
            if self._absence(each) <= self._memory
        }
        if steady - self._pruned_at > self._memory:
            self._pruned_at = steady
            self._cleared_at = {
                agent: then
                for agent, then in self._cleared_at.items()
                if agent in self._pending or steady - then <= self._memory
            }

    def _pool(self, pending: _Pending) -> None:
        pooled = self._nameless or pending
        later = pending if pending.last >= pooled.last else pooled
        self._nameless = replace(later, first=min(pooled.first, pending.first))

    def _report_if_due(self, who: str, pending: _Pending, *, was_monitored: bool) -> None:
        # On a topic that has only just begun there is no grace, or the robot would set off first.
        is_new = pending.uptime_at_last < self._timeout and not was_monitored
        grace = 0.0 if is_new and pending.cause not in _HARMLESS else self._timeout
        if (seconds := pending.last - pending.first) > grace:
            text = f"{who} on {self._topic} has gone unmonitored for {seconds:.1f} s."
            seen_at = (self._last_message or 0.0) - self._absence(pending)
            kind = f"unmonitored: {pending.cause.name}"
            self._faults.report(kind, f"{text} {pending.cause.value}", seen_at)
