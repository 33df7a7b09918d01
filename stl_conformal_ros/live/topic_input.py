"""One input topic: from its messages' bytes to samples with sound stamps, in one frame."""

import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.live.clocks import StampClock
from stl_conformal_ros.live.faults import (
    CLOCK_ADVICE,
    POSE_SILENCE_ADVICE,
    TRACKER_SILENCE_ADVICE,
    RecentFaults,
    Watchdog,
)
from stl_conformal_ros.live.frame_transformer import FrameTransformer, TransformedSamples
from stl_conformal_ros.live.options import InputOptions
from stl_conformal_ros.live.samples import has_position, hides_an_agent, select
from stl_conformal_ros.live.unmonitored import Cause, UnmonitoredDetections
from stl_conformal_ros.readers import DataError, Observation, extractor_for
from stl_conformal_ros.readers.messages.extraction import NO_ID, Extractor
from stl_conformal_ros.readers.messages.markers import DRAWING, SCENERY
from stl_conformal_ros.readers.messages.observation import STAMPED, TIME
from stl_conformal_ros.tracks import Samples
from stl_conformal_ros.tracks.building.resampling import LATE_STAMP, NOT_FINITE, REPEATED_STAMP

_CAUSES = {NOT_FINITE: Cause.NOT_FINITE, REPEATED_STAMP: Cause.FROZEN, LATE_STAMP: Cause.LATE}
# Fast DDS goes on listing a publisher whose process was killed for 20 s.
_SECONDS_TO_MISS_PUBLISHER = 25.0
_SILENT_DURING_STOP = (
    "It fell silent while one of its agents held the robot. That counts as nobody being there "
    f"once its publisher has outlived it by {_SECONDS_TO_MISS_PUBLISHER:g} s."
)

_log = logging.getLogger(__name__)


class Message(NamedTuple):
    """A message as it came off the wire, and the seconds that it had waited for the node."""

    topic: str
    type_name: str
    raw: bytes
    decode: Callable[[bytes], Any]
    waited: float = 0.0


class _Queued(NamedTuple):
    """A message that waits for its transform."""

    observation: Observation
    usable: Bools  # by sample: its stamp is neither late nor from the future
    since: float  # steady


class TopicInput:
    """Each message goes through `read`, `enqueue`, `take_ready` and `note_monitored`, in order.

    Whatever is amiss with it on the way ends up in `faults`.
    """

    def __init__(
        self,
        name: str,
        source: SourceConfig,
        options: InputOptions,
        *,
        gap: float,
        dropped: Counter[str],
        is_robots_pose: bool = False,
    ) -> None:
        self.name = name
        self._source = SourceConfig(origin=source.origin) if is_robots_pose else source
        self._options = options
        self._dropped = dropped
        self._is_robots_pose = is_robots_pose
        self._extractor: Extractor | None = None
        self._type_name = ""
        self._has_had_agents = False
        self._queue: deque[_Queued] = deque()
        self._faults = RecentFaults(options.timeout)
        self.clock = StampClock(gap=gap, max_lead=options.max_delay, dropped=dropped)
        self.watchdog = Watchdog(name, options.timeout)
        self.unmonitored = UnmonitoredDetections(name, timeout=options.timeout, memory=gap)
        self.stamp_age = 0.0  # seconds, of the latest message
        self.has_connected = False
        self.is_released = False  # by an operator, until it sends again
        self.is_latched = False  # its latest message stands until the next, however old
        self._last_message = -math.inf  # steady
        self._has_agents = self._holds_stop = False  # as of that message

    def read(self, message: Message, now: float, steady: float) -> Observation | None:
        """Decode a message, or return None if it is unreadable."""
        self.is_released, self._last_message = False, steady
        if message.waited > self._options.max_wait:
            text = f"Overload: a message on {self.name} waited {message.waited:.2f} s."
            self._faults.report("overload", f"{text} Lower its rate or split the agents.", steady)
        try:
            extractor = self._extractor_for(message.type_name)
            arrival = self.clock.time_at(now - message.waited)  # for samples with no stamp
            observation = extractor.extract_raw(message.raw, arrival, message.decode)
        except DataError as error:
            self._dropped["unreadable message"] += 1
            self._faults.report("unreadable", f"Cannot use {self.name}: {error}", steady)
            self.watchdog.heard_unusable("", steady)
            return None
        if self.is_latched:
            observation.numbers[TIME :: observation.rows.shape[1]] = [now] * len(observation.labels)
        self._note_detections(observation, steady)
        return observation

    def refuse_as_late(self, observation: Observation, steady: float) -> None:
        """Note a message that the topic's clock holds back."""
        self.unmonitored.explain((label.agent for label in observation.labels), Cause.LATE)
        # A publisher on another clock may well use the same ids as the one that is heard.
        self.unmonitored.detected_nameless(Cause.LATE, steady)
        self.watchdog.heard_unusable(Cause.LATE.value, steady)

    def enqueue(self, observation: Observation, now: float, steady: float) -> None:
        """Check a message's stamps, and let it wait for its transform."""
        times, max_delay = observation.rows[:, TIME], self._options.max_delay
        self._queue.append(_Queued(observation, self.clock.admit(times, now), steady))
        if len(times):
            if times.min() > now + max_delay:
                return  # reported as stamps from the future
            newest = self.clock.latest
        elif not (newest := observation.stamp):  # "nobody here" can be out of date as well
            return
        self.stamp_age = now - newest
        if abs(self.stamp_age) > max_delay:
            age = f"{abs(self.stamp_age):.1f} s {'old' if self.stamp_age > 0 else 'ahead'}"
            text = f"The stamps on {self.name} are {age}. {CLOCK_ADVICE}"
            self._faults.report("stale", text, steady)

    def take_ready(
        self, transformer: FrameTransformer, now: float, steady: float
    ) -> Iterator[tuple[Observation, Samples]]:
        """Yield each message that need wait no longer, with its usable samples, transformed."""
        while self._queue:
            observation, usable, since = queued = self._queue[0]
            moved = transformer.transform(observation, usable)
            if moved.may_improve and steady - since < self._options.transform_wait:
                return
            self._queue.popleft()
            kept = usable & ~moved.lost
            if not kept.all():
                self._explain_drops(usable, moved, now, steady)
            if hides_an_agent(moved.samples, kept):
                self.unmonitored.detected_nameless(Cause.SHARED_ID, steady)
            if (kept & has_position(moved.samples)).any():
                self._has_had_agents = True
                self.watchdog.heard(steady)
            elif (cause := self._why_unusable(queued, moved, now)) is not None:
                self.watchdog.heard_unusable(cause, steady)
            else:
                self.watchdog.heard(steady)  # nobody is here
            yield observation, select(moved.samples, kept)

    def note_monitored(
        self, samples: Samples, rejections: Sequence[str | None], now: float, steady: float
    ) -> None:
        """Take for each sample why the monitor dropped it, or None if it took it."""
        monitored, oldest = [], now - self._options.max_delay
        for agent, time, why in zip(
            samples.agents, samples.times.tolist(), rejections, strict=True
        ):
            if why is not None:
                self.unmonitored.explain([agent], _CAUSES.get(why, Cause.REFUSED))
            elif time < oldest:
                self.unmonitored.explain([agent], Cause.LATE)
            else:
                monitored.append(agent)
        self.unmonitored.clear(monitored, steady)

    def note_stop(self, agents: Iterable[str], steady: float) -> None:
        """Take the agents that the robot is stopping for, once a round."""
        if steady == self._last_message:
            self._holds_stop = self._has_agents and any(map(self.unmonitored.knows, agents))

    def faults(self, steady: float) -> dict[str, str]:
        """Return why somebody on this topic may be going unseen."""
        if self.is_released:
            return {}
        return (
            self._faults.faults(steady)
            | self.unmonitored.faults(steady)
            | self.watchdog.faults(steady, silence_advice=self._silence_advice(steady))
        )

    def is_silent(self, steady: float) -> bool:
        """Tell whether no message at all has come for `input.timeout`."""
        return steady - self._last_message > self._options.timeout

    def _silence_advice(self, steady: float) -> str | None:
        """Say what to do if the publisher is there but silent, or None if that is no fault."""
        if self._is_robots_pose:
            return None if self.is_latched and self._has_had_agents else POSE_SILENCE_ADVICE
        if not self._options.silent_when_empty:
            return TRACKER_SILENCE_ADVICE
        may_be_dead = steady - self._last_message < _SECONDS_TO_MISS_PUBLISHER
        return _SILENT_DURING_STOP if self._holds_stop and may_be_dead else None

    @property
    def is_waiting(self) -> bool:
        """Whether a message waits for its transform."""
        return bool(self._queue)

    def time_at(self, now: float) -> float:
        """Return the time up to which the topic's samples have left the queue."""
        time = self.clock.time_at(now)
        if not self._queue:
            return time
        first = self._queue[0]
        return float(first.observation.rows[first.usable, TIME].min(initial=time))

    def restart(self) -> None:
        """Start again after time has jumped back."""
        self.clock.restart()
        self._queue.clear()

    def take_over_from(self, previous: "TopicInput") -> None:
        """Go on expecting a topic as it was expected under the previous model."""
        self.has_connected, self.is_released = previous.has_connected, previous.is_released
        self._last_message, self._holds_stop = previous._last_message, previous._holds_stop
        self._has_had_agents = previous._has_had_agents

    def _extractor_for(self, type_name: str) -> Extractor:
        if self._extractor is None or type_name != self._type_name:
            self._extractor = extractor_for(type_name, self.name, self._source)
            self._type_name, self._has_had_agents = type_name, False
            self.restart()
            if self._extractor.layout.in_degrees and self._source.origin:
                _log.warning(
                    "%s is taken as metres east and north of %s, %s. Other inputs, TF and the "
                    "planner must have that origin and those axes.",
                    self.name,
                    *self._source.origin,
                )
        return self._extractor

    def _note_detections(self, observation: Observation, steady: float) -> None:
        """Make all that the message shows pending, whether or not it has given a sample."""
        self.unmonitored.detected([label.agent for label in observation.labels], steady)
        unstamped = len(observation.labels) - int(observation.rows[:, STAMPED].sum())
        if unstamped and self._source.stamps == "header":
            self._dropped["zero stamp"] += unstamped
        self._has_agents = bool(observation.labels)
        has_agents = self._has_agents or self._has_had_agents
        for name, reason in observation.omitted:
            if reason == NO_ID:
                self._dropped[NO_ID] += 1
                if not self._options.ignore_unidentified:
                    self.unmonitored.detected_nameless(Cause.NO_ID, steady)
            # On a topic that has never had an agent, a path may be all that shows of one.
            elif reason == DRAWING or (reason == SCENERY and not has_agents):
                drawing = [f"The drawing {name}"]  # no agent of the same name stands for it
                self.unmonitored.detected(drawing, steady)
                self.unmonitored.explain(drawing, Cause.DRAWING)

    def _explain_drops(
        self, usable: Bools, moved: TransformedSamples, now: float, steady: float
    ) -> None:
        samples, ahead = moved.samples, moved.samples.times > now
        self.unmonitored.explain(select(samples, ~usable & ahead).agents, Cause.FUTURE)
        self.unmonitored.explain(select(samples, ~usable & ~ahead).agents, Cause.LATE)
        if moved.fault:
            self._dropped["no transform"] += int(moved.lost.sum())
            self.unmonitored.explain(select(samples, moved.lost).agents, Cause.NO_TRANSFORM)
            self._faults.report("no transform", f"Refusing {self.name}. {moved.fault}", steady)

    def _why_unusable(self, queued: _Queued, moved: TransformedSamples, now: float) -> str | None:
        """Say why a message gave no position, or return None if it means "nobody here"."""
        skipped = queued.observation.skipped or {}
        if moved.fault:
            return ""
        if queued.usable.any():
            return "Its positions are not finite."
        if len(queued.usable):
            cause = Cause.FUTURE if moved.samples.times.min() > now else Cause.LATE
            return str(cause.value)
        if NO_ID in skipped and not self._options.ignore_unidentified:
            return "Its detections have no id. Run a tracker on them."
        if skipped.keys() & {DRAWING, SCENERY} and not self._has_had_agents:
            return "It has only lines and lists; an agent is one marker."
        return None
