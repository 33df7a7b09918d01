"""Plain data to validated dataclasses, and back.

The declared type decides how a value is read, so `1e-3` is a number where one is wanted and
`no` is a name where one is wanted.
"""

import dataclasses
import math
import types
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from stl_conformal_ros.errors import UserError, suggest

Section = TypeVar("Section")

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class ConfigError(UserError):
    """A configuration that cannot be used."""


def limited(default: Any, wanted: str, check: Callable[[Any], bool]) -> Any:
    """Declare a key whose value must pass `check`; `wanted` ends the sentence "must be ..."."""
    return dataclasses.field(default=default, metadata={"wanted": wanted, "check": check})


def positive(default: float | None) -> Any:
    """Declare a key whose value must be above 0."""
    return limited(default, "above 0", lambda value: value > 0)


def probability(default: float) -> Any:
    """Declare a key whose value must lie strictly between 0 and 1."""
    return limited(default, "between 0 and 1, such as 0.1", lambda value: 0 < value < 1)


def from_plain(section: type[Section], plain: object, key: str = "") -> Section:
    """Build a dataclass from a mapping. A key that is absent or null takes its default.

    A field with `read` in its metadata is built by `read(value, key)` instead.
    """
    fields = {field.name: field for field in dataclasses.fields(section)}  # type: ignore[arg-type]
    hints = get_type_hints(section)
    values = {}
    seen = set()
    for typed, value in read_mapping({} if plain is None else plain, key).items():
        name = typed if typed in fields else typed.strip().lower().replace("-", "_")
        full_key = f"{key}.{typed}" if key else typed
        if name not in fields:
            raise ConfigError(f"Unknown key {full_key!r}. {suggest(typed, fields)}")
        if name in seen:
            raise ConfigError(f"The key {full_key!r} is given twice, in two spellings. Keep one.")
        seen.add(name)
        if value is None:
            continue
        metadata = fields[name].metadata
        if "read" in metadata:
            values[name] = metadata["read"](value, full_key)
        else:
            values[name] = read_value(hints[name], value, full_key)
        if "check" in metadata and not metadata["check"](values[name]):
            raise _wrong(full_key, metadata["wanted"], value)
    return section(**values)


def to_plain(value: Any) -> Any:
    """Turn a dataclass into data that `from_plain` reads, by `write` where a field has one."""
    if dataclasses.is_dataclass(value):
        return {
            field.name: field.metadata.get("write", to_plain)(getattr(value, field.name))
            for field in dataclasses.fields(value)
        }
    if isinstance(value, Mapping):
        return {name: to_plain(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    return value


def read_mapping(value: object, key: str) -> dict[str, Any]:
    """Read a value that must be a mapping."""
    if not isinstance(value, Mapping):
        raise _wrong(key, "a mapping of 'key: value' lines", value)
    return {str(name): item for name, item in value.items()}


def read_value(hint: Any, value: object, key: str) -> Any:
    """Read a value as the type `hint`."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        return None if value is None else read_value(arguments[0], value, key)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return from_plain(hint, value, key)
    if origin in (dict, Mapping):
        items = read_mapping(value, key).items()
        return {name: read_value(arguments[1], item, f"{key}.{name}") for name, item in items}
    if origin is tuple:
        return _read_tuple(arguments, value, key)
    if value is None or isinstance(value, Mapping | list | tuple):
        raise _wrong(key, "a single value", value)
    text = str(value)
    if origin is Literal:
        if text.strip().lower() not in arguments:
            raise ConfigError(f"{key!r} cannot be {text!r}. {suggest(text, arguments)}")
        return text.strip().lower()
    if hint is bool:
        if text.lower() not in _TRUTH:
            raise _wrong(key, "true or false", value)
        return _TRUTH[text.lower()]
    return _read_number(hint, text, key) if hint in (int, float) else text


def _read_tuple(hints: tuple[Any, ...], value: object, key: str) -> tuple[Any, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if hints[-1] is Ellipsis:
        hints = hints[:1] * len(items)
    elif len(items) != len(hints):
        raise _wrong(key, f"a list of {len(hints)} values", value)
    return tuple(read_value(hint, item, key) for hint, item in zip(hints, items, strict=True))


def _read_number(hint: type, text: str, key: str) -> float:
    try:
        number = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise _wrong(key, "a number with a decimal point and no unit, such as 0.5", text) from None
    if not math.isfinite(number):
        raise _wrong(key, "a finite number", text)
    if hint is int and not number.is_integer():
        raise _wrong(key, "a whole number", text)
    return int(number) if hint is int else number


def _wrong(key: str, wanted: str, value: object) -> ConfigError:
    subject = repr(key) if key else "The configuration"
    found = "empty" if value is None else repr(value)[:80]
    return ConfigError(f"{subject} must be {wanted}, but is {found}.")
