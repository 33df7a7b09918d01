"""Which column is which."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from stl_conformal_ros.config.source import COLUMN_ROLES, SourceConfig
from stl_conformal_ros.readers.errors import DataError, NoTracksError
from stl_conformal_ros.readers.geodesy import LATITUDES, LONGITUDES
from stl_conformal_ros.units import FRAMES, size_of, unit_named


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
_RESERVED = frozenset().union(*(rank for ranks in _NAMES.values() for rank in ranks))
# Where a table has better columns for x and y, these are further signals.
_LAST_RESORTS = {"x": [LONGITUDES, _words("tx")], "y": [LATITUDES, _words("ty")]}
_CASE = re.compile(r"(case|scene|scenario|recording|episode|trial|session|run)(id|no|name|number)?")
_TF_FRAME = re.compile(r"(field)?(header|coordinate|reference|tf)?frame(id)?")
_TF_FRAME_VALUE = re.compile(r"(?i)(?!(nan?|n/a|null|none)$)/?[a-z][\w/]*(?<!\d\d\d)")
_BRACKETED_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_NO_SUFFIXES = _words("in min h mi rad kn")  # as in x_min


@dataclass(frozen=True)
class ColumnRoles:
    """What each column is used for, by its index in a row."""

    roles: dict[str, int]  # time, x and y, and any of class, case and frame
    agent: list[int]
    signals: dict[str, int]
    requested: frozenset[str]  # signals that the config names
    in_degrees: bool  # x is longitude and y is latitude


def role_count(cells: Sequence[str], source: SourceConfig) -> int:
    """Count the roles that a line names, to tell the header from a title."""
    keys = {key_and_unit(cell)[0] for cell in cells}
    folded = {_folded(cell) for cell in cells if not cell.strip().isdigit()}
    named = {role for role, name in _choices(source) if _folded(name) in folded}
    return len(named & (LATITUDES | LONGITUDES)) + sum(
        role in named or any(keys & rank for rank in [*ranks, *_LAST_RESORTS.get(role, ())])
        for role, ranks in _NAMES.items()
    )


def numbered_columns(source: SourceConfig) -> dict[str, str]:
    """Return the part of `source.columns` that gives numbers."""
    return {role: name for role, name in _choices(source) if name.isascii() and name.isdigit()}


def lacks_mapped_columns(names: Sequence[str], source: SourceConfig) -> bool:
    """Tell whether this is a plain track table, which `source.columns` was not written for."""
    if [key_and_unit(name)[0] for name in names[:4]] != list(COLUMN_ROLES[:4]):
        return False
    in_degrees = {_folded(name) for role, name in _choices(source) if role in LATITUDES}
    if in_degrees & {"x", "y", "3", "4"} and key_and_unit(names[2])[1] == "m":
        return True
    if numbers := numbered_columns(source):
        is_wider = max(map(int, numbers.values())) > len(names)
        return is_wider or (numbers.get("agent", "1"), numbers.get("time", "2")) != ("1", "2")
    placing = {*COLUMN_ROLES, *LATITUDES, *LONGITUDES}
    renamed = {_folded(name) for role, name in _choices(source) if role in placing}
    renamed -= set(COLUMN_ROLES)
    return bool(renamed) and renamed.isdisjoint(map(_folded, names))


def find_column_roles(
    names: Sequence[str], first_row: Sequence[str], source: SourceConfig
) -> ColumnRoles:
    """Find the roles' columns, by `source.columns` or by their usual names."""
    keys = [key_and_unit(name)[0] for name in names]
    chosen = [(role, _index_of(name, role, names)) for role, name in _choices(source)]
    roles = {role: index for role, index in chosen if role in COLUMN_ROLES}
    requested = {name: index for name, index in chosen if name not in COLUMN_ROLES}
    taken = {index for _, index in chosen}
    for index, (key, cell) in enumerate(zip(keys, first_row, strict=False)):
        if (
            _TF_FRAME.fullmatch(key)
            and _TF_FRAME_VALUE.fullmatch(cell.strip())
            and index not in taken
        ):
            roles.setdefault("frame", index)
            taken.add(index)
        elif _CASE.fullmatch(key) and index not in roles.values():
            roles.setdefault("case", index)
    for role, ranks in _NAMES.items():
        ranks = [_FRAME_NAMES, *ranks] if role == "time" and source.rate else ranks
        if role not in source.columns:
            roles |= _found(role, ranks, names, taken)
    by_key = {axis: key for axis in "xy" for key in requested if key in _LAST_RESORTS[axis][0]}
    in_degrees = len(by_key) == 2 and not roles.keys() & {"x", "y"}
    for axis in "xy":
        if in_degrees:
            roles[axis] = requested.pop(by_key[axis])
        elif axis not in roles:
            roles |= _found(axis, _LAST_RESORTS[axis], names, set(roles.values()))
    for role in ("time", "x", "y"):
        if role not in roles:
            raise NoTracksError(
                f"there is no column {role!r} among {listed(names)}. Rename one, or name it in "
                f"'source.columns.{role}'."
            )
    if not in_degrees and (axes := _geographic_axes(roles, names, source)):
        roles, in_degrees = roles | axes, True
    agent = [index for role, index in chosen if role == "agent"]
    agent = agent or [index for role, index in roles.items() if role == "agent"]
    taken |= {index for role, index in roles.items() if role != "case"}
    signals = requested | _further_signals(names, taken, requested)
    roles.pop("agent", None)
    return ColumnRoles(roles, agent, signals, frozenset(requested), in_degrees)


@lru_cache(maxsize=1024)
def key_and_unit(name: str) -> tuple[str, str]:
    """Split `Pos X [mm]`, `pos_x_mm` or `posXMm` into `posx` and `mm`."""
    text, unit = _folded(name[:200]), ""
    if found := _BRACKETED_UNIT.fullmatch(text):
        text, unit = found[1], stated_unit(found[2])
    else:
        spaced = _folded(re.sub(r"(?<=[A-Za-z])(?=[A-Z][a-z])", "_", name[:200]))
        for gap in re.finditer(r"(?<=.)([_ /]+in)?[_ /]+", spaced):
            suffix = spaced[gap.end() :]
            if suffix not in _NO_SUFFIXES and (unit := unit_named(suffix) or ""):
                text = spaced[: gap.start()]
                break
    key = re.sub(r"[\W_]+", "", text)
    return key, FRAMES if key in _FRAME_NAMES else unit


def is_ngsim(names: Sequence[str]) -> bool:
    """Recognize NGSIM's tables. They are in feet, and their slow traffic passes for metres."""
    keys = {key_and_unit(name)[0] for name in names}
    return keys >= {"vehicleid", "frameid"} and bool(keys & {"globalx", "localx"})


def stated_unit(text: str) -> str:
    """Read what stands in brackets, or in a row of units. An unknown unit stays as it is."""
    text = _folded(text).strip("()[] -")
    return unit_named(text) or text


def listed(names: Sequence[str]) -> str:
    """Quote a list of names for a message, and cut a long one short."""
    return ", ".join(repr(name[:40]) for name in names[:20]) + (", ..." if len(names) > 20 else "")


def _choices(source: SourceConfig) -> list[tuple[str, str]]:
    return [
        (role, name)
        for role, names in source.columns.items()
        for name in ([names] if isinstance(names, str) else names)
    ]


def _found(
    role: str, ranks: list[frozenset[str]], names: Sequence[str], taken: set[int]
) -> dict[str, int]:
    free = {i: key_and_unit(name) for i, name in enumerate(names) if i not in taken}
    for rank in ranks:
        found = [index for index, (key, _) in free.items() if key in rank]
        # Beside `time`, a column `time_minutes` is a copy for people to read.
        found = [index for index in found if free[index][1] in ("", "m", "s")] or found
        if len(found) > 1:
            raise DataError(
                f"the columns {' and '.join(repr(names[i]) for i in found)} could each be "
                f"{role!r}. Rename one, or choose with 'source.columns.{role}'."
            )
        if found:
            return {role: found[0]}
    return {}


def _geographic_axes(
    roles: dict[str, int], names: Sequence[str], source: SourceConfig
) -> dict[str, int]:
    """Return x and y if they are named for degrees. As lengths, they are along and across."""
    for east, north in ((roles["x"], roles["y"]), (roles["y"], roles["x"])):
        (x, x_unit), (y, _) = key_and_unit(names[east]), key_and_unit(names[north])
        is_length = size_of(x_unit, "length") or (source.length_unit and "x" in source.columns)
        if x in LONGITUDES and y in LATITUDES and not is_length:
            return {"x": east, "y": north}
    return {}


def _further_signals(
    names: Sequence[str], taken: set[int], requested: dict[str, int]
) -> dict[str, int]:
    signals: dict[str, int] = {}
    for index, name in enumerate(names):
        signal = re.sub(r"\W+", "_", _BRACKETED_UNIT.sub(r"\1", _folded(name))).strip("_")
        is_free = index not in taken and signal not in requested
        is_row_number = re.fullmatch(r"(unnamed_\d+|index|)", signal)
        if is_free and key_and_unit(name)[0] not in _RESERVED and not is_row_number:
            if signal in signals:
                raise DataError(f"two columns are named {signal!r}. Rename one.")
            signals[signal] = index
    return signals


def _index_of(wanted: str, role: str, names: Sequence[str]) -> int:
    """Find a column by its name, by its name less the unit, or by its number."""
    for spell in (str, _folded, lambda name: _BRACKETED_UNIT.sub(r"\1", _folded(name))):
        spelled = wanted if spell is str else _folded(wanted)
        if found := [index for index, name in enumerate(names) if spell(name) == spelled]:
            break
    if not found and re.fullmatch(r"[0-9]{1,6}", wanted):
        if 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        raise NoTracksError(
            f"'source.columns.{role}' is {wanted}, but the columns count from 1 to {len(names)}."
        )
    if len(found) != 1:
        choices = f"Choose from {listed(names)}" if any(names) else "It has no header"
        raise (DataError if found else NoTracksError)(
            f"'source.columns.{role}' is {wanted!r}, but {len(found) or 'no'} columns have that "
            f"name. {choices}; a number from 1 will also do."
        )
    return found[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip().lstrip("#%\ufeff ")
