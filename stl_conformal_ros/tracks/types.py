"""Samples as they arrive, and the evenly spaced steps that are made from them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats, Ints, Texts, as_complex
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.tracks.runs import Runs

# Stamps this many seconds apart are one instant: a float holds epoch time only to 0.2 microseconds.
SAME_INSTANT = 1e-6

_log = logging.getLogger(__name__)


class TrackError(UserError):
    """Samples that cannot be made into tracks, or too few tracks."""


def places_of(signals: Mapping[str, Floats]) -> Array:
    """Return the signals `x` and `y` as the complex numbers x + iy."""
    return as_complex(np.asarray(signals["x"]), signals["y"])


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples of any agents, such as the detections in one message, for `Monitor.observe`.

    Every attribute has one entry for each sample.

    Attributes:
        agents: The id of each sample's agent.
        classes: The class of each sample's agent, or "" where there is none.
        times: Each sample's stamp in seconds.
        signals: Arrays by name: `x` and `y` in metres, and any others that the rule reads.

    Example:
        >>> import numpy as np
        >>> from stl_conformal_ros import Samples
        >>> places = {"x": np.array([0.0, 4.0]), "y": np.array([3.5, 1.0])}
        >>> samples = Samples(["anna", "cart/7"], ["worker", "cart"], np.full(2, 12.3), places)
        >>> samples.signals["x"].tolist()
        [0.0, 4.0]
    """

    agents: Sequence[str]
    classes: Sequence[str]
    times: Floats
    signals: Mapping[str, Floats]


@dataclass(eq=False)
class SceneQuestion:
    """Stands for a guess at which inputs were seen together, until a rule depends on it."""

    text: str
    guess: str  # what is assumed meanwhile, as a sentence
    needs_answer: bool  # the guess is too weak to judge a rule about other agents on
    was_logged: bool = False

    def ask(self) -> None:
        """Raise TrackError if an answer is needed, and else warn, once."""
        if self.needs_answer:
            raise TrackError(f"The rule is about other agents. {self.text}")
        self.log(logging.WARNING)

    def log(self, level: int) -> None:
        """Say what was assumed, once."""
        if not self.was_logged:
            _log.log(level, "%s %s", self.text, self.guess)
        self.was_logged = True


@dataclass(frozen=True, eq=False)
class Source:
    """What a reader knows of a recording besides its samples. Arrays have a row a sample."""

    input: int = 0  # the number of its bag or table
    id: str = ""  # the tracker's id, where the recording had to be given another name
    classes: Texts | None = None  # each sample's class, where they differ
    late: Bools | None = None  # marks the samples that came after a newer one, if there are any
    scene: str = ""  # shared by all who were seen together; with none, those of its input were
    scene_question: SceneQuestion | None = None
    input_name: str = ""  # of its bag or table, to show to people
    is_neighbour_only: bool = False  # it counts in its scene, but makes no track


@dataclass(frozen=True, eq=False)
class Recording:
    """The samples of one tracker id as they were recorded, for `learn`, `evaluate` and `replay`.

    The samples need not be evenly spaced. A long pause between two of them begins a new track.

    Attributes:
        agent: The id.
        agent_class: The agent's class, or "" where there is none.
        times: The samples' stamps in seconds, in order.
        signals: Arrays by name, each as long as `times`: `x` and `y` in metres, and any others.

    Example:
        >>> import numpy as np
        >>> from stl_conformal_ros import Recording
        >>> times = np.arange(50) * 0.1
        >>> walk = Recording("anna", "worker", times, {"x": 1.2 * times, "y": np.full(50, 3.5)})
        >>> len(walk.times)
        50
    """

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
    """Steps of many agents, a row each, grouped by slot and in order of time within a slot.

    A step is one period of one track. A slot is the row that holds an agent's state in arrays.
    """

    slots: Ints
    indices: Ints  # each step's number within its track; 0 begins a new track
    times: Floats
    signals: Mapping[str, Floats]
    classes: Texts  # as the samples gave them; a track's class is that of its first step
    elapsed: Floats  # the seconds that the move to this step took; 0 where no move was seen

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

    def at(self, rows: Ints | slice) -> "Steps":
        """Return the steps in some rows."""
        signals = {name: values[rows] for name, values in self.signals.items()}
        where = self.slots[rows], self.indices[rows], self.times[rows]
        return Steps(*where, signals, self.classes[rows], self.elapsed[rows])
