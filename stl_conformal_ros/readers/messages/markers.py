"""Markers as agents, and what their deletes mean."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.readers.messages.extraction import NOT_CHOSEN, Extractor, stamp_and_frame
from stl_conformal_ros.readers.messages.fields import as_number, as_position, as_text
from stl_conformal_ros.readers.messages.layouts import MARKER_ARRAY, Layout, layout_of
from stl_conformal_ros.readers.messages.marker_bytes import (
    LITTLE_ENDIAN_CDR,
    MarkerFacts,
    MarkerReader,
)
from stl_conformal_ros.readers.messages.observation import (
    FIRST_SIGNAL,
    STAMPED,
    TIME,
    Deletion,
    Label,
    Observation,
)

# Bags that we write carry an agent's own name after this, in the text that a cylinder ignores.
NAME_TAG = "stl_conformal agent: "
DRAWING = "a line or a list of points with no position of its own"

_DELETE, _DELETE_ALL = 2, 3
_BODY, _HAS_POINTS, _IGNORED = -1, -2, -3
_REDRAW_SECONDS = 0.02

_Meaning = tuple[int, Label, str]  # what a marker does, whose it is, and its namespace


def marker_agent(namespace: str, marker_id: object) -> str:
    """Name the agent that a marker shows."""
    return f"{namespace}/{marker_id}" if namespace else str(marker_id)


class MarkerExtractor(Extractor):
    """Reads markers. A delete ends a track unless the same message adds the agent again.

    Many publishers send DELETEALL alone and then redraw. So such a message ends nobody by itself:
    it counts as the start of the next one, unless the stamps show that time passed between them.
    """

    def __init__(self, layout: Layout, type_name: str, topic: str, source: SourceConfig) -> None:
        super().__init__(layout, type_name, topic, source)
        is_standard = layout == layout_of(MARKER_ARRAY, topic, {})
        self._reader = MarkerReader(self._meaning) if is_standard else None
        self._clearing: frozenset[str] = frozenset()
        self._clearing_stamp = 0.0

    def extract_raw(
        self, raw: bytes, arrival: float, decode: Callable[[bytes], Any]
    ) -> Observation:
        if self._reader is None or not raw.startswith(LITTLE_ENDIAN_CDR):
            return super().extract_raw(raw, arrival, decode)
        return self._observe(self._reader.read(raw), arrival)

    def _extract(self, message: Any, arrival: float) -> Observation:
        markers = (message,) if self._items is None else self._items(message)
        return self._observe([self._read_object(marker) for marker in markers], arrival)

    def _read_object(self, marker: Any) -> tuple[_Meaning, float, Sequence[float]]:
        assert self._id is not None and self._class is not None
        stamp, frame = stamp_and_frame(marker)
        has_points = len(marker.points) > 0
        facts = MarkerFacts(
            frame, marker.ns, self._id(marker), marker.action, marker.text, has_points
        )
        action, (agent, _, _), namespace = self._meaning(facts)
        label = agent, self._class_of(marker, self._class), frame
        signals = (as_number(signal(marker)) for signal in self._signals)
        return (action, label, namespace), stamp, (*as_position(self._position(marker)), *signals)

    def _meaning(self, facts: MarkerFacts) -> _Meaning:
        if facts.text.startswith(NAME_TAG):
            name = facts.text[len(NAME_TAG) :]
        else:
            name = marker_agent(facts.namespace, as_text(facts.id))
        if facts.action in (_DELETE, _DELETE_ALL):
            action = facts.action
        elif not self._is_chosen(name):
            action = _IGNORED
        else:
            action = _HAS_POINTS if facts.has_points else _BODY
        label = self._prefix + name, facts.namespace, facts.frame.lstrip("/")
        return action, label, facts.namespace

    def _observe(
        self, markers: Iterable[tuple[_Meaning, float, Sequence[float]]], arrival: float
    ) -> Observation:
        labels: list[Label] = []
        numbers: list[float] = []
        skipped: list[str] = []
        deletes: list[tuple[int, _Meaning, float]] = []
        trusts_headers = self._trusts_headers
        for meaning, stamp, values in markers:
            action = meaning[0]
            if action == _BODY or (action == _HAS_POINTS and (values[0] or values[1])):
                labels.append(meaning[1])
                numbers += (stamp, 1.0) if stamp and trusts_headers else (arrival, 0.0)
                numbers += values
            elif action in (_DELETE, _DELETE_ALL):
                deletes.append((len(labels), meaning, stamp))
            else:
                skipped.append(NOT_CHOSEN if action == _IGNORED else DRAWING)
        observation = Observation(labels, numbers, self.signal_names)
        if skipped:
            observation.skipped = Counter(skipped)
        if deletes or self._clearing:
            self._apply_deletes(observation, deletes)
        return observation

    def _apply_deletes(
        self, observation: Observation, deletes: list[tuple[int, _Meaning, float]]
    ) -> None:
        # For each deleted agent and namespace: how many samples came before its last delete.
        agents = {label[0]: at for at, (action, label, _), _ in deletes if action == _DELETE}
        cleared = {space: at for at, (action, _, space), _ in deletes if action == _DELETE_ALL}
        if deletes and deletes[-1][0]:
            self._remove_deleted_samples(observation, agents, cleared)
        spared = frozenset(label[0] for label in observation.labels)

        earlier, earlier_stamp = self._clearing, self._clearing_stamp
        self._clearing = frozenset()
        if cleared and not spared and not observation.skipped:
            self._clearing = frozenset(cleared)
            self._clearing_stamp = deletes[-1][2] if self._trusts_headers else 0.0
            cleared = {}
        if earlier and earlier_stamp and spared:
            first = observation.rows[0]
            if first[STAMPED] and first[TIME] - earlier_stamp > _REDRAW_SECONDS:
                gone = Deletion(frozenset(), earlier, frozenset(), self._prefix)
                spared = frozenset(agent for agent in spared if not gone.covers(agent))
        observation.deletion = Deletion(
            frozenset(agents), earlier.union(cleared), spared, self._prefix
        )

    def _remove_deleted_samples(
        self, observation: Observation, agents: dict[str, int], cleared: dict[str, int]
    ) -> None:
        width = FIRST_SIGNAL + len(self.signal_names)
        labels, numbers = observation.labels, observation.numbers
        observation.labels, observation.numbers = [], []
        for index, label in enumerate(labels):
            namespace = label[0][len(self._prefix) :].rpartition("/")[0]
            if index >= max(agents.get(label[0], 0), cleared.get("", 0), cleared.get(namespace, 0)):
                observation.labels.append(label)
                observation.numbers += numbers[index * width : (index + 1) * width]
