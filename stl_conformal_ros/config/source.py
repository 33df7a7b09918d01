"""The `source` section: where in a bag or a table the agents are."""

import codecs
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Literal

from stl_conformal_ros.config.schema import ConfigError, limited, positive, read_mapping, read_value
from stl_conformal_ros.units import size_of

FIELD_ROLES = ("list", "id", "position", "x", "y", "class")
COLUMN_ROLES = ("agent", "time", "x", "y", "class")
# A condition of `source.where` that is not just a value.
COMPARISON = re.compile(r"\s*(<=|>=|<|>|!=|==?)\s*(.*?)\s*")

_FIELD_STEP = r"[A-Za-z]\w*(\[\d{0,6}\])?"
_FIELD_PATH = re.compile(rf"{_FIELD_STEP}(\.{_FIELD_STEP})*", re.ASCII)


def _read_columns(value: object, key: str) -> dict[str, str | tuple[str, ...]]:
    """Read names or numbers of columns. Only `agent` and `time` take a list of them."""
    return {
        role: read_value(
            tuple[str, ...]
            if role in ("agent", "time") and isinstance(item, list | tuple)
            else str,
            item,
            f"{key}.{role}",
        )
        for role, item in read_mapping(value, key).items()
    }


@dataclass(frozen=True, kw_only=True)
class SourceConfig:
    """Tables ignore the keys for messages, and the reverse, so that one model reads both."""

    origin: tuple[float, float] | None = limited(
        None,
        "a latitude and a longitude in degrees, such as [48.1, 11.5]",
        lambda place: abs(place[0]) <= 90 and abs(place[1]) <= 360,
    )
    scenes: tuple[str, ...] = ()  # together, apart or folders, or a pattern of paths for each
    # Messages, recorded or live.
    topic: tuple[str, ...] = ()
    frame: str | None = None
    agents: tuple[str, ...] = ()
    stamps: Literal["header", "arrival"] = "header"
    fields: Mapping[str, str] = field(default_factory=dict)
    definitions: tuple[str, ...] = ()
    # Tables.
    columns: Mapping[str, str | tuple[str, ...]] = field(
        default_factory=dict, metadata={"read": _read_columns}
    )
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    time_unit: Literal["s", "ms", "us", "ns", "min", "h"] | None = None
    length_unit: str | None = limited(
        None,
        "m, cm, mm, km, in, ft, yd, mi, or the metres in one unit",
        lambda unit: size_of(unit, "length") is not None,
    )
    speed_unit: str | None = limited(
        None,
        "a unit such as m/s, km/h, ft/s, mph or kn",
        lambda unit: size_of(unit, "speed") is not None,
    )
    rate: float | None = positive(None)
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for key in ("scenes", "topic", "agents", "definitions"):
            if isinstance(value := getattr(self, key), str):
                object.__setattr__(self, key, (value,))
        object.__setattr__(self, "columns", _read_columns(self.columns, "source.columns"))
        where = read_value(Mapping[str, tuple[str, ...]], self.where, "source.where")
        object.__setattr__(self, "where", where)
        if isinstance(time := self.columns.get("time"), tuple) and len(time) not in (1, 2):
            raise ConfigError("'source.columns.time' takes one column or two, as in [date, time].")
        for name, conditions in where.items():
            _check_conditions(f"source.where.{name}", conditions)
        _check_signal_names("fields", self.fields, FIELD_ROLES, COLUMN_ROLES)
        _check_signal_names("columns", self.columns, COLUMN_ROLES, FIELD_ROLES)
        for name, path in self.fields.items():
            if not _FIELD_PATH.fullmatch(path):
                raise ConfigError(
                    f"'source.fields.{name}' must be a path such as pose.position or "
                    f"results[0].score, but is {path!r}."
                )
        flat = self.fields.keys() & {"x", "y"}
        if flat and (len(flat) == 1 or "position" in self.fields):
            raise ConfigError("In 'source.fields', give either position, or both x and y.")
        if self.rate is not None and self.time_unit is not None:
            raise ConfigError("Give 'source.rate' or 'source.time_unit', not both.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise ConfigError(
                    f"'source.encoding' cannot be {self.encoding!r}. Name one such as cp1252."
                ) from None


def _check_conditions(key: str, conditions: Collection[str]) -> None:
    for condition in conditions:
        if (found := COMPARISON.fullmatch(condition)) and found[1][0] in "<>":
            read_value(float, found[2], key)


def _check_signal_names(
    key: str, mapping: Collection[str], roles: Collection[str], other_roles: Collection[str]
) -> None:
    """Any other key names a further signal, so a mistyped role must not pass as one."""
    for name in mapping:
        if name in roles:
            continue
        resembles_role = get_close_matches(name.lower(), roles, cutoff=0.75)
        if resembles_role or name in other_roles or not name.isidentifier():
            raise ConfigError(
                f"Unknown key 'source.{key}.{name}'. Use {', '.join(roles)}, "
                "or for a further signal a plain name unlike these."
            )
