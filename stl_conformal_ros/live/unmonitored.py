"""Whatever arrives is monitored, left out on purpose, or a fault.

Every detection opens a debt as it is read. Only two things settle an agent's debt: the monitor
is seen to have taken a sample of it, or it is left out on purpose. Code that drops a sample merely
gives the cause, so a way of losing samples that nobody has thought of ends in a fault too.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from stl_conformal_ros.live.causes import Cause
from stl_conformal_ros.live.watchdog import Watchdog

# A sample that is on its way, or the copy of one that was monitored, casts no doubt.
_HARMLESS = (Cause.WAITING, Cause.FROZEN)


@dataclass(slots=True)
class _Topic:
    """A pause counts only in part as time heard: it does not show that anybody has left."""

    name: str
    last_message: float
    heard: float = 0.0  # seconds


@dataclass(slots=True)
class _UnmonitoredAgent:
    topic: _Topic
    since: float
    last: float = 0.0
    heard_at_last: float = 0.0
    cause: Cause = Cause.WAITING

    @property
    def absent_for(self) -> float:
        return self.topic.heard - self.heard_at_last


class UnmonitoredDetections:
    """Reports whoever keeps being detected for `timeout` and is not monitored. Times are steady.

    A debt lapses once its topic has gone on without the agent for `memory`. Each topic also has
    a nameless debt, for detections with no usable id and for all that stay open for half of
    `timeout`: an agent whose id keeps changing never runs up one of its own.
    """

    def __init__(self, watchdog: Watchdog, *, timeout: float, memory: float) -> None:
        self._watchdog = watchdog
        self._timeout = timeout
        self._memory = max(memory, timeout)
        self._topics: dict[str, _Topic] = {}
        self._debts: dict[str, _UnmonitoredAgent] = {}
        self._nameless: dict[str, _UnmonitoredAgent] = {}  # by topic
        self._settled_at: dict[str, float] = {}
        self._tidied_at = 0.0

    @property
    def doubted(self) -> set[str]:
        """The agents whose latest detection was of no use."""
        return {agent for agent, debt in self._debts.items() if debt.cause not in _HARMLESS}

    def keep_only(self, topics: set[str]) -> None:
        """Forget the topics that are no longer listened to."""
        for topic in self._topics.keys() - topics:
            del self._topics[topic]
            self._nameless.pop(topic, None)
            self._debts = {a: debt for a, debt in self._debts.items() if debt.topic.name != topic}

    def detected(self, topic: str, agents: Iterable[str], steady: float) -> None:
        """Note a message, and open a debt for each of its agents that has none."""
        state = self._topics.setdefault(topic, _Topic(topic, steady))
        state.heard += min(steady - state.last_message, self._memory / 2)
        state.last_message = steady
        for agent in agents:
            if (debt := self._debts.get(agent)) is None:
                debt = self._debts[agent] = _UnmonitoredAgent(state, steady)
            debt.topic, debt.last, debt.heard_at_last = state, steady, state.heard

    def detected_nameless(self, topic: str, cause: Cause, steady: float) -> None:
        """Note a detection that can never be settled."""
        state = self._topics[topic]
        self._add_to_nameless(_UnmonitoredAgent(state, steady, steady, state.heard, cause))

    def explain(self, agents: Iterable[str], cause: Cause) -> None:
        """Give the cause to be named if these agents' debts fall due."""
        for agent in agents:
            if debt := self._debts.get(agent):
                debt.cause = cause

    def settle(self, agents: Iterable[str], steady: float) -> None:
        """Note agents that have been monitored, or left out on purpose."""
        for agent in agents:
            self._debts.pop(agent, None)
            self._settled_at[agent] = steady

    def review(self, steady: float) -> None:
        """Report the debts that are due. Call it once a round's samples have been monitored."""
        half = self._timeout / 2
        self._nameless = {
            topic: debt
            for topic, debt in self._nameless.items()
            if debt.absent_for <= self._memory + half
        }
        self._debts = {
            a: debt for a, debt in self._debts.items() if debt.absent_for <= self._memory
        }
        for agent, debt in self._debts.items():
            # The last sample of a track may be bad, and that is no agent gone unseen.
            open_for = debt.last - debt.since + debt.absent_for * (agent not in self._settled_at)
            if open_for > half and debt.cause not in _HARMLESS:
                self._add_to_nameless(debt)
        for debt in self._nameless.values():
            self._report_if_due("A detection", debt, is_known=False)
        for agent, debt in self._debts.items():
            self._report_if_due(agent, debt, is_known=agent in self._settled_at)
        if steady - self._tidied_at > self._memory:
            self._tidied_at = steady
            self._settled_at = {
                agent: then
                for agent, then in self._settled_at.items()
                if agent in self._debts or steady - then <= self._memory
            }

    def _add_to_nameless(self, debt: _UnmonitoredAgent) -> None:
        total = self._nameless.setdefault(debt.topic.name, replace(debt))
        total.since = min(total.since, debt.since)
        if debt.last >= total.last:
            total.last, total.heard_at_last, total.cause = debt.last, debt.heard_at_last, debt.cause

    def _report_if_due(self, who: str, debt: _UnmonitoredAgent, *, is_known: bool) -> None:
        # A topic earns its grace. Else the robot would set off while the first debts fell due.
        is_new = debt.heard_at_last < self._timeout and not is_known and debt.cause not in _HARMLESS
        if (seconds := debt.last - debt.since) > (0.0 if is_new else self._timeout):
            text = f"{who} on {debt.topic.name} has gone unmonitored for {seconds:.1f} s."
            seen = debt.topic.last_message - debt.absent_for
            kind = f"unmonitored: {debt.cause.name}"
            self._watchdog.report(kind, f"{text} {debt.cause.value}", seen)
