"""Samples as they arrive, and the evenly sampled tracks made from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.errors import UserError


class TrackError(UserError):
    """Samples that cannot be made into tracks, or too few tracks."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples of any agents, such as those of one message. `signals` has `x`, `y` and any more."""

    agents: Sequence[str]
    classes: Sequence[str]
    times: Floats
    signals: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Recording:
    """One agent's samples as recorded, in order of time. The class is "" where there is none."""

    agent: str
    agent_class: str
    times: Floats
    signals: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Track:
    """One unbroken stretch of an agent, a step every `period` seconds from `start`.

    `signals` has `x`, `y`, `speed` and any more, all of one length.
    """

    agent: str
    agent_class: str
    start: float
    period: float
    signals: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.signals["x"])

    def cut(self, first: int, stop: int) -> "Track":
        """Return the steps from `first` up to but without `stop`."""
        signals = {name: values[first:stop] for name, values in self.signals.items()}
        start = self.start + first * self.period
        return Track(self.agent, self.agent_class, start, self.period, signals)
