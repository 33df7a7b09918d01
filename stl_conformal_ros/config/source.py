"""The `source` section: where in a bag or a table the agents are."""

import codecs
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Literal

from stl_conformal_ros.config.schema import ConfigError, positive

FIELD_ROLES = ("list", "id", "position", "class")
COLUMN_ROLES = ("agent", "time", "x", "y", "class")

_FIELD_STEP = r"[A-Za-z]\w*(\[\d{0,6}\])?"
_FIELD_PATH = re.compile(rf"{_FIELD_STEP}(\.{_FIELD_STEP})*", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class SourceConfig:
    """Tables ignore the keys for messages, and the reverse, so that one model reads both."""

    # Messages, recorded or live.
    topic: tuple[str, ...] = ()
    frame: str | None = None
    agents: tuple[str, ...] = ()
    stamps: Literal["header", "arrival"] = "header"
    fields: Mapping[str, str] = field(default_factory=dict)
    definitions: tuple[str, ...] = ()
    # Tables.
    columns: Mapping[str, str] = field(default_factory=dict)
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    rate: float | None = positive(None)
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for key in ("topic", "agents", "definitions"):
            if isinstance(value := getattr(self, key), str):
                object.__setattr__(self, key, (value,))
        _check_signal_names("fields", self.fields, FIELD_ROLES, COLUMN_ROLES)
        _check_signal_names("columns", self.columns, COLUMN_ROLES, FIELD_ROLES)
        for name, path in self.fields.items():
            if not _FIELD_PATH.fullmatch(path):
                raise ConfigError(
                    f"'source.fields.{name}' must be a path such as pose.position or "
                    f"results[0].score, but is {path!r}."
                )
        if self.rate is not None and self.time_unit is not None:
            raise ConfigError("Give 'source.rate' or 'source.time_unit', not both.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise ConfigError(
                    f"'source.encoding' cannot be {self.encoding!r}. Name one such as cp1252."
                ) from None


def _check_signal_names(
    key: str, mapping: Mapping[str, str], roles: Collection[str], other_roles: Collection[str]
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
