"""Following a path such as `results[].hypothesis.class_id` through a message, by attribute."""

import math
import re
from collections.abc import Callable, Sequence
from numbers import Real
from operator import attrgetter
from typing import Any

import numpy as np

from stl_conformal_ros.errors import suggest

Getter = Callable[[Any], Any]

_INDEX = re.compile(r"\[(\d*)\]\.?")
_SCORES = ("probability", "score", "confidence", "hypothesis.score")


def getter(path: str) -> Getter:
    """Compile a path. `[]` takes a list's likeliest entry; a list too short gives None.

    `a|b` is for a field that differs between versions of a type: see `Alternatives`.
    """
    if "|" in path:
        return Alternatives(path.split("|"))
    if not (found := _INDEX.search(path)):
        return attrgetter(path)
    entries_of = attrgetter(path[: found.start()])
    rest = getter(path[found.end() :]) if path[found.end() :] else None
    index = int(found[1]) if found[1] else None

    def get(message: Any) -> Any:
        entries = entries_of(message)
        if len(entries) <= (index or 0):
            return None
        entry = _likeliest(entries) if index is None else entries[index]
        return entry if rest is None else rest(entry)

    return get


class Alternatives:
    """Reads the first of several paths that a message has and fills in; else gives None."""

    def __init__(self, paths: Sequence[str]) -> None:
        # A topic keeps its type, so a path that one message lacks is not tried again.
        self.getters = {path: getter(path) for path in paths}

    def __call__(self, message: Any) -> Any:
        for path, get in self.getters.items():
            try:
                value = get(message)
            except AttributeError:
                self.getters = {other: g for other, g in self.getters.items() if other != path}
                continue
            if value is not None and not (isinstance(value, str) and not value):
                return value
        return None


def frame_getter(position_path: str) -> Getter:
    """Read the frame that is named nearest to a position, as by a header or a `frame_id`."""
    steps = position_path.split(".")
    holders = ["".join(f"{step}." for step in steps[:n]) for n in range(len(steps), -1, -1)]
    return Alternatives([at + name for at in holders for name in ("header.frame_id", "frame_id")])


def _likeliest(entries: Sequence[Any]) -> Any:
    for score in _SCORES if len(entries) > 1 else ():
        try:
            return max(entries, key=attrgetter(score))
        except AttributeError:
            continue
    return entries[0]


def as_text(value: Any) -> str:
    """Read an id or a class. Bytes, such as a UUID's, become hexadecimal."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, int | np.integer):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, bytes) and len(value) == 1:
        return str(value[0])  # rclpy gives a `byte` as bytes, rosbags as a number
    if hasattr(value, "uuid"):
        value = value.uuid
    if memoryview(value).itemsize != 1:
        raise TypeError("not an array of bytes")
    return bytes(value).hex()


def as_position(value: Any) -> tuple[float, float, float]:
    """Read a point, or an array of two or three numbers."""
    if value is None:
        return math.nan, math.nan, math.nan
    if hasattr(value, "x"):
        return float(value.x), float(value.y), float(getattr(value, "z", 0.0))
    if isinstance(value, str) or len(value) not in (2, 3):
        raise TypeError("not a point")
    return float(value[0]), float(value[1]), float(value[2]) if len(value) > 2 else 0.0


def as_number(value: Any) -> float:
    """Read a further signal."""
    if isinstance(value, str):
        raise TypeError("not a number")
    return math.nan if value is None else float(value)


def path_fault(path: str, message: Any, convert: Getter, wanted: str) -> str | None:
    """Say why a path does not lead to a `wanted` in this message, if it does not."""
    if "|" in path:
        return None
    value = message
    for step in path.split("."):
        name, _, index = step.partition("[")
        if not hasattr(value, name):
            if hasattr(value, "__len__") and not isinstance(value, str):
                return f"{name!r} follows a list. Put [] or [0] after the list's name."
            return f"there is no field {name!r}. {suggest(name, _field_names(value))}"
        if index and not hasattr(getattr(value, name), "__len__"):
            return f"{name!r} is not a list. Take away its brackets."
        if (value := getter(step)(value)) is None:
            return None
    try:
        convert(value)
    except (AttributeError, TypeError, ValueError):
        inner = _field_names(value)
        return f"that is not {wanted}." + (f" It holds {', '.join(inner)}." if inner else "")
    return None


def _field_names(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    names = getattr(message, "__dataclass_fields__", ())
    return [name for name in names if name[0].islower()]
