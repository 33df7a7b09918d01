"""Measuring the input, beside a supervisor that handles it as the monitor would."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.monitoring.monitor import Assessment
from stl_conformal_ros.readers import Observation, TransformBuffer
from stl_conformal_ros.readers.messages.observation import STAMPED, TIME

_MOST_VALUES = 20_000


def _recent() -> deque[float]:
    return deque(maxlen=_MOST_VALUES)


@dataclass
class TopicSurvey:
    """What came on one topic. Ages and lags are in seconds."""

    arrivals: deque[float] = field(default_factory=_recent)
    ages: deque[float] = field(default_factory=_recent)  # of each message's oldest stamp
    unstamped: int = 0
    omitted: Counter[str] = field(default_factory=Counter)
    # By frame: how far TF was behind each message as it came; inf where not connected.
    lags: defaultdict[str, deque[float]] = field(default_factory=lambda: defaultdict(_recent))


class Survey:
    """Runs a supervisor for `seconds`, from its first message if that comes within half as long.

    Faults count from the first all-clear, or else from half time: before that, DDS connects.
    """

    def __init__(
        self, model: Model, options: MonitorOptions, transforms: TransformBuffer, seconds: float
    ) -> None:
        # A fault takes `timeout` to show, which must not be longer than we listen.
        self.timeout = min(options.input.timeout, seconds / 3)
        options = replace(options, input=replace(options.input, timeout=self.timeout))
        self.supervisor = Supervisor(model, options, transforms)
        self._transforms = transforms
        self._seconds = seconds
        self._first_round: float | None = None
        self._start = 0.0
        self._judged_since: tuple[float, float] | None = None  # the node's and the steady time
        self.topics: defaultdict[str, TopicSurvey] = defaultdict(TopicSurvey)
        self.steps: deque[Assessment] = deque(maxlen=_MOST_VALUES)
        self.faults: dict[str, str] = {}
        self.clock_rate = 0.0  # the node's seconds in a real one
        self.finished = False

    def work(self, messages: Sequence[Message], now: float, steady: float) -> None:
        """Do one round of the monitor's work."""
        if self._first_round is None:
            self._first_round = steady
        if not self.topics:
            self._start = min(steady, self._first_round + self._seconds / 2)
        result = self.supervisor.work(messages, now, steady)
        for message, observation in result.received:
            self._measure(message.topic, observation, now - message.waited, steady - message.waited)
        self.steps.extend(step for step in result.assessments if not step.finished)
        progress = (steady - self._start) / self._seconds
        if self._judged_since is None and progress >= (0.5 if result.faults else 0.2):
            self._judged_since = now, steady
        if self._judged_since is not None:
            self.faults |= result.faults
            first_now, first_steady = self._judged_since
            self.clock_rate = (now - first_now) / max(steady - first_steady, 1e-9)
        self.finished = progress >= 1

    def _measure(self, topic: str, observation: Observation, now: float, steady: float) -> None:
        """Measure a message, given the times at which it arrived."""
        survey, rows = self.topics[topic], observation.rows
        stamps = rows[rows[:, STAMPED] > 0, TIME]
        survey.arrivals.append(steady)
        survey.unstamped += len(rows) - len(stamps)
        survey.omitted.update(observation.skipped or {})
        if now and (stamp := float(stamps.min()) if len(stamps) else observation.stamp):
            survey.ages.append(now - stamp)
        target = self.supervisor.transformer.frame
        for frame in set(observation.frames) - {""}:
            known = (
                self._transforms.newest(frame, target) if target not in ("", frame) else math.inf
            )
            survey.lags[frame].append(max(float(rows[:, TIME].max()) - known, 0.0))
