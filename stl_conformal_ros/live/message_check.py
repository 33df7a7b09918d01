"""What each message tells the watchdog: that its topic is alive, or why it is of no use."""

from stl_conformal_ros.live.causes import CLOCK_ADVICE, Cause
from stl_conformal_ros.live.feed import Message, Queued
from stl_conformal_ros.live.frame_transformer import TransformedSamples
from stl_conformal_ros.live.options import InputOptions
from stl_conformal_ros.live.samples import located
from stl_conformal_ros.live.watchdog import Watchdog
from stl_conformal_ros.readers import Observation
from stl_conformal_ros.readers.messages.extraction import NO_ID
from stl_conformal_ros.readers.messages.markers import DRAWING, SCENERY
from stl_conformal_ros.readers.messages.observation import TIME


class MessageCheck:
    """Judges a message at each stage of its way in."""

    def __init__(self, options: InputOptions, watchdog: Watchdog) -> None:
        self._options = options
        self._watchdog = watchdog
        self.topics_with_agents: set[str] = set()
        self.delay = 0.0

    def judge_wait(self, message: Message, steady: float) -> None:
        if message.waited > self._options.max_wait:
            text = f"Overload: a message on {message.topic} waited {message.waited:.2f} s."
            self._watchdog.report("overload", f"{text} Lower its rate or split the agents.", steady)

    def judge_stamps(
        self, topic: str, observation: Observation, newest: float, now: float, steady: float
    ) -> None:
        """Judge by the topic's `newest` stamp. "Nobody here" can be out of date as well."""
        if observation.labels:
            if observation.rows[:, TIME].min() > now + self._options.max_delay:
                return
        elif not (newest := observation.stamp):
            return
        self.delay = now - newest
        if abs(self.delay) > self._options.max_delay:
            age = f"{abs(self.delay):.1f} s {'old' if self.delay > 0 else 'ahead'}"
            text = f"The stamps on {topic} are {age}. {CLOCK_ADVICE}"
            self._watchdog.report("stale", text, steady)

    def judge_content(
        self, topic: str, queued: Queued, framed: TransformedSamples, now: float, steady: float
    ) -> None:
        """A message without samples means "nobody here", unless it may hold agents unseen."""
        watchdog, usable = self._watchdog, queued.usable
        skipped = queued.observation.skipped or {}
        if framed.fault:
            watchdog.report("no transform", f"Refusing {topic}. {framed.fault}", steady)
        if (usable & ~framed.lost & located(framed.samples)).any():
            self.topics_with_agents.add(topic)
            watchdog.heard(topic, steady)
        elif framed.fault:
            watchdog.explain(topic, "", steady)
        elif usable.any():
            watchdog.explain(topic, "Its positions are not finite.", steady)
        elif len(usable):
            is_ahead = queued.observation.rows[:, TIME].min() > now
            watchdog.explain(topic, (Cause.FUTURE if is_ahead else Cause.LATE).value, steady)
        elif NO_ID in skipped and not self._options.ignore_unidentified:
            watchdog.explain(topic, "Its detections have no id. Run a tracker on them.", steady)
        elif skipped.keys() & {DRAWING, SCENERY} and topic not in self.topics_with_agents:
            watchdog.explain(topic, "It has only lines and lists; an agent is one marker.", steady)
        else:
            watchdog.heard(topic, steady)
