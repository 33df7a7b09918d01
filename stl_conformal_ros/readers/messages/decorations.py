"""Telling agents from the labels, arrows and outlines that are drawn around them.

Only earlier messages are consulted, so a bag and the live node agree. In doubt a marker is an
agent: one too many costs an alert, one too few goes unwatched.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from stl_conformal_ros.readers.messages.marker_shapes import Place, Shape

# Metres from its agent: for a second solid, for what is rooted in it, and for what stands aside.
_SAME_PLACE, _ROOTED, _ASIDE = 0.05, 0.3, 2.0
_MOST_DISTANCE_CHANGE = 0.5  # metres; a decoration keeps its distance from its agent
# Decorations may come in messages of their own.
_OWNER_SECONDS = 0.5
_MEMORY_SECONDS = 5.0
# A label may come once before its body does.
_SIGHTINGS_TO_PROVE_AGENT = 2
_MOST_REMEMBERED = 100_000
_BACKLOG_MARKERS = 2_000


class MarkerIdentity(NamedTuple):
    """One marker, from message to message."""

    shape: Shape
    namespace: str
    id: object
    frame: str

    @property
    def kind(self) -> tuple[Shape, str]:
        return self.shape, self.namespace


Drawn = tuple[MarkerIdentity, Sequence[Place]]


@dataclass(slots=True)
class _History:
    time: float
    place: Place | None = None  # set while it is an agent
    alone: int = 0  # sightings in a row with no owner
    owner: MarkerIdentity | None = None
    distance: float | None = None  # from its first owner


class DecorationFilter:
    """Follows one topic's markers. A marker that has stood alone stays an agent."""

    def __init__(self) -> None:
        self._shapes: set[Shape] = set()
        self._backlog: deque[tuple[Sequence[Drawn], float]] = deque()
        self._histories: dict[MarkerIdentity, _History] = {}
        self._cells: defaultdict[Place, dict[MarkerIdentity, None]] = defaultdict(dict)
        self._kinds_of_agent: set[tuple[Shape, str]] = set()
        self._kinds_of_decoration: set[tuple[Shape, str]] = set()
        self._last_cleanup = 0.0

    def decorations_in(self, drawn: Sequence[Drawn], time: float) -> set[int]:
        """Return the indices of a message's decorations."""
        if len(self._shapes) < 2:
            self._shapes.update([marker.shape for marker, _ in drawn])
        # Most topics have one shape, and so no decorations. They are spared the bookkeeping.
        if len(self._shapes) < 2:
            self._backlog.append((drawn, time))
            kept = max(_SIGHTINGS_TO_PROVE_AGENT, _BACKLOG_MARKERS // len(drawn))
            while len(self._backlog) > kept:
                self._backlog.popleft()
            return set()
        while self._backlog:
            self._find_decorations(*self._backlog.popleft())
        return self._find_decorations(drawn, time)

    def _find_decorations(self, drawn: Sequence[Drawn], time: float) -> set[int]:
        self._forget_stale(time)
        order = sorted(range(len(drawn)), key=lambda index: drawn[index][0].shape)
        first_shape = drawn[order[0]][0].shape
        return {
            index
            for index in order
            if self._is_decoration(*drawn[index], time, drawn[index][0].shape == first_shape)
        }

    def _is_decoration(
        self, marker: MarkerIdentity, places: Sequence[Place], time: float, owner_may_follow: bool
    ) -> bool:
        history = self._histories.get(marker)
        if history is None or abs(time - history.time) > _MEMORY_SECONDS:
            history = self._histories[marker] = _History(time)
        history.time, history.place = time, None
        if history.alone < _SIGHTINGS_TO_PROVE_AGENT:
            if self._find_owner(marker, places, history):
                history.alone = 0
                self._kinds_of_decoration.add(marker.kind)
                return True
            history.alone += 1
            if history.alone == _SIGHTINGS_TO_PROVE_AGENT:
                self._kinds_of_agent.add(marker.kind)
            elif owner_may_follow and marker.kind in self._kinds_of_decoration:
                return True
        if marker.shape is not Shape.DRAWING:
            history.place = places[0]
            self._cells[_cell_of(places[0])][marker] = None
        return False

    def _find_owner(
        self, marker: MarkerIdentity, places: Sequence[Place], history: _History
    ) -> bool:
        if (
            history.owner
            and self._distance_if_owned(marker, places, history, history.owner) < math.inf
        ):
            return True
        distances = {
            other: self._distance_if_owned(marker, places, history, other)
            for other in self._agents_around(places)
        }
        owner = min(distances, key=distances.__getitem__, default=None)
        if owner is None or distances[owner] == math.inf:
            return False
        history.owner = owner
        if history.distance is None:
            history.distance = distances[owner]
        return True

    def _distance_if_owned(
        self,
        marker: MarkerIdentity,
        places: Sequence[Place],
        history: _History,
        owner: MarkerIdentity,
    ) -> float:
        """Return the distance to `owner`, or infinity if the marker cannot be its decoration."""
        if owner.shape >= marker.shape or owner.frame != marker.frame:
            return math.inf
        if marker.shape is Shape.DRAWING and marker[1:] == owner[1:]:
            return math.inf  # it replaces that marker, and cannot stand in for it as a sample
        theirs = self._histories.get(owner)
        if not theirs or not theirs.place or abs(history.time - theirs.time) > _OWNER_SECONDS:
            return math.inf
        distance = min([math.dist(place, theirs.place) for place in places])
        change = 0.0 if history.distance is None else abs(distance - history.distance)
        return (
            distance
            if distance <= self._max_distance(marker, owner) and change <= _MOST_DISTANCE_CHANGE
            else math.inf
        )

    def _max_distance(self, marker: MarkerIdentity, owner: MarkerIdentity) -> float:
        if marker.shape < Shape.FIGURE:
            return _SAME_PLACE
        if marker.shape is Shape.TEXT:
            return _ASIDE
        related = marker.id == owner.id or marker.namespace == owner.namespace
        return _ASIDE if related and marker.kind not in self._kinds_of_agent else _ROOTED

    def _agents_around(self, places: Sequence[Place]) -> Iterator[MarkerIdentity]:
        for column, row in dict.fromkeys(map(_cell_of, places)):
            for cell in product((column - 1, column, column + 1), (row - 1, row, row + 1)):
                yield from self._cells.get(cell, ())

    def _forget_stale(self, time: float) -> None:
        sizes = len(self._histories), len(self._kinds_of_agent), len(self._kinds_of_decoration)
        if max(sizes) > _MOST_REMEMBERED:
            self._histories, self._kinds_of_agent, self._kinds_of_decoration = {}, set(), set()
        elif abs(time - self._last_cleanup) < _MEMORY_SECONDS:
            return
        self._last_cleanup = time
        self._histories = {
            marker: history
            for marker, history in self._histories.items()
            if abs(time - history.time) <= _MEMORY_SECONDS
        }
        self._cells.clear()
        for marker, history in self._histories.items():
            if history.place:
                self._cells[_cell_of(history.place)][marker] = None


def _cell_of(place: Place) -> Place:
    x, y = place
    return (x // _ASIDE, y // _ASIDE) if math.isfinite(x + y) else (math.inf, math.inf)
