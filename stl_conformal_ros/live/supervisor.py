"""All that the live node does between its subscriptions and its publishers."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.live.agent_filter import AgentFilter
from stl_conformal_ros.live.causes import Cause
from stl_conformal_ros.live.feed import Message
from stl_conformal_ros.live.frame_transformer import FrameTransformer
from stl_conformal_ros.live.intake import Delivery, Intake
from stl_conformal_ros.live.node_clock import NodeClock
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.receipts import Receipts
from stl_conformal_ros.live.robot_locator import RobotLocator
from stl_conformal_ros.live.samples import chosen, joined
from stl_conformal_ros.live.unmonitored import UnmonitoredDetections
from stl_conformal_ros.live.watchdog import Watchdog
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.monitoring.monitor import Assessment, Monitor
from stl_conformal_ros.planning.hysteresis import StatusChange, StatusHysteresis
from stl_conformal_ros.planning.policy import Constraints, constrain
from stl_conformal_ros.readers import FrameError, TransformBuffer
from stl_conformal_ros.tracks import Samples, TrackError

DEFAULT_TOPIC = "/tracks"
DEFAULT_FRAME = "map"

_OVER_CAP = "too many agents"


class TickResult(NamedTuple):
    """What one round of work has to tell."""

    assessments: list[Assessment]
    changes: list[StatusChange]
    alert: bool
    constraints: Constraints
    faults: Mapping[str, str]


class Supervisor:
    """Messages in; intervals, alerts and constraints out, and a stop whenever it is blind."""

    def __init__(self, model: Model, options: MonitorOptions, transforms: TransformBuffer) -> None:
        self.model = model
        self.topics = options.topic or model.config.source.topic or model.topics or (DEFAULT_TOPIC,)
        self.monitor = Monitor(
            model,
            max_agents=options.max_agents,
            adapt=options.adapt,
            adapt_zones=options.adapt_zones,
        )
        timeout, gap = options.input.timeout, model.config.tracks.gap
        self.watchdog = Watchdog(
            timeout,
            silent_when_empty=options.input.silent_when_empty,
            robot_topic=options.robot.topic,
        )
        self.watchlist = StatusHysteresis(options.policy, max_lingering=options.max_agents)
        self.ego = RobotLocator(options.robot, transforms, timeout)
        agents = options.agents or model.config.source.agents
        self._is_social = any(measure.is_social for measure in model.estimator.rule.measures)
        self.choice = AgentFilter(
            agents, self.ego.own_ids, sorts=self._is_social and bool(options.agents)
        )
        if self.choice.sorts:  # all whom the model knew as agents are neighbours
            agents = model.config.source.agents and (*model.config.source.agents, *agents)
        source = replace(model.config.source, topic=self.topics, agents=agents)
        self.framer = FrameTransformer(transforms, options.frame or model.frame or "")
        self._accounts = UnmonitoredDetections(self.watchdog, timeout=timeout, memory=gap)
        self._receipts = Receipts(
            model.signals, period=model.config.period, max_delay=options.input.max_delay
        )
        config = replace(model.config, source=source)
        self.intake = Intake(config, options, self.watchdog, self._accounts, self.framer)
        self._options = options
        self._clock = NodeClock(timeout)
        self._stopped = False
        self.expect(self.topics)

    @property
    def frame(self) -> str:
        """The frame of all output."""
        return self.framer.frame or DEFAULT_FRAME

    @property
    def dropped(self) -> Counter[str]:
        """How many samples were unusable as they came, by reason."""
        return self.intake.dropped + self.monitor.dropped

    def take_over_from(self, previous: "Supervisor") -> None:
        """Keep another's standing alerts, as if their agents had vanished. Tracks start afresh."""
        if self.framer.frame in ("", previous.framer.frame):
            self.framer.frame = previous.framer.frame
            previous.watchlist.policy = self.watchlist.policy
            self.watchlist, self._clock.elapsed = previous.watchlist, previous._clock.elapsed
            self.watchlist.lose_all(self._clock.elapsed)

    def expect(self, topics: Sequence[str]) -> None:
        """Name all the topics that must deliver."""
        self.watchdog.expect(topics)
        self.intake.keep_only(set(topics))

    def work(self, messages: Iterable[Message], now: float, steady: float) -> TickResult:
        """Take the messages since the last call, at the node's time and a steady clock's."""
        jumps, over_cap = self.intake.jumps, self.monitor.dropped[_OVER_CAP]
        if self._clock.advance(now, steady) < -self.model.config.tracks.gap:
            self.intake.jump()
        for message in messages:
            self.intake.receive(message, now, steady)
        if self.intake.jumps > jumps:
            self.monitor.reset()
            self._receipts.forget()
            self.watchlist.lose_all(self._clock.elapsed)
        try:
            self.ego.locate(self.frame, now, steady)
        except FrameError as error:
            text = f"The robot's position is unknown. {error} Check 'robot.frame'."
            self.watchdog.report("robot lost", text, steady)
        if self._is_social and (robot := self.ego.as_neighbour(now)):
            self.monitor.notice(robot)
        assessments = self._assess(now, steady)
        assessments += self._followed(self.monitor.expire(self.intake.time_at(now)))
        if self.monitor.dropped[_OVER_CAP] > over_cap:
            text = f"Overload: over {self._options.max_agents} agents at once. Raise 'max_agents'."
            self.watchdog.report(_OVER_CAP, text, steady)
        self._accounts.review(steady)
        changes = self.watchlist.update(assessments, self._clock.elapsed)
        faults = self._clock.faults(steady) | self.watchdog.faults(steady)
        constraints = self._constraints(faults, now)
        return TickResult(assessments, changes, self.watchlist.alert, constraints, faults)

    def _constraints(self, faults: Mapping[str, str], now: float) -> Constraints:
        agents, policy, ego = self.watchlist.agents.values(), self.watchlist.policy, self.ego
        ego.allow_for_age(now, policy.max_age)
        constraints = constrain(
            agents, policy, ego.position, stopped=self._stopped, now=now, slack=ego.slack
        )
        self._stopped = constraints.stop
        if faults:
            constraints = Constraints.while_blind(" ".join(faults.values()), constraints.zones)
        if doubted := self._accounts.doubted:
            trusted = [agent for agent in constraints.rely_on if agent not in doubted]
            constraints = replace(constraints, rely_on=trusted)
        if self.monitor.drift.flag:
            constraints = replace(constraints, rely_on=(), drift=True)
        return constraints

    def _assess(self, now: float, steady: float) -> list[Assessment]:
        """Observe as many messages at once as no deletion lies between."""
        assessments: list[Assessment] = []
        batch: list[Samples] = []
        for delivery in self.intake.deliveries(now, steady):
            if delivery.observation.deletion is not None:
                assessments += self._observe(batch, now, steady)
                batch = []
                current = dict.fromkeys([*self.watchlist.agents, *(a.agent for a in assessments)])
                ended = delivery.observation.ended(current)
                assessments += self._followed(self.monitor.finish(ended))
            batch.append(self._to_monitor(delivery, steady))
        return assessments + self._observe(batch, now, steady)

    def _to_monitor(self, delivery: Delivery, steady: float) -> Samples:
        """Return a message's samples without the robot's, and report what is amiss with its ids."""
        topic, observation, samples = delivery
        if confusion := self.ego.confusion(topic, samples):
            self.watchdog.report("robot confused", confusion, steady)
        if self.choice.passes_over(topic, observation) and not self._options.agents:
            self.watchdog.report("nobody chosen", f"The model's {self.choice.complaint}", steady)
        others = self.ego.others(samples, self.watchlist.agents, steady)
        if self.choice.sorts:
            others = chosen(
                others, np.array([self.choice.monitors(topic, a) for a in others.agents], bool)
            )
        if others is not samples:
            aside = set(samples.agents).difference(others.agents)
            if self._is_social and (topic != self._options.robot.topic or self._options.robot.id):
                self.monitor.notice(chosen(samples, np.isin(samples.agents, list(aside))))
            self._accounts.settle(aside, steady)
        return others

    def _observe(self, batch: Sequence[Samples], now: float, steady: float) -> list[Assessment]:
        if not (batch := [samples for samples in batch if samples.agents]):
            return []
        samples = joined(batch)
        try:
            assessments = self._followed(self.monitor.observe(samples))
        except TrackError as error:
            self.watchdog.report("unfit input", str(error), steady)
            self._accounts.explain(samples.agents, Cause.REFUSED)
            return []
        for cause, agents in self._receipts.sort(samples, now).items():
            if cause is None:
                self._accounts.settle(agents, steady)
            else:
                self._accounts.explain(agents, cause)
        return assessments

    def _followed(self, assessments: list[Assessment]) -> list[Assessment]:
        self._receipts.follow(assessments)
        return assessments
