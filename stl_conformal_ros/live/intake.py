"""From live messages to samples that are fit to monitor: sound stamps, and one frame."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from stl_conformal_ros.config import Config, SourceConfig
from stl_conformal_ros.live.causes import Cause
from stl_conformal_ros.live.feed import Feed, Message, Queued
from stl_conformal_ros.live.frame_transformer import FrameTransformer, TransformedSamples
from stl_conformal_ros.live.message_check import MessageCheck
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.samples import chosen, hides_an_agent
from stl_conformal_ros.live.stamps import StampClock
from stl_conformal_ros.live.unmonitored import UnmonitoredDetections
from stl_conformal_ros.live.watchdog import Watchdog
from stl_conformal_ros.readers import DataError, Observation
from stl_conformal_ros.readers.messages.extraction import NO_ID
from stl_conformal_ros.readers.messages.markers import DRAWING, SCENERY
from stl_conformal_ros.tracks import Samples


class Arrival(NamedTuple):
    """A message as it was read, and the node's and the steady time at which it had come."""

    topic: str
    observation: Observation
    now: float
    steady: float


class Delivery(NamedTuple):
    """A message's usable samples, in the monitor's frame."""

    topic: str
    observation: Observation
    samples: Samples


class Intake:
    """Leads each message through its topic's feed and the framer.

    `now` is the node's time, and `steady` a steady clock's.
    """

    def __init__(
        self,
        config: Config,
        options: MonitorOptions,
        watchdog: Watchdog,
        accounts: UnmonitoredDetections,
        framer: FrameTransformer,
    ) -> None:
        self._config = config
        self._options = options
        self._watchdog = watchdog
        self._accounts = accounts
        self._framer = framer
        self._feeds: dict[str, Feed] = {}
        self.hearing = MessageCheck(options.input, watchdog)
        self.dropped: Counter[str] = Counter()
        self.jumps = 0
        self.on_arrival: Callable[[Arrival], None] | None = None

    @property
    def is_waiting(self) -> bool:
        """Whether a message waits for its transform."""
        return any(feed.queue for feed in self._feeds.values())

    def keep_only(self, topics: set[str]) -> None:
        """Forget the topics that are no longer listened to."""
        self._feeds = {topic: feed for topic, feed in self._feeds.items() if topic in topics}
        self._accounts.keep_only(topics)

    def time_at(self, now: float) -> float:
        """Return the time up to which every topic has been delivered."""
        return min((feed.time_at(now) for feed in self._feeds.values()), default=now)

    def jump(self) -> None:
        """Start again after time has gone back."""
        self.jumps += 1
        self._framer.forget()
        for feed in self._feeds.values():
            feed.forget()

    def receive(self, message: Message, now: float, steady: float) -> None:
        """Take one message. Its samples come out of `deliveries`."""
        self.hearing.judge_wait(message, steady)
        try:
            feed = self._feed_for(message)
            observation = feed.read(message, now)
        except DataError as error:
            self.dropped["unreadable message"] += 1
            self._watchdog.report("unreadable", f"Cannot use {message.topic}: {error}", steady)
            self._watchdog.explain(message.topic, "", steady)
            return
        if self.on_arrival is not None:
            waited = message.waited
            self.on_arrival(Arrival(message.topic, observation, now - waited, steady - waited))
        self._open_accounts(message.topic, observation, steady)
        passed, jumped = feed.gate.let_through(observation)
        if jumped:
            self.jump()
        if not passed:
            self._accounts.explain((label[0] for label in observation.labels), Cause.LATE)
            # A publisher on another clock may well use the same ids as the one that is heard.
            self._accounts.detected_nameless(message.topic, Cause.LATE, steady)
            self._watchdog.explain(message.topic, Cause.LATE.value, steady)
        for each in passed:
            feed.enqueue(each, now, steady)
            self.hearing.judge_stamps(message.topic, each, feed.clock.latest, now, steady)

    def deliveries(self, now: float, steady: float) -> Iterator[Delivery]:
        """Yield the messages whose transforms have come or have been waited for long enough."""
        for topic, feed in self._feeds.items():
            while feed.queue:
                queued = feed.queue[0]
                observation, usable, since = queued
                framed = self._framer.move(observation, usable)
                if framed.may_improve and steady - since < self._options.input.transform_wait:
                    break
                self.hearing.judge_content(topic, feed.queue.popleft(), framed, now, steady)
                if not (kept := usable & ~framed.lost).all():
                    self._explain_drops(queued, framed, now)
                if hides_an_agent(framed.samples, kept):
                    self._accounts.detected_nameless(topic, Cause.SHARED_ID, steady)
                yield Delivery(topic, observation, chosen(framed.samples, kept))

    def _open_accounts(self, topic: str, observation: Observation, steady: float) -> None:
        accounts = self._accounts
        accounts.detected(topic, [label[0] for label in observation.labels], steady)
        has_agents = observation.labels or topic in self.hearing.topics_with_agents
        for name, reason in observation.omitted:
            if reason == NO_ID and not self._options.input.ignore_unidentified:
                accounts.detected_nameless(topic, Cause.NO_ID, steady)
            # On a topic that has never had an agent, a path may be all that shows of one.
            elif reason == DRAWING or (reason == SCENERY and not has_agents):
                drawing = [f"The drawing {name}"]  # no agent of the same name stands for it
                accounts.detected(topic, drawing, steady)
                accounts.explain(drawing, Cause.DRAWING)

    def _explain_drops(self, queued: Queued, framed: TransformedSamples, now: float) -> None:
        samples, ahead = framed.samples, framed.samples.times > now
        self._accounts.explain(chosen(samples, ~queued.usable & ahead).agents, Cause.FUTURE)
        self._accounts.explain(chosen(samples, ~queued.usable & ~ahead).agents, Cause.LATE)
        if framed.fault:
            self.dropped["no transform"] += int(framed.lost.sum())
            self._accounts.explain(chosen(samples, framed.lost).agents, Cause.NO_TRANSFORM)

    def _feed_for(self, message: Message) -> Feed:
        feed = self._feeds.get(message.topic)
        if feed is None or feed.type_name != message.type_name:
            is_robot = message.topic == self._options.robot.topic
            source = self._config.source
            source = SourceConfig(origin=source.origin) if is_robot else source
            gap, max_lead = self._config.tracks.gap, self._options.input.max_delay
            clock = StampClock(gap=gap, max_lead=max_lead, dropped=self.dropped)
            feed = self._feeds[message.topic] = Feed(message, source, clock, self.dropped)
            self.hearing.topics_with_agents.discard(message.topic)
        return feed
