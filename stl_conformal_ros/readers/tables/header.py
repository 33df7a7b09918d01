"""Which column is which."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from stl_conformal_ros.config.source import COLUMN_ROLES, SourceConfig
from stl_conformal_ros.readers.errors import DataError

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
METRES_IN = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
FRAMES = "frames"


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _coordinate(axis: str) -> list[frozenset[str]]:
    forms = "posX Xpos positionX Xposition Xcenter centerX Xcentre Xcoord worldX Xworld globalX"
    return [_words(axis), _words(f"{forms} pX posepositionX poseposepositionX".replace("X", axis))]


_FRAME_NAMES = _words("frame frameid frameno framenumber frameindex framenum")
# For each role, names in order of trust. Two columns of one rank are an ambiguity.
_NAMES = {
    "agent": [
        _words("agent"),
        _words(
            "agentid trackid objectid objid personid pedid pedestrianid vehicleid robotid "
            "trajectoryid trajid"
        ),
        _words("id track name robot uuid"),
    ],
    "time": [_words("time"), _words("t timestamp stamp ts datetime times seconds"), _FRAME_NAMES],
    "x": _coordinate("x"),
    "y": _coordinate("y"),
    "class": [
        _words("class"),
        _words("agentclass agenttype objectclass objecttype classname classification"),
        _words("type label category"),
    ],
}
_UNIT_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "s": "sec secs second seconds utc",
        "ms": "msec millis milliseconds",
        "us": "\N{GREEK SMALL LETTER MU}s usec micros microseconds",
        "ns": "nsec nanos nanoseconds",
        "m": "meter meters metre metres",
        "cm": "",
        "mm": "",
        "km": "",
        "ft": "feet",
        "px": "pixel pixels",
        FRAMES: "",
    }.items()
    for spelling in (unit, *spellings.split())
}
_BRACKETED_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED_UNIT = re.compile(r"(.+?)(?:[_ /]+in)?[_ /]+([^\W_]+)")


@dataclass(frozen=True)
class Columns:
    """Indices into a row. `units` has what the header says of a role's unit."""

    names: Sequence[str]
    roles: dict[str, int]
    units: dict[str, str]
    signals: dict[str, int]
    requested: frozenset[str]  # signals that the config names


def role_count(cells: Sequence[str], source: SourceConfig) -> int:
    """Count the roles that a line names, to tell the header from a title."""
    keys = {_key_and_unit(cell)[0] for cell in cells}
    folded = {_folded(cell) for cell in cells}
    return sum(
        _folded(source.columns.get(role, "\0")) in folded or any(keys & rank for rank in ranks)
        for role, ranks in _NAMES.items()
    )


def lacks_mapped_columns(names: Sequence[str], source: SourceConfig) -> bool:
    """Tell whether this is a plain track table, which `source.columns` was not written for."""
    folded = [_folded(name) for name in names]
    renamed = {_folded(name) for role, name in source.columns.items() if role in COLUMN_ROLES}
    renamed -= set(COLUMN_ROLES)
    return folded[:4] == list(COLUMN_ROLES[:4]) and bool(renamed) and renamed.isdisjoint(folded)


def columns_of(names: Sequence[str], source: SourceConfig, *, needs_agents: bool) -> Columns:
    """Find the roles' columns, by `source.columns` or by their usual names."""
    keys, units = zip(*map(_key_and_unit, names), strict=True)
    mapped = {role: _index_of(name, role, names) for role, name in source.columns.items()}
    roles = {role: index for role, index in mapped.items() if role in COLUMN_ROLES}
    for role, ranks in _NAMES.items():
        if role == "time" and source.rate is not None:
            ranks = [_FRAME_NAMES, *ranks]
        for rank in ranks if role not in roles else ():
            found = [i for i, key in enumerate(keys) if key in rank and i not in mapped.values()]
            if len(found) > 1:
                raise DataError(
                    f"the columns {' and '.join(repr(names[i]) for i in found)} could each be "
                    f"{role!r}. Rename one, or choose with 'source.columns.{role}'."
                )
            if found:
                roles[role] = found[0]
                break
    for role in ("agent", "time", "x", "y")[not needs_agents :]:
        if role not in roles:
            raise DataError(
                f"there is no column {role!r} among {_listed(names)}. Rename one, or name it in "
                f"'source.columns.{role}'."
            )

    role_units = {role: units[index] for role, index in roles.items() if units[index]}
    if keys[roles["time"]] in _FRAME_NAMES:
        role_units["time"] = FRAMES
    requested = {name: index for name, index in mapped.items() if name not in COLUMN_ROLES}
    signals = dict(requested)
    reserved = frozenset().union(*(rank for ranks in _NAMES.values() for rank in ranks))
    for index, name in enumerate(names):
        signal = re.sub(r"\W+", "_", _BRACKETED_UNIT.sub(r"\1", _folded(name))).strip("_")
        is_free = index not in (*roles.values(), *mapped.values()) and signal not in requested
        is_row_number = re.fullmatch(r"(unnamed_\d+|index|)", signal)
        if is_free and keys[index] not in reserved and not is_row_number:
            if signal in signals:
                raise DataError(f"two columns are named {signal!r}. Rename one.")
            signals[signal] = index
            if units[index]:
                role_units[signal] = units[index]
    return Columns(names, roles, role_units, signals, frozenset(requested))


def _index_of(wanted: str, role: str, names: Sequence[str]) -> int:
    found = [index for index, name in enumerate(names) if name == wanted]
    found = found or [index for index, name in enumerate(names) if _folded(name) == _folded(wanted)]
    if len(found) != 1:
        raise DataError(
            f"'source.columns.{role}' is {wanted!r}, but {len(found) or 'no'} columns have that "
            f"name. Choose from {_listed(names)}."
        )
    return found[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip().lstrip("#%\ufeff ")


def _key_and_unit(name: str) -> tuple[str, str]:
    """Split `Pos X [mm]` into `posx` and `mm`."""
    text, unit = _folded(name)[:200], ""
    if found := _BRACKETED_UNIT.fullmatch(text):
        text, unit = found[1], found[2].strip()
    elif (found := _SUFFIXED_UNIT.fullmatch(text)) and found[2] in _UNIT_SPELLINGS:
        text, unit = found[1], found[2]
    return re.sub(r"[\W_]+", "", text), _UNIT_SPELLINGS.get(unit, unit)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:20]) + (", ..." if len(names) > 20 else "")
