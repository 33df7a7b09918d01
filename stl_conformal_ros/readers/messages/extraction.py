"""Messages to samples. Bags and the live node both go through an `Extractor`."""

import fnmatch
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.geodesy import projected
from stl_conformal_ros.readers.messages.bodies import NO_ORIENTATION, NO_SIZE, Box, as_quaternion
from stl_conformal_ros.readers.messages.fields import (
    Alternatives,
    Getter,
    as_number,
    as_position,
    as_text,
    frame_getter,
    getter,
    path_fault,
)
from stl_conformal_ros.readers.messages.layouts import Layout
from stl_conformal_ros.readers.messages.observation import FIRST_SIGNAL, Label, Observation, X, Y
from stl_conformal_ros.readers.messages.topics import is_pattern

NO_ID = "no id"
NOT_CHOSEN = "not among 'source.agents'"
LOST = "the tracker has lost it"

_NIL_UUID = "0" * 32
_NO_FIX = -1


class Extractor:
    """Makes one topic's messages into `Observation`s. Give it every message, in order.

    It reads by attribute, so rosbags' and rclpy's objects serve alike. Where `source.topic` can
    match several topics, names begin with `topic:`, so that equal ids on two topics stay apart.
    """

    def __init__(self, layout: Layout, type_name: str, topic: str, source: SourceConfig) -> None:
        self.topic = topic
        self.signal_names = tuple(layout.signals)
        self.layout = layout
        self.reads_bodies = True  # may be turned off where only positions are wanted
        self._origin = source.origin
        self.type_name = type_name
        self._trusts_headers = source.stamps == "header"
        several = len(source.topic) > 1 or any(map(is_pattern, source.topic))
        self._prefix = f"{topic}:" if several and layout.id is not None else ""
        self._missing_ids = {"", _NIL_UUID, layout.missing_id}
        self._chooses = bool(source.agents)
        self._is_chosen = re.compile("|".join(map(fnmatch.translate, source.agents))).match
        self._items = None if layout.items is None else getter(layout.items)
        self._id = None if layout.id is None else getter(layout.id)
        self._sender = None if layout.sender is None else getter(layout.sender)
        self._first_sender = ""
        self._class = None if layout.agent_class is None else getter(layout.agent_class)
        self._position = _position_getter(layout)
        self._signals = [getter(path) for path in layout.signals.values()]
        path = layout.position
        self._frame = frame_getter(path if isinstance(path, str) else next(iter(path.values())))
        self._status = _optional(layout.status)
        self._orientation, self._size = _optional(layout.orientation), _optional(layout.size)

    @property
    def id_path(self) -> str | None:
        """The path at which the messages so far have had their ids."""
        if isinstance(self._id, Alternatives):
            return next(iter(self._id.getters), None)
        return self.layout.id

    def extract(self, message: Any, arrival: float) -> Observation:
        """Read a message object. `arrival` is the time of samples whose stamp is absent or zero.

        Raises DataError if `source.fields` does not fit the message.
        """
        try:
            return self._extract(message, arrival)
        except (AttributeError, TypeError, ValueError) as error:
            if fault := self._explain_misfit(message):
                raise DataError(fault) from error
            raise

    def extract_raw(
        self, raw: bytes, arrival: float, decode: Callable[[bytes], Any]
    ) -> Observation:
        """Read a message's CDR bytes. `decode` makes the object, and is not needed for markers.

        Raises MessageError for bytes that are no such message, besides what `decode` raises.
        """
        return self.extract(decode(raw), arrival)

    def _extract(self, message: Any, arrival: float) -> Observation:
        outer_stamp, outer_frame = stamp_and_frame(message)
        labels: list[Label] = []
        numbers: list[float] = []
        boxes: list[Box] = []
        omitted: list[tuple[str, str]] = []
        for item in (message,) if self._items is None else self._items(message):
            name = self._name_by_topic(item) if self._id is None else as_text(self._id(item))
            if name in self._missing_ids:
                omitted.append(("", NO_ID))
                continue
            if self._chooses and not self._chooses_agent(name):
                omitted.append((self._prefix + name, NOT_CHOSEN))
                continue
            if self.layout.status and self._status(item) in self.layout.lost_statuses:
                omitted.append((self._prefix + name, LOST))
                continue
            stamp = 0.0 if item is message else stamp_and_frame(item)[0]
            stamp = (stamp or outer_stamp) if self._trusts_headers else 0.0
            agent_class = "" if self._class is None else self._class_of(item, self._class)
            # A fix names its antenna's frame, in which it is no position.
            frame = "" if self.layout.in_degrees else self._frame_of(item) or outer_frame
            labels.append(Label(self._prefix + name, agent_class, frame))
            numbers += (stamp, 1.0) if stamp else (arrival, 0.0)
            position = as_position(self._position(item))
            is_missing = self.layout.zero_is_missing and not any(position)
            numbers += as_position(None) if is_missing else position
            if self.reads_bodies:
                boxes.append(self._box_of(item))
            for signal in self._signals:
                numbers.append(as_number(signal(item)))
        if self.layout.in_degrees:
            rows = np.array(numbers).reshape(-1, FIRST_SIGNAL + len(self._signals))
            rows[:, X], rows[:, Y] = projected(rows[:, X], rows[:, Y], self._origin)
            numbers = rows.ravel().tolist()
        trusted_stamp = outer_stamp if self._trusts_headers else 0.0
        return Observation(labels, numbers, self.signal_names, None, omitted, trusted_stamp, boxes)

    def _frame_of(self, item: Any) -> str:
        frame = self._frame(item)
        return frame.lstrip("/") if isinstance(frame, str) else ""  # a number counts video frames

    def _box_of(self, item: Any) -> Box:
        """Older versions of a type lack some of these fields, which costs only the body."""
        size = self._size(item)
        try:
            size = NO_SIZE if size is None else self.layout.read_size(size)
            return *as_quaternion(self._orientation(item)), *size
        except (AttributeError, TypeError, ValueError):
            return *NO_ORIENTATION, *NO_SIZE

    def _name_by_topic(self, item: Any) -> str:
        """Name the agent after its topic, and any later sender on it `topic:sender`."""
        sender = "" if self._sender is None else self._sender(item).lstrip("/")
        self._first_sender = self._first_sender or sender
        return self.topic if sender in ("", self._first_sender) else f"{self.topic}:{sender}"

    def _chooses_agent(self, name: str) -> bool:
        # Which sender comes first is chance, so choosing a topic chooses all that share it.
        return bool(self._is_chosen(name) or (self._id is None and self._is_chosen(self.topic)))

    def _class_of(self, item: Any, get: Getter) -> str:
        text = as_text(get(item))
        return self.layout.class_names.get(text, text)

    def _explain_misfit(self, message: Any) -> str | None:
        layout = self.layout
        point, axes = (
            (layout.position, {}) if isinstance(layout.position, str) else (None, layout.position)
        )
        numbers = {**axes, **layout.signals}
        checks: list[tuple[str, str | None, Getter, str]] = [
            ("id", layout.id, as_text, "a text, a number or a UUID"),
            ("position", point, as_position, "a point or a list of 2 or 3 numbers"),
            ("class", layout.agent_class, as_text, "a text or a number"),
            *((name, path, as_number, "a number") for name, path in numbers.items()),
        ]
        items = [message]
        if layout.items is not None:
            if path_fault(layout.items, message, len, "a list"):
                checks = [("list", layout.items, len, "a list")]
            else:
                items = getter(layout.items)(message)
        for item in items:
            for role, path, convert, wanted in checks:
                if path is not None and (fault := path_fault(path, item, convert, wanted)):
                    return (
                        f"Cannot read {path!r} on {self.topic} ({self.type_name}): {fault} "
                        f"Set 'source.fields.{role}' to the right path."
                    )
        return None


def _optional(path: str | None) -> Getter:
    return Alternatives([path] if path else [])


def _position_getter(layout: Layout) -> Getter:
    if isinstance(layout.position, str):
        return getter(layout.position)
    axes = [getter(path) for path in layout.position.values()]
    status = None if layout.fix_status is None else getter(layout.fix_status)

    def get(item: Any) -> list[float]:
        is_lost = status is not None and status(item) == _NO_FIX
        return [math.nan if is_lost else as_number(axis(item)) for axis in axes]

    return get


def stamp_and_frame(message: Any) -> tuple[float, str]:
    """Return the seconds and the frame in a message's header; 0 and "" if it has none."""
    try:
        header = message.header
        stamp = header.stamp
        return stamp.sec + stamp.nanosec / 1e9, header.frame_id.lstrip("/")
    except AttributeError:
        return 0.0, ""
