"""Markers as agents, and what their deletes mean."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.readers.messages.bodies import NO_SIZE, Box
from stl_conformal_ros.readers.messages.decorations import DecorationFilter, Drawn, MarkerIdentity
from stl_conformal_ros.readers.messages.extraction import NOT_CHOSEN, Extractor, stamp_and_frame
from stl_conformal_ros.readers.messages.fields import as_number, as_position, as_text
from stl_conformal_ros.readers.messages.layouts import MARKER_ARRAY, Layout, layout_of
from stl_conformal_ros.readers.messages.marker_bytes import (
    LITTLE_ENDIAN_CDR,
    MarkerFields,
    MarkerReader,
)
from stl_conformal_ros.readers.messages.marker_shapes import Place, Shape, anchors_of, shape_of
from stl_conformal_ros.readers.messages.observation import (
    STAMPED,
    TIME,
    Deletion,
    Label,
    Observation,
)

# Bags that we write carry an agent's own name after this, in the text that a cylinder ignores.
NAME_TAG = "stl_conformal agent: "
DRAWING = "a line or a list of points with no position of its own"
SCENERY = "a line that is a path, or too large for an agent"
DECORATION = "a label, an arrow or another decoration of an agent's marker"

_DELETE, _DELETE_ALL = 2, 3
_BODY, _HAS_POINTS, _IGNORED = -1, -2, -3
_REDRAW_SECONDS = 0.02
# Their scale is their size. That of a mesh, an arrow or a text says nothing about the agent.
_SOLIDS = frozenset({Shape.CUBE, Shape.CYLINDER, Shape.SPHERE})


class _MarkerInfo(NamedTuple):
    """The part of a marker that seldom changes from one message to the next."""

    action: int  # a delete, or one of _BODY, _HAS_POINTS and _IGNORED
    label: Label
    identity: MarkerIdentity
    anchors: Sequence[Place]  # if it turns out to be a drawing


_Marker = tuple[_MarkerInfo, float, Sequence[float], Box]  # stamp; position and signals; box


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
        self._reader = MarkerReader(self._info_of) if is_standard else None
        self._decorations = DecorationFilter()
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

    def _read_object(self, marker: Any) -> _Marker:
        assert self._id is not None and self._class is not None
        stamp, frame = stamp_and_frame(marker)
        points = np.array([(p.x, p.y) for p in marker.points]) if len(marker.points) else None
        fields = MarkerFields(
            frame, marker.ns, self._id(marker), marker.type, marker.action, marker.text, points
        )
        info = self._info_of(fields)
        label = Label(info.label.agent, self._class_of(marker, self._class), frame)
        signals = (as_number(signal(marker)) for signal in self._signals)
        values = (*as_position(self._position(marker)), *signals)
        return info._replace(label=label), stamp, values, self._box_of(marker)

    def _info_of(self, fields: MarkerFields) -> _MarkerInfo:
        marker_id, frame = as_text(fields.id), fields.frame.lstrip("/")
        if fields.text.startswith(NAME_TAG):
            name = fields.text[len(NAME_TAG) :]
        else:
            name = marker_agent(fields.namespace, marker_id)
        anchors: Sequence[Place] = ()
        if fields.action in (_DELETE, _DELETE_ALL):
            action = fields.action
        elif not self._is_chosen(name):
            action = _IGNORED
        elif fields.points is None:
            action = _BODY
        else:
            action, anchors = _HAS_POINTS, anchors_of(fields.type, fields.points)
        identity = MarkerIdentity(shape_of(fields.type), fields.namespace, marker_id, frame)
        return _MarkerInfo(
            action, Label(self._prefix + name, fields.namespace, frame), identity, anchors
        )

    def _observe(self, markers: Sequence[_Marker], arrival: float) -> Observation:
        labels: list[Label] = []
        numbers: list[float] = []
        boxes: list[Box] = []
        omitted: list[tuple[str, str]] = []
        deletes: list[tuple[int, _MarkerInfo, float]] = []
        trusts_headers = self._trusts_headers
        reasons = self._reasons_to_omit(markers, arrival)
        for index, (info, stamp, values, box) in enumerate(markers):
            if index in reasons:
                omitted.append((info.label.agent, reasons[index]))
            elif info.action in (_DELETE, _DELETE_ALL):
                deletes.append((len(labels), info, stamp))
            else:
                labels.append(info.label)
                numbers += (stamp, 1.0) if stamp and trusts_headers else (arrival, 0.0)
                numbers += values
                boxes.append(box if info.identity.shape in _SOLIDS else (*box[:4], *NO_SIZE))
        observation = Observation(labels, numbers, self.signal_names, None, omitted, boxes=boxes)
        if deletes or self._clearing:
            self._apply_deletes(observation, deletes)
        return observation

    def _reasons_to_omit(self, markers: Sequence[_Marker], arrival: float) -> dict[int, str]:
        """Say by index why markers that are added are no agents."""
        reasons: dict[int, str] = {}
        drawn: list[Drawn] = []
        indices: list[int] = []
        newest = 0.0
        for index, ((action, _, identity, anchors), stamp, values, _) in enumerate(markers):
            if action == _BODY or (action == _HAS_POINTS and (values[0] or values[1])):
                drawn.append((identity, ((values[0], values[1]),)))
            elif anchors:
                drawn.append((identity._replace(shape=Shape.DRAWING), anchors))
                reasons[index] = DRAWING
            else:
                if action in (_IGNORED, _HAS_POINTS):
                    reasons[index] = NOT_CHOSEN if action == _IGNORED else SCENERY
                continue
            indices.append(index)
            if stamp > newest:
                newest = stamp
        if drawn:
            time = newest if newest and self._trusts_headers else arrival
            reasons |= {
                indices[at]: DECORATION for at in self._decorations.decorations_in(drawn, time)
            }
        return reasons

    def _apply_deletes(
        self, observation: Observation, deletes: list[tuple[int, _MarkerInfo, float]]
    ) -> None:
        # For each deleted agent and namespace: how many samples came before its last delete.
        agents = {m.label.agent: at for at, m, _ in deletes if m.action == _DELETE}
        cleared = {m.identity.namespace: at for at, m, _ in deletes if m.action == _DELETE_ALL}
        if deletes and deletes[-1][0]:
            self._remove_deleted_samples(observation, agents, cleared)
        spared = frozenset(label.agent for label in observation.labels)

        earlier, earlier_stamp = self._clearing, self._clearing_stamp
        self._clearing = frozenset()
        if cleared and not spared and not observation.omitted:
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
        kept = []
        for index, label in enumerate(observation.labels):
            namespace = label.agent[len(self._prefix) :].rpartition("/")[0]
            deletes = agents.get(label.agent, 0), cleared.get("", 0), cleared.get(namespace, 0)
            if index >= max(deletes):
                kept.append(index)
        observation.numbers = observation.rows[kept].ravel().tolist()
        observation.labels = [observation.labels[index] for index in kept]
        observation.boxes = [observation.boxes[index] for index in kept]
