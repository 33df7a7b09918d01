"""The status to act on for each agent: it worsens at once and improves with hysteresis."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from stl_conformal_ros.monitoring.monitor import Assessment
from stl_conformal_ros.monitoring.status import STATUSES, Status
from stl_conformal_ros.planning.options import Policy

ALERTING = (Status.AT_RISK, Status.VIOLATED)


class StatusChange(NamedTuple):
    """A change of the status to act on. A `gone` agent has vanished without recovering."""

    status: Status
    previous: Status
    cause: Assessment
    gone: bool = False


@dataclass(slots=True)
class HeldStatus:
    """An agent's latest step, its status to act on, and when it last had each bad status."""

    latest: Assessment
    status: Status = Status.SATISFIED
    last_had: dict[Status, float] = field(default_factory=dict)
    behaves_since: float | None = None  # for an agent that has broken the rule


class StatusHysteresis:
    """Holds an agent at the worst status that it had in the last `clear_time` seconds.

    Only a new step improves a status. The closing verdict does not: an agent that vanishes
    while at risk has kept the rule only as far as it was seen. It stays for `linger_time`.
    An agent that has broken the rule, and then keeps it for `recover_time`, is let off.
    """

    def __init__(self, policy: Policy, *, max_lingering: int) -> None:
        self.policy = policy
        self._max_lingering = max_lingering
        self._vanished_at: dict[str, float] = {}
        self.agents: dict[str, HeldStatus] = {}

    @property
    def alert(self) -> bool:
        """Whether some agent is at risk or has violated the rule."""
        return any(held.status in ALERTING for held in self.agents.values())

    def update(self, assessments: Iterable[Assessment], now: float) -> list[StatusChange]:
        """Take new steps and closing verdicts at a time that never goes back."""
        changes = []
        for step in assessments:
            held = self.agents.get(step.agent)
            if held is None:
                held = self.agents[step.agent] = HeldStatus(step)
            held.latest = step
            self._vanished_at.pop(step.agent, None)
            if step.status is not Status.SATISFIED or held.status is not Status.SATISFIED:
                status = self._status_after(held, step, now)
                if status is not held.status:
                    changes.append(StatusChange(status, held.status, step))
                    held.status = status
            if step.finished:
                self._vanish(step.agent, now)
        return changes + self._release(now)

    def lose_all(self, now: float) -> None:
        """Treat every agent as vanished, for when the tracks are forgotten."""
        for agent in [agent for agent in self.agents if agent not in self._vanished_at]:
            self._vanish(agent, now)

    def _status_after(self, held: HeldStatus, step: Assessment, now: float) -> Status:
        status = Status.SATISFIED if self._has_recovered(held, step, now) else step.status
        held.last_had[status] = now
        recent = [s for s, then in held.last_had.items() if now - then < self.policy.clear_time]
        if step.finished:
            recent.append(held.status)
        return max([status, *recent], key=STATUSES.index)

    def _has_recovered(self, held: HeldStatus, step: Assessment, now: float) -> bool:
        if step.status is not Status.VIOLATED or step.margin <= 0:
            held.behaves_since = None
            return False
        if held.behaves_since is None:
            held.behaves_since = now
        return 0 < self.policy.recover_time <= now - held.behaves_since

    def _vanish(self, agent: str, now: float) -> None:
        if self.agents[agent].status is Status.SATISFIED:
            del self.agents[agent]
        else:
            self._vanished_at[agent] = now

    def _release(self, now: float) -> list[StatusChange]:
        surplus = len(self._vanished_at) - self._max_lingering
        changes: list[StatusChange] = []
        for agent, then in self._vanished_at.items():
            if now - then < self.policy.linger_time and len(changes) >= surplus:
                break
            held = self.agents.pop(agent)
            changes.append(StatusChange(held.status, held.status, held.latest, gone=True))
        for change in changes:
            del self._vanished_at[change.cause.agent]
        return changes
