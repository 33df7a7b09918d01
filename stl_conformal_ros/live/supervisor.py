"""All that the live node does between its subscriptions and its publishers."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.live.agent_filter import AgentFilter
from stl_conformal_ros.live.clocks import NodeClock
from stl_conformal_ros.live.faults import RecentFaults
from stl_conformal_ros.live.frame_transformer import FrameTransformer
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.robot_locator import RobotLocator
from stl_conformal_ros.live.samples import concatenate, select
from stl_conformal_ros.live.topic_input import Message, TopicInput
from stl_conformal_ros.live.unmonitored import Cause
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.monitoring.monitor import TOO_MANY_AGENTS, Assessment, Monitor
from stl_conformal_ros.planning.hysteresis import StatusChange, StatusHysteresis
from stl_conformal_ros.planning.policy import Constraints, constrain
from stl_conformal_ros.readers import FrameError, Observation, TransformBuffer
from stl_conformal_ros.tracks import Samples, TrackError

DEFAULT_TOPIC = "/tracks"
DEFAULT_FRAME = "map"


class TickResult(NamedTuple):
    """What one round of work has to tell."""

    received: list[tuple[Message, Observation]]  # the messages that were readable
    assessments: list[Assessment]
    changes: list[StatusChange]
    alert: bool
    constraints: Constraints
    faults: Mapping[str, str]


class Supervisor:
    """Messages in; intervals, alerts and constraints out, and a stop whenever it is blind."""

    def __init__(self, model: Model, options: MonitorOptions, transforms: TransformBuffer) -> None:
        self.model = model
        self._options = options
        source, timeout = model.config.source, options.input.timeout
        # Names and patterns. The node finds the topics that they stand for, and calls `expect`.
        self.topics = options.topic or source.topic or model.topics or (DEFAULT_TOPIC,)
        self._is_social = any(measure.is_social for measure in model.estimator.rule.measures)

        self._clock = NodeClock(timeout)
        self.transformer = FrameTransformer(transforms, options.frame or model.frame or "")
        self.robot = RobotLocator(options.robot, transforms, timeout)
        self.agent_filter = AgentFilter(
            source.agents, options.agents, self.robot.own_ids, needs_neighbours=self._is_social
        )
        self.monitor = Monitor(
            model,
            max_agents=options.max_agents,
            adapt=options.adapt,
            adapt_zones=options.adapt_zones,
        )
        self.hysteresis = StatusHysteresis(options.policy, max_lingering=options.max_agents)

        self._source = replace(source, topic=self.topics, agents=self.agent_filter.patterns_to_read)
        self._faults = RecentFaults(timeout)
        self._stopped = False
        self.dropped_on_input: Counter[str] = Counter()
        self.clock_jumps = 0
        self.inputs: dict[str, TopicInput] = {}
        for topic in self.topics:
            self._input(topic)

    def work(self, messages: Iterable[Message], now: float, steady: float) -> TickResult:
        """Do one round of work, on the messages that have come since the last."""
        if self._clock.advance(now, steady) < -self.model.config.tracks.gap:
            self._restart()
        received = self._receive(messages, now, steady)
        self._locate_robot(now, steady)
        assessments = self._assess(now, steady)
        changes = self.hysteresis.update(assessments, self._clock.elapsed)
        faults = self._collect_faults(steady)
        constraints = self._constrain(faults, now)
        alert = self.hysteresis.alert
        return TickResult(received, assessments, changes, alert, constraints, faults)

    def _receive(
        self, messages: Iterable[Message], now: float, steady: float
    ) -> list[tuple[Message, Observation]]:
        """Decode the messages, and queue each on its topic."""
        received = []
        for message in messages:
            topic = self._input(message.topic)
            if (observation := topic.read(message, now, steady)) is None:
                continue
            received.append((message, observation))
            in_time, has_jumped = topic.clock.let_through(observation)
            if has_jumped:
                self._restart()
            if not in_time:
                topic.refuse_as_late(observation, steady)
            for each in in_time:
                topic.enqueue(each, now, steady)
        return received

    def _locate_robot(self, now: float, steady: float) -> None:
        try:
            self.robot.locate(self.frame, now, steady)
        except FrameError as error:
            text = f"The robot's position is unknown. {error} Check 'robot.frame'."
            self._faults.report("robot lost", text, steady)
        if self._is_social and (robot := self.robot.as_neighbour(now)):
            self.monitor.notice(robot)

    def _assess(self, now: float, steady: float) -> list[Assessment]:
        """Monitor the queued messages, as many in one call as no deletion lies between."""
        assessments: list[Assessment] = []
        batch: list[tuple[TopicInput, Samples]] = []
        for topic in self.inputs.values():
            for observation, samples in topic.take_ready(self.transformer, now, steady):
                if observation.deletion is not None:
                    assessments += self._observe(batch, now, steady)
                    batch = []
                    known = dict.fromkeys(
                        [*self.hysteresis.agents, *(a.agent for a in assessments)]
                    )
                    assessments += self.monitor.finish(observation.ended(known))
                samples = self._select_agents(topic, observation, samples, steady)
                if samples.agents:
                    batch.append((topic, samples))
        assessments += self._observe(batch, now, steady)
        delivered_until = min((topic.time_at(now) for topic in self.inputs.values()), default=now)
        return assessments + self.monitor.expire(delivered_until)

    def _select_agents(
        self, topic: TopicInput, observation: Observation, samples: Samples, steady: float
    ) -> Samples:
        """Leave out the robot's own samples, and those that 'agents' does not choose."""
        if confusion := self.robot.confusion(topic.name, samples):
            self._faults.report("robot confused", confusion, steady)
        if self.agent_filter.misses_all(topic.name, observation) and not self._options.agents:
            complaint = f"The model's {self.agent_filter.complaint}"
            self._faults.report("nobody chosen", complaint, steady)
        is_robot = self.robot.recognize(samples, self.hysteresis.agents, steady)
        left_out = is_robot | ~self.agent_filter.chooses(topic.name, samples.agents)
        if not np.any(left_out):
            return samples
        others = select(samples, left_out)
        topic.unmonitored.clear(others.agents, steady)
        if self._is_social and (topic.name != self._options.robot.topic or self._options.robot.id):
            self.monitor.notice(others)
        return select(samples, ~left_out)

    def _observe(
        self, batch: Sequence[tuple[TopicInput, Samples]], now: float, steady: float
    ) -> list[Assessment]:
        """Give samples to the monitor, and tell their topics which it has taken."""
        if not batch:
            return []
        try:
            assessments = self.monitor.observe(concatenate([samples for _, samples in batch]))
        except TrackError as error:
            self._faults.report("unfit input", str(error), steady)
            for topic, samples in batch:
                topic.unmonitored.explain(samples.agents, Cause.REFUSED)
            return []
        rejected, first_row = self.monitor.rejected, 0
        if TOO_MANY_AGENTS in rejected.values():
            text = f"Overload: over {self._options.max_agents} agents at once. Raise 'max_agents'."
            self._faults.report(TOO_MANY_AGENTS, text, steady)
        for topic, samples in batch:
            rows = range(first_row, first_row + len(samples.agents))
            topic.note_monitored(samples, [rejected.get(row) for row in rows], now, steady)
            first_row = rows.stop
        return assessments

    def _collect_faults(self, steady: float) -> dict[str, str]:
        """Return one sentence for each kind of fault, however many topics have it."""
        faults = self._clock.faults(steady) | self._faults.faults(steady)
        for topic in self.inputs.values():
            for kind, text in topic.faults(steady).items():
                faults.setdefault(kind, text)
        return faults

    def _constrain(self, faults: Mapping[str, str], now: float) -> Constraints:
        policy = self.hysteresis.policy
        constraints = constrain(
            self.hysteresis.agents.values(),
            policy,
            self.robot.position,
            stopped=self._stopped,
            now=now,
            robot_error=self.robot.position_error(now, policy.max_age),
        )
        self._stopped = constraints.stop
        if faults:
            constraints = Constraints.while_blind(" ".join(faults.values()), constraints.zones)
        if unmonitored := {a for topic in self.inputs.values() for a in topic.unmonitored.agents}:
            rely_on = [agent for agent in constraints.rely_on if agent not in unmonitored]
            constraints = replace(constraints, rely_on=rely_on)
        if self.monitor.drift.flag:
            constraints = replace(constraints, rely_on=(), drift=True)
        return constraints

    def _restart(self) -> None:
        """Forget all tracks and transforms, after time has jumped back."""
        self.clock_jumps += 1
        for topic in self.inputs.values():
            topic.restart()
        self.transformer.restart()
        self.monitor.reset()
        self.hysteresis.lose_all(self._clock.elapsed)

    def _input(self, topic: str) -> TopicInput:
        if topic not in self.inputs:
            self.inputs[topic] = TopicInput(
                topic,
                self._source,
                self._options.input,
                gap=self.model.config.tracks.gap,
                dropped=self.dropped_on_input,
                is_robots_pose=topic == self._options.robot.topic,
            )
        return self.inputs[topic]

    def expect(self, obstacles: Mapping[str, str], steady: float) -> None:
        """Name all the topics that must deliver, each with why it is not subscribed to, or ""."""
        self.inputs = {topic: self._input(topic) for topic in obstacles}
        for topic, obstacle in obstacles.items():
            self.inputs[topic].watchdog.set_connection(obstacle, steady)

    def take_over_from(self, previous: "Supervisor") -> None:
        """Keep another's standing alerts, as if their agents had vanished. Tracks start afresh."""
        if self.transformer.frame in ("", previous.transformer.frame):
            self.transformer.frame = previous.transformer.frame
            previous.hysteresis.policy = self.hysteresis.policy
            self.hysteresis, self._clock.elapsed = previous.hysteresis, previous._clock.elapsed
            self.hysteresis.lose_all(self._clock.elapsed)

    @property
    def frame(self) -> str:
        """The frame of all output."""
        return self.transformer.frame or DEFAULT_FRAME

    @property
    def is_waiting(self) -> bool:
        """Whether a message waits for its transform."""
        return any(topic.is_waiting for topic in self.inputs.values())

    @property
    def dropped(self) -> Counter[str]:
        """How many samples were unusable as they came, by reason."""
        return self.dropped_on_input + self.monitor.dropped
