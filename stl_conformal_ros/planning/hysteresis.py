"""The status to act on for each agent: it worsens at once and improves with hysteresis."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from stl_conformal_ros.monitoring.monitor import Assessment
from stl_conformal_ros.monitoring.status import STATUSES, Status
from stl_conformal_ros.planning.bodies import Body
from stl_conformal_ros.planning.lost_violators import InheritedBreak, LostViolator
from stl_conformal_ros.planning.options import Policy
from stl_conformal_ros.planning.rule_traits import RuleTraits

ALERTING = (Status.AT_RISK, Status.VIOLATED)
UNDECIDED = "undecided"

_MOST_LOST_VIOLATORS = 100
_STEPS_OF_GLITCH = 3  # the most for which the glitch filter holds a track's first place
_SINGLE_STEP = RuleTraits()


class StatusChange(NamedTuple):
    """A change of the status to act on. A `gone` agent has vanished without recovering."""

    status: Status
    previous: Status
    cause: Assessment
    gone: bool = False


@dataclass(slots=True)
class HeldStatus:
    """An agent's latest step, and the status to act on. Times are the hysteresis's own.

    An undecided agent is no cause for concern, so its `status` is `satisfied`, with `is_undecided`.
    """

    latest: Assessment
    status: Status = Status.SATISFIED
    is_undecided: bool = False
    undecided_at: float = -math.inf
    body: Body = field(default_factory=Body)
    last_had: dict[Status, float] = field(default_factory=dict)
    # Of its current track:
    first: Assessment | None = None
    steps: int = 0
    is_followed: bool = True  # for long enough that its intervals mean something
    began_at: float = 0.0
    seen_at: float = 0.0
    behaves_since: float | None = None  # for an agent that has broken the rule
    inherited: InheritedBreak | None = None  # it is taken for a violator whose track was lost
    is_released: bool = False  # by an operator

    @property
    def label(self) -> str:
        """Its status, or "undecided": the name of the policy's response to it."""
        return UNDECIDED if self.is_undecided else self.status

    @property
    def published_status(self) -> Status:
        """Its status in messages, where an undecided agent is `unknown`."""
        return Status.UNKNOWN if self.is_undecided else self.status

    @property
    def is_relied_on(self) -> bool:
        """Whether a planner may take it that the agent keeps the rule."""
        is_satisfied = self.published_status is self.latest.status is Status.SATISFIED
        return is_satisfied and self.is_followed and not self.is_released

    @property
    def is_unconfirmed(self) -> bool:
        """Whether its place may still rest on its track's first sample alone."""
        return 0 < self.steps <= _STEPS_OF_GLITCH and not self.is_released

    @property
    def has_velocity(self) -> bool:
        """Whether its velocity has been seen. Until then it could be going anywhere."""
        return self.steps > _STEPS_OF_GLITCH or bool(self.latest.vx or self.latest.vy)


class StatusHysteresis:
    """Holds an agent at the worst status that it had in the last `clear_time` seconds.

    Only a new step improves a status. The closing verdict does not: an agent that vanishes
    while at risk has kept the rule only as far as it was seen. It stays for `linger_time`.
    An agent that has broken the rule, and then keeps it for `recover_time`, is let off. Losing its
    track does not let it off sooner: see `lost_violators`.
    """

    def __init__(
        self, policy: Policy, *, max_lingering: int, traits: RuleTraits = _SINGLE_STEP
    ) -> None:
        self.policy = policy
        self.traits = traits
        self._max_lingering = max_lingering
        self._now = 0.0
        self._seconds_in_sight = 0.0  # for which the monitor has not been blind
        self._vanished_at: dict[str, float] = {}
        self._lost: deque[tuple[LostViolator, float]] = deque(maxlen=_MOST_LOST_VIOLATORS)
        self._changes: list[StatusChange] = []
        self.agents: dict[str, HeldStatus] = {}

    @property
    def alert(self) -> bool:
        """Whether some agent is at risk or has violated the rule."""
        return any(held.status in ALERTING for held in self.agents.values())

    def update(
        self, assessments: Iterable[Assessment], now: float, *, is_blind: bool = False
    ) -> list[StatusChange]:
        """Take new steps and closing verdicts, at a time that never goes back."""
        self._seconds_in_sight += 0.0 if is_blind else now - self._now
        self._now = now
        memory = max(self.policy.linger_time, 1.0)
        while self._lost and self._seconds_in_sight - self._lost[0][1] > memory:
            self._lost.popleft()
        for step in assessments:
            held = self.agents.get(step.agent)
            if held is None:
                held = self.agents[step.agent] = HeldStatus(step)
            self._vanished_at.pop(step.agent, None)
            if step.finished:
                self._remember_if_violator(held)
            else:
                self._follow(held, step)
            held.latest = step
            if held.inherited or not held.published_status is step.status is Status.SATISFIED:
                self._set_status(held, self._status_after(held, step))
            if step.finished:
                self._vanish(step.agent)
        self._end_lingering()
        changes, self._changes = self._changes, []
        return changes

    def lose_all(self, *, new_rule: bool = False) -> None:
        """Treat every agent as vanished, for when the tracks are forgotten."""
        open_tracks = [held for a, held in self.agents.items() if a not in self._vanished_at]
        for held in open_tracks:
            self._remember_if_violator(held, look_for_successor=False)
            self._vanish(held.latest.agent)
        if new_rule:
            for _ in range(len(self._lost)):
                lost, lost_at = self._lost.popleft()
                self._lost.append((lost.under_another_rule(), lost_at))

    def release(self, agent: str) -> None:
        """Act on an agent's statuses no more, until its track ends."""
        held = self.agents[agent]
        held.is_released, held.inherited = True, None
        held.last_had.clear()
        self._set_status(held, Status.SATISFIED)
        for entry in [entry for entry in self._lost if entry[0].last.agent == agent]:
            self._lost.remove(entry)
        if self._vanished_at.pop(agent, None) is not None:
            del self.agents[agent]

    def _follow(self, held: HeldStatus, step: Assessment) -> None:
        if not held.steps:
            held.began_at, held.behaves_since = self._now, None
            held.inherited, held.is_released = None, False
            held.first = held.latest = step
            for lost, _ in self._lost:
                self._inherit_if_successor(held, step, lost)
        held.steps, held.seen_at = held.steps + 1, self._now
        held.is_followed = held.steps >= self.traits.steps_to_rely

    def _status_after(self, held: HeldStatus, step: Assessment) -> Status:
        now, status = self._now, step.status
        if step.undecided:
            held.undecided_at = now
        if self._has_recovered(held, step) or held.is_released or step.undecided:
            status = Status.SATISFIED
        if held.inherited and now < held.inherited.until:
            status = Status.VIOLATED
        elif not step.finished:
            held.inherited = None
        held.last_had[status] = now
        recent = [s for s, then in held.last_had.items() if now - then < self.policy.clear_time]
        if step.finished:
            recent.append(held.status)
        return max([status, *recent], key=STATUSES.index)

    def _set_status(self, held: HeldStatus, status: Status) -> None:
        """An agent that only becomes undecided, or ceases to be, is no change to tell of."""
        before, has_changed = held.published_status, status is not held.status
        is_recent = held.latest.undecided or self._now - held.undecided_at < self.policy.clear_time
        held.status = status
        held.is_undecided = status is Status.SATISFIED and is_recent and not held.is_released
        if has_changed:
            self._changes.append(StatusChange(held.published_status, before, held.latest))

    def _has_recovered(self, held: HeldStatus, step: Assessment) -> bool:
        if step.status is not Status.VIOLATED or step.margin <= 0:
            held.behaves_since = None
            return False
        if held.behaves_since is None:
            held.behaves_since = self._now
        return 0 < self.policy.recover_time <= self._now - held.behaves_since

    def _remember_if_violator(self, held: HeldStatus, *, look_for_successor: bool = True) -> None:
        """Call it as a track ends, before its closing verdict."""
        last, inherited = held.latest, held.inherited
        if held.status is not Status.VIOLATED:
            return
        if last.status is Status.VIOLATED and (held.steps > _STEPS_OF_GLITCH or inherited):
            behaved = 0.0 if held.behaves_since is None else held.seen_at - held.behaves_since
            lost = LostViolator(
                last,
                held.seen_at,
                seconds_left=(self.policy.recover_time or math.inf) - behaved,
                was_breaking=held.behaves_since is None,
                is_about_class=last.clause in self.traits.class_clauses,
            )
        elif inherited:
            lost = inherited.lost_again(last, held.seen_at)
        else:
            return
        self._lost.append((lost, self._seconds_in_sight))
        # A track ends only some time after its last sample, by when its successor has begun.
        for agent, other in self.agents.items() if look_for_successor else ():
            if other is not held and agent not in self._vanished_at and not other.is_released:
                self._inherit_if_successor(other, other.first or other.latest, lost)
                self._inherit_if_successor(other, other.latest, lost)

    def _inherit_if_successor(self, held: HeldStatus, step: Assessment, lost: LostViolator) -> None:
        if lost.may_be(step, held.began_at):
            inherited = lost.passed_on(held.began_at, self.traits.seconds_to_break)
            if inherited.until > (held.inherited.until if held.inherited else self._now):
                held.inherited = inherited

    def _vanish(self, agent: str) -> None:
        if self.agents[agent].status is Status.SATISFIED:
            del self.agents[agent]
        else:
            self.agents[agent].steps = 0
            self._vanished_at[agent] = self._now

    def _end_lingering(self) -> None:
        while self._vanished_at:
            agent, then = next(iter(self._vanished_at.items()))
            is_surplus = len(self._vanished_at) > self._max_lingering
            if self._now - then < self.policy.linger_time and not is_surplus:
                return
            del self._vanished_at[agent]
            held = self.agents.pop(agent)
            self._changes.append(StatusChange(held.status, held.status, held.latest, gone=True))
