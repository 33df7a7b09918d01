"""What one message says."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.readers.messages.bodies import Bodies, Box, axes_of, bodies_of
from stl_conformal_ros.tracks.types import Samples

# A sample's numbers begin with these. STAMPED is 1 where the time is a header's, else 0.
TIME, STAMPED, X, Y, Z = range(5)
FIRST_SIGNAL = 5


class Label(NamedTuple):
    """The texts of one sample. The class and the frame are "" where the message has none."""

    agent: str
    agent_class: str
    frame: str


@dataclass(frozen=True)
class Deletion:
    """The agents that a message deletes: by name or by namespace, unless it draws them again."""

    agents: frozenset[str]
    cleared: frozenset[str]  # "" stands for every namespace
    spared: frozenset[str]  # agents that the message draws again
    prefix: str  # what the names of this topic's agents begin with

    def covers(self, agent: str) -> bool:
        if agent in self.spared or not agent.startswith(self.prefix):
            return False
        namespace = agent[len(self.prefix) :].rpartition("/")[0]
        return agent in self.agents or "" in self.cleared or namespace in self.cleared


@dataclass(eq=False, slots=True)
class Observation:
    """A message's samples, the frame of each, and the agents that it ends.

    A consumer first closes the tracks that `ended` names, and then takes the samples. These are
    kept as flat lists, because making arrays would cost more than decoding a message of one sample.
    """

    labels: list[Label]
    numbers: list[float]
    signal_names: Sequence[str]
    deletion: Deletion | None = None
    omitted: Sequence[tuple[str, str]] = ()  # entries that gave no sample: name and reason
    stamp: float = 0.0  # of the message's own header, where it has one that is trusted
    boxes: Sequence[Box] = ()  # one for each sample, or none at all; see `bodies`

    @property
    def skipped(self) -> Mapping[str, int] | None:
        """How many entries gave no sample, by reason."""
        return Counter(reason for _, reason in self.omitted) if self.omitted else None

    @property
    def frames(self) -> list[str]:
        """Each sample's frame, with no leading slash; "" where the message names none."""
        return [label.frame for label in self.labels]

    @property
    def rows(self) -> Floats:
        """A row a sample: TIME, STAMPED, X, Y, Z and the further signals."""
        return np.array(self.numbers, np.float64).reshape(-1, FIRST_SIGNAL + len(self.signal_names))

    @property
    def samples(self) -> Samples:
        """The samples, each in its own frame."""
        return self.samples_of(self.rows)

    @property
    def axes(self) -> Floats:
        """The three axes of each sample's box, in its own frame: an array of n by 3 by 3."""
        return axes_of(self._box_rows[:, :4])

    def bodies(self, axes: Floats | None = None) -> Bodies:
        """Return each sample's length, width and heading, in its own frame.

        For another frame, turn `axes` with `TransformBuffer.place` and pass them here.
        """
        return bodies_of(self._box_rows[:, 4:], self.axes if axes is None else axes)

    @property
    def _box_rows(self) -> Floats:
        if not self.boxes:
            return np.full((len(self.labels), 7), np.nan)
        return np.array(self.boxes, np.float64)

    def samples_of(self, rows: Floats) -> Samples:
        """Return the samples with their numbers taken from `rows`."""
        agents, classes = (
            [each.agent for each in self.labels],
            [each.agent_class for each in self.labels],
        )
        return Samples(agents, classes, rows[:, TIME], named_signals(rows, self.signal_names))

    def ended(self, current_agents: Collection[str]) -> list[str]:
        """Return those of the current agents whose tracks this message ends."""
        if self.deletion is None:
            return []
        if self.deletion.cleared:
            return [agent for agent in current_agents if self.deletion.covers(agent)]
        named = sorted(self.deletion.agents - self.deletion.spared)
        return [agent for agent in named if agent in current_agents]


def named_signals(rows: Floats, signal_names: Sequence[str]) -> dict[str, Floats]:
    """Name the columns of samples' rows."""
    further = {name: rows[:, column] for column, name in enumerate(signal_names, FIRST_SIGNAL)}
    return {"x": rows[:, X], "y": rows[:, Y], **further}
