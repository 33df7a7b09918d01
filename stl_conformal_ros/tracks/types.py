"""Samples as they arrive, and the evenly sampled tracks made from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats, Ints, Texts, as_complex
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.tracks.runs import Runs

if TYPE_CHECKING:
    from stl_conformal_ros.tracks.scenes import Scene

# Stamps this close are one instant: a float holds epoch seconds only to 0.2 microseconds.
SAME_INSTANT = 1e-6


class TrackError(UserError):
    """Samples that cannot be made into tracks, or too few tracks."""


def places_of(signals: Mapping[str, Floats]) -> Array:
    """Return the places as complex numbers."""
    return as_complex(np.asarray(signals["x"]), signals["y"])


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples of any agents, such as those of one message. `signals` has `x`, `y` and any more."""

    agents: Sequence[str]
    classes: Sequence[str]
    times: Floats
    signals: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Source:
    """What a reader knows of a recording besides its samples. Arrays have a row a sample."""

    input: int = 0  # the number of its bag or table
    id: str = ""  # the tracker's, where the recording had to be given another name
    classes: Texts | None = None  # where they differ
    late: Bools | None = None  # where any came after a newer one


@dataclass(frozen=True, eq=False)
class Recording:
    """One id's samples as recorded, in order of time. The class is "" where there is none."""

    agent: str
    agent_class: str
    times: Floats
    signals: Mapping[str, Floats]
    source: Source = field(default=Source(), kw_only=True, repr=False)

    @property
    def classes(self) -> Texts:
        """Each sample's class."""
        given = self.source.classes
        if given is not None and len(given) == len(self.times):
            return given
        return np.full(len(self.times), self.agent_class, object)


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps grouped by slot, in order of time. A step of index 0 begins a new track."""

    slots: Ints
    indices: Ints
    times: Floats
    signals: Mapping[str, Floats]
    classes: Texts  # as the samples gave them; a track's class is that of its first step
    elapsed: Floats  # the seconds that the move to this step took; 0 where it tells of no motion

    @cached_property
    def runs(self) -> Runs:
        return Runs(self.slots)

    @cached_property
    def places(self) -> Array:
        return places_of(self.signals)

    @cached_property
    def firsts(self) -> Ints:
        """The rows at which tracks begin."""
        return np.flatnonzero(self.indices == 0)

    def with_signals(self, added: Mapping[str, Floats]) -> "Steps":
        """Return the steps with further signals, and with all that has been worked out so far."""
        steps = object.__new__(Steps)
        vars(steps).update(vars(self), signals={**self.signals, **added})
        return steps

    def at(self, rows: Ints | slice) -> "Steps":
        """Return some of the steps. A slice is for all, as in `Runs.rounds`."""
        if isinstance(rows, slice):
            return self
        signals = {name: values[rows] for name, values in self.signals.items()}
        where = self.slots[rows], self.indices[rows], self.times[rows]
        return Steps(*where, signals, self.classes[rows], self.elapsed[rows])


@dataclass(frozen=True, eq=False)
class Provenance:
    """What the builder knows of a track besides its steps. Arrays are as in `Steps`."""

    input: int = 0
    id: str = ""
    life: str = ""  # the name of the agent's first track
    cut: bool = False  # by the start or the end of its input
    screened: bool = False  # for glitches
    glitches: int = 0
    classes: Texts | None = None
    elapsed: Floats | None = None
    scene: "Scene | None" = None
    window_of: "tuple[Track, int] | None" = None  # the whole track, and the first step in it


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
    provenance: Provenance = field(default=Provenance(), kw_only=True, repr=False)

    def __len__(self) -> int:
        return len(self.signals["x"])

    @property
    def duration(self) -> float:
        """The seconds from the first step to the last."""
        return (len(self) - 1) * self.period

    @property
    def life(self) -> str:
        """A name that the tracks of one agent share."""
        return self.provenance.life or self.agent

    @property
    def elapsed(self) -> Floats:
        """See `Steps.elapsed`."""
        given = self.provenance.elapsed
        if given is not None and len(given) == len(self):
            return given
        return np.full(len(self), self.period)

    def cut(self, first: int, stop: int) -> "Track":
        """Return the steps from `first` up to but without `stop`."""
        signals = {name: values[first:stop] for name, values in self.signals.items()}
        start = self.start + first * self.period
        known = self.provenance
        if known.elapsed is not None:
            known = replace(known, glitches=0, classes=None, elapsed=self.elapsed[first:stop])
        if known.window_of:
            known = replace(known, window_of=(known.window_of[0], known.window_of[1] + first))
        return Track(self.agent, self.agent_class, start, self.period, signals, provenance=known)

    def as_whole(self) -> "Track":
        """Return the track such that what is cut from it keeps the whole track's measures."""
        known = self.provenance
        return (
            self
            if known.window_of
            else replace(self, provenance=replace(known, window_of=(self, 0)))
        )
