"""All that the live node does between its subscriptions and its publishers."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.errors import UserError, suggest
from stl_conformal_ros.live.agent_filter import AgentFilter
from stl_conformal_ros.live.body_estimator import BodyEstimator
from stl_conformal_ros.live.clocks import NodeClock
from stl_conformal_ros.live.faults import RecentFaults
from stl_conformal_ros.live.frame_check import FrameCheck
from stl_conformal_ros.live.frame_transformer import FrameTransformer
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.robot_locator import RobotLocator
from stl_conformal_ros.live.samples import concatenate, select
from stl_conformal_ros.live.short_tracks import ShortTracks
from stl_conformal_ros.live.topic_input import Message, TopicInput
from stl_conformal_ros.live.unmonitored import Cause
from stl_conformal_ros.model.compat import adapts_by_default
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.monitoring.monitor import TOO_MANY_AGENTS, Assessment, Monitor
from stl_conformal_ros.planning.bodies import class_sizes
from stl_conformal_ros.planning.hysteresis import StatusChange, StatusHysteresis
from stl_conformal_ros.planning.policy import Constraints, constrain
from stl_conformal_ros.planning.rule_traits import RuleTraits
from stl_conformal_ros.readers import FrameError, Observation, TransformBuffer, is_pattern
from stl_conformal_ros.readers.record.segments import DELETED, NEIGHBOURS, SAMPLES
from stl_conformal_ros.tracks import Samples, TrackError

DEFAULT_TOPIC = "/tracks"
DEFAULT_FRAME = "map"

_PUBLISHER_GONE = (
    "Its publisher has gone. Start it again, or go on without it by the service ~/release."
)


class Connection(NamedTuple):
    """What the node knows of a topic's publishers."""

    obstacle: str = ""  # why it cannot be subscribed to
    is_latched: bool = False  # it is the robot's pose, sent only after motion


class TickResult(NamedTuple):
    """What one round of work has to tell."""

    received: list[tuple[Message, Observation]]  # the messages that were readable
    assessments: list[Assessment]
    changes: list[StatusChange]
    alert: bool
    constraints: Constraints
    faults: Mapping[str, str]
    seen: Sequence[tuple[str, Samples | list[str]]] = ()  # the monitor's input, by kind of entry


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
        self.frame_check = FrameCheck(
            transforms, is_named=bool(options.frame or source.frame), is_learned=bool(model.frame)
        )
        self.robot = RobotLocator(options.robot, transforms, timeout)
        self.agent_filter = AgentFilter(
            source.agents, options.agents, self.robot.own_ids, needs_neighbours=self._is_social
        )
        self.adapts = (
            adapts_by_default(model.estimator) if options.adapt == "auto" else options.adapt
        )
        self.monitor = Monitor(
            model,
            max_agents=options.max_agents,
            adapt=self.adapts,
            adapt_zones=options.adapt_zones,
        )
        traits = RuleTraits.of(model.estimator.rule.formula, model.config.period)
        self.hysteresis = StatusHysteresis(
            options.policy, max_lingering=options.max_agents, traits=traits
        )
        self._bodies = BodyEstimator(options.keepout.class_sizes)
        self._short_tracks = ShortTracks(period=model.config.period, gap=model.config.tracks.gap)

        self._source = replace(source, topic=self.topics, agents=self.agent_filter.patterns_to_read)
        self._faults = RecentFaults(timeout)
        self._seen: list[tuple[str, Samples | list[str]]] = []  # in this round
        self._stopped_by: Sequence[str] = ()
        self._is_blind = True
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
        changes = self._hold_statuses(assessments)
        faults = self._collect_faults(steady)
        constraints = self._constrain(faults, now, steady)
        alert = self.hysteresis.alert
        seen, self._seen = self._seen, []
        return TickResult(received, assessments, changes, alert, constraints, faults, seen)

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
            self._notice(robot)

    def _notice(self, neighbours: Samples) -> None:
        self.monitor.notice(neighbours)
        self._seen.append((NEIGHBOURS, neighbours))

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
                    assessments += self.monitor.finish(deleted := observation.ended(known))
                    self._seen.append((DELETED, deleted))
                samples = self._select_agents(topic, observation, samples, now, steady)
                if samples.agents:
                    self._bodies.note(samples)
                    batch.append((topic, samples))
        assessments += self._observe(batch, now, steady)
        assessments += self.monitor.finish(self.robot.own_tracks)  # if just recognized
        delivered_until = min((topic.time_at(now) for topic in self.inputs.values()), default=now)
        return assessments + self.monitor.expire(delivered_until)

    def _select_agents(
        self,
        topic: TopicInput,
        observation: Observation,
        samples: Samples,
        now: float,
        steady: float,
    ) -> Samples:
        """Leave out the robot's own samples, and those that 'agents' does not choose."""
        if confusion := self.robot.confusion(topic.name, samples):
            self._faults.report("robot confused", confusion, steady)
        if self.agent_filter.misses_all(topic.name, observation) and not self._options.agents:
            complaint = f"The model's {self.agent_filter.complaint}"
            self._faults.report("nobody chosen", complaint, steady)
        is_robot = self.robot.recognize(topic.name, samples, now, steady)
        left_out = is_robot | ~self.agent_filter.chooses(topic.name, samples.agents)
        if not np.any(left_out):
            return samples
        others = select(samples, left_out)
        topic.unmonitored.clear(others.agents, steady)
        if self._is_social and (topic.name != self._options.robot.topic or self._options.robot.id):
            self._notice(others)
        return select(samples, ~left_out)

    def _observe(
        self, batch: Sequence[tuple[TopicInput, Samples]], now: float, steady: float
    ) -> list[Assessment]:
        """Give samples to the monitor, and tell their topics which it has taken."""
        if not batch:
            return []
        given = concatenate([samples for _, samples in batch])
        try:
            assessments = self.monitor.observe(given)
        except TrackError as error:
            self._faults.report("unfit input", str(error), steady)
            for topic, samples in batch:
                topic.unmonitored.explain(samples.agents, Cause.REFUSED)
            return []
        rejected, first_row = self.monitor.rejected, 0
        is_taken = np.ones(len(given.agents), bool)
        is_taken[list(rejected)] = False
        self._seen.append((SAMPLES, select(given, is_taken)))
        if TOO_MANY_AGENTS in rejected.values():
            text = f"Overload: over {self._options.max_agents} agents at once. Raise 'max_agents'."
            self._faults.report(TOO_MANY_AGENTS, text, steady)
        for topic, samples in batch:
            rows = range(first_row, first_row + len(samples.agents))
            topic.note_monitored(samples, [rejected.get(row) for row in rows], now, steady)
            first_row = rows.stop
        return assessments

    def _hold_statuses(self, assessments: Sequence[Assessment]) -> list[StatusChange]:
        """Turn the new steps into the statuses and bodies to act on."""
        hysteresis, elapsed = self.hysteresis, self._clock.elapsed
        changes = hysteresis.update(assessments, elapsed, is_blind=self._is_blind)
        for agent in hysteresis.agents.keys() & self.robot.own_tracks:
            hysteresis.release(agent)
        self._bodies.update(assessments, hysteresis.agents)
        self._short_tracks.update(assessments, hysteresis.agents, elapsed)
        return changes

    def _collect_faults(self, steady: float) -> dict[str, str]:
        """Return one sentence for each kind of fault, however many topics have it."""
        faults = self._clock.faults(steady) | self._faults.faults(steady)
        for topic in self.inputs.values():
            for kind, text in topic.faults(steady).items():
                faults.setdefault(kind, text)
        steps = self.hysteresis.traits.steps_to_rely
        faults |= self._short_tracks.faults((steps - 1) * self.model.config.period)
        self._is_blind = bool(faults)
        return faults

    def _constrain(self, faults: Mapping[str, str], now: float, steady: float) -> Constraints:
        policy = self.hysteresis.policy
        constraints = constrain(
            self.hysteresis.agents.values(),
            policy,
            self.robot.position,
            keepout=self._options.keepout,
            stopped_before=self._stopped_by,
            now=now,
            robot_error=self.robot.position_error(now, policy.max_age),
        )
        self._stopped_by = constraints.stopped_by
        for topic in self.inputs.values():
            topic.note_stop(constraints.stopped_by, steady)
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
        self.hysteresis.lose_all()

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

    def expect(self, connections: Mapping[str, Connection], steady: float) -> None:
        """Name the topics that must deliver. One that has had a publisher must go on delivering."""
        gone = [name for name, topic in self.inputs.items() if topic.has_connected]
        connections = dict.fromkeys(gone, Connection(_PUBLISHER_GONE)) | dict(connections)
        self.inputs = {name: self._input(name) for name in connections}
        for name, (obstacle, is_latched) in connections.items():
            topic = self.inputs[name]
            topic.watchdog.set_connection(obstacle, steady)
            topic.has_connected |= not obstacle
            topic.is_latched = is_latched
            if name == self._options.robot.topic:
                self.robot.pose_lasts = is_latched

    def set_options(self, options: MonitorOptions) -> None:
        """Take the options that may change while the node is active."""
        self._options = replace(
            self._options,
            policy=options.policy,
            keepout=options.keepout,
            adapt_limit=options.adapt_limit,
        )
        self.hysteresis.policy = options.policy
        self._bodies.sizes = class_sizes(options.keepout.class_sizes)

    def release(self, name: str, steady: float) -> str:
        """Let go of a silent topic or of a track, and say so. Raises UserError if it cannot be."""
        if name in self.hysteresis.agents:
            self.hysteresis.release(name)
            return f"The robot ignores the statuses of {name} until its track ends."
        trackers = [n for n in self.inputs if n != self._options.robot.topic and not is_pattern(n)]
        if name not in trackers:
            known = [*trackers, *self.hysteresis.agents]
            raise UserError(f"No tracker's topic and no track is {name!r}. {suggest(name, known)}")
        if not self.inputs[name].is_silent(steady):
            raise UserError(f"{name} is still sending. Stop its publisher first.")
        if all(self.inputs[other].is_released for other in trackers if other != name):
            raise UserError(f"{name} is the last topic, and the monitor would see nobody.")
        self.inputs[name].is_released = True
        return f"The robot goes on without {name} until it sends again."

    def take_over_from(self, previous: "Supervisor") -> None:
        """Keep what another knew of the robot, the topics and the violators. Tracks start anew."""
        if (self.topics, self._options.robot) == (previous.topics, previous._options.robot):
            for name, topic in previous.inputs.items():
                if topic.has_connected:
                    self._input(name).take_over_from(topic)
        if self.transformer.frame not in ("", previous.transformer.frame):
            return
        self.transformer.frame = previous.transformer.frame
        self._clock.elapsed, self._stopped_by = previous._clock.elapsed, previous._stopped_by
        self.robot.take_over_from(previous.robot)
        hysteresis = previous.hysteresis
        hysteresis.lose_all(new_rule=self.model.formula != previous.model.formula)
        hysteresis.policy, hysteresis.traits = self.hysteresis.policy, self.hysteresis.traits
        self.hysteresis = hysteresis

    @property
    def frame(self) -> str:
        """The frame of all output."""
        return self.transformer.frame or DEFAULT_FRAME

    @property
    def adaptation_concerns(self) -> list[str]:
        """Why the adaptation asks for a person, if it does."""
        return self.monitor.adaptation.concerns(self._options.adapt_limit)

    @property
    def is_waiting(self) -> bool:
        """Whether a message waits for its transform."""
        return any(topic.is_waiting for topic in self.inputs.values())

    @property
    def dropped(self) -> Counter[str]:
        """How many samples were unusable as they came, by reason."""
        return self.dropped_on_input + self.monitor.dropped
