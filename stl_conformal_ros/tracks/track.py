"""A finished track: one agent's evenly spaced steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from stl_conformal_ros.arrays import Floats, Texts
from stl_conformal_ros.tracks.scenes import Identity, Scene


@dataclass(frozen=True, eq=False)
class Provenance:
    """What the builder knows of a track besides its steps. Arrays are as in `Steps`."""

    input: int = 0  # the number of its bag or table
    id: str = ""  # the tracker's id
    individual: str = ""  # the name of the same agent's first track
    cut: bool = False  # whether it was under way when its input began or ended
    filtered: bool = False  # whether it has been through the glitch filter
    glitches: int = 0
    classes: Texts | None = None
    elapsed: Floats | None = None
    scene: Scene | None = None
    window_of: "tuple[Track, int] | None" = None  # the whole track, and the first step in it


@dataclass(frozen=True, eq=False)
class Track:
    """One unbroken stretch of one agent, with a step every `period` seconds.

    `read_tracks` makes tracks from bags and tables. `len(track)` is the number of steps.

    Attributes:
        agent: The agent's id. Later tracks of one id are named `id#2`, `id#3` and so on.
        agent_class: The agent's class, or "" where there is none.
        start: The time of the first step in seconds.
        period: The seconds from one step to the next.
        signals: Arrays by name, with a value for each step: `x` and `y` in metres, `speed` in
            metres a second, and any others.

    Example:
        >>> import numpy as np
        >>> from stl_conformal_ros import Track
        >>> signals = {"x": np.arange(5) * 0.5, "y": np.zeros(5), "speed": np.ones(5)}
        >>> track = Track("anna", "worker", start=0.0, period=0.5, signals=signals)
        >>> len(track), track.duration
        (5, 2.0)
    """

    agent: str
    agent_class: str
    start: float
    period: float
    signals: Mapping[str, Floats]
    provenance: Provenance = field(default=Provenance(), kw_only=True, repr=False)

    def __len__(self) -> int:
        return len(self.signals["x"])

    @property
    def duration(self) -> float:
        """The seconds from the first step to the last."""
        return (len(self) - 1) * self.period

    @property
    def individual(self) -> str:
        """A name that all tracks of one agent share, as before and after a dropout."""
        return self.provenance.individual or self.agent

    @property
    def elapsed(self) -> Floats:
        """The seconds that the move to each step took; 0 where no move was seen."""
        given = self.provenance.elapsed
        if given is not None and len(given) == len(self):
            return given
        return np.full(len(self), self.period)

    def cut(self, first: int, stop: int) -> "Track":
        """Return the steps from `first` up to but without `stop`."""
        signals = {name: values[first:stop] for name, values in self.signals.items()}
        start = self.start + first * self.period
        origin = self.provenance
        if origin.elapsed is not None:
            origin = replace(origin, glitches=0, classes=None, elapsed=self.elapsed[first:stop])
        if origin.window_of:
            origin = replace(origin, window_of=(origin.window_of[0], origin.window_of[1] + first))
        return Track(self.agent, self.agent_class, start, self.period, signals, provenance=origin)

    def as_whole(self) -> "Track":
        """Return the track, marked so that windows cut from it are measured as parts of it.

        Otherwise a measure with a memory, such as `dwell()`, would start afresh in each window.
        """
        if self.provenance.window_of:
            return self
        return replace(self, provenance=replace(self.provenance, window_of=(self, 0)))


def identity(track: Track) -> Identity:
    """Return what a track's agent is called in its scene."""
    return track.provenance.input, track.provenance.id or track.agent
