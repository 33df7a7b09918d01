"""Which column is which."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from stl_conformal_ros.config.source import COLUMN_ROLES, SourceConfig
from stl_conformal_ros.readers.errors import DataError, NoTracksError
from stl_conformal_ros.readers.geodesy import LATITUDES, LONGITUDES
from stl_conformal_ros.readers.tables.column_names import (
    FRAME_NAMES,
    LAST_RESORTS,
    RESERVED_NAMES,
    ROSTOPIC_STAMP,
    USUAL_NAMES,
    folded,
    key_and_unit,
    listed,
    unqualified,
    without_bracketed_unit,
)
from stl_conformal_ros.units import size_of, unit_named

_CASE = re.compile(r"(case|scene|scenario|recording|episode|trial|session|run)(id|no|name|number)?")
_TF_FRAME = re.compile(r"(field)?(header|coordinate|reference|tf)?frame(id)?")
_TF_FRAME_VALUE = re.compile(r"(?i)(?!(nan?|n/a|null|none)$)/?[a-z][\w/]*(?<!\d\d\d)")


@dataclass(frozen=True)
class ColumnRoles:
    """What each column is used for, by its index in a row."""

    roles: dict[str, int]  # time, x and y, and any of day, subsecond, class, case and frame
    agent: list[int]
    signals: dict[str, int]
    requested: frozenset[str]  # signals that the config names
    in_degrees: bool  # x is longitude and y is latitude


def role_count(cells: Sequence[str], source: SourceConfig) -> int:
    """Count the roles that a line names, to tell the header from a title."""
    keys = {key_and_unit(cell)[0] for cell in [*cells, *map(unqualified, cells)]}
    spelled_cells = {folded(cell) for cell in cells if not cell.strip().isdigit()}
    named = {role for role, name in _choices(source) if folded(name) in spelled_cells}
    return len(named & (LATITUDES | LONGITUDES)) + sum(
        role in named or any(keys & rank for rank in [*ranks, *LAST_RESORTS.get(role, ())])
        for role, ranks in USUAL_NAMES.items()
    )


def numbered_columns(source: SourceConfig) -> dict[str, str]:
    """Return the part of `source.columns` that gives numbers."""
    return {role: name for role, name in _choices(source) if name.isascii() and name.isdigit()}


def lacks_mapped_columns(names: Sequence[str], source: SourceConfig) -> bool:
    """Tell whether this is a plain track table, which `source.columns` was not written for."""
    if [key_and_unit(name)[0] for name in names[:4]] != list(COLUMN_ROLES[:4]):
        return False
    in_degrees = {folded(name) for role, name in _choices(source) if role in LATITUDES}
    if in_degrees & {"x", "y", "3", "4"} and key_and_unit(names[2])[1] == "m":
        return True
    if numbers := numbered_columns(source):
        is_wider = max(map(int, numbers.values())) > len(names)
        return is_wider or (numbers.get("agent", "1"), numbers.get("time", "2")) != ("1", "2")
    placing = {*COLUMN_ROLES, *LATITUDES, *LONGITUDES}
    renamed = {folded(name) for role, name in _choices(source) if role in placing}
    renamed -= set(COLUMN_ROLES)
    return bool(renamed) and renamed.isdisjoint(map(folded, names))


def find_column_roles(
    names: Sequence[str], first_row: Sequence[str], source: SourceConfig
) -> ColumnRoles:
    """Find the roles' columns, by `source.columns` or by their usual names."""
    keys = [key_and_unit(name)[0] for name in names]
    chosen = [(role, index_of(name, f"columns.{role}", names)) for role, name in _choices(source)]
    roles = {role: index for role, index in chosen if role in COLUMN_ROLES}
    requested = {name: index for name, index in chosen if name not in COLUMN_ROLES}
    taken = {index for _, index in chosen}
    roles |= _time_in_two_columns(names, first_row, [i for role, i in chosen if role == "time"])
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
    for role, ranks in USUAL_NAMES.items():
        ranks = [FRAME_NAMES, *ranks] if role == "time" and source.rate else ranks
        if role not in source.columns and role not in roles:
            roles |= _found(role, ranks, names, taken)
    by_key = {axis: key for axis in "xy" for key in requested if key in LAST_RESORTS[axis][0]}
    in_degrees = len(by_key) == 2 and not roles.keys() & {"x", "y"}
    for axis in "xy":
        if in_degrees:
            roles[axis] = requested.pop(by_key[axis])
        elif axis not in roles:
            roles |= _found(axis, LAST_RESORTS[axis], names, set(roles.values()))
    if not roles.keys() >= {"time", "x", "y"}:
        roles = _with_qualified_names(roles, names, first_row, source, taken)
    if missing := [role for role in ("time", "x", "y") if role not in roles]:
        keys_to_set = " and ".join(f"'source.columns.{role}'" for role in missing)
        raise NoTracksError(
            f"there is no column {' or '.join(map(repr, missing))} among {listed(names)}. "
            f"Rename one, or name it in {keys_to_set}."
        )
    if not in_degrees and (axes := _geographic_axes(roles, names, source)):
        roles, in_degrees = roles | axes, True
    agent = [index for role, index in chosen if role == "agent"]
    agent = agent or [index for role, index in roles.items() if role == "agent"]
    taken |= {index for role, index in roles.items() if role != "case"}
    signals = requested | _further_signals(names, taken, requested)
    roles.pop("agent", None)
    return ColumnRoles(roles, agent, signals, frozenset(requested), in_degrees)


def _choices(source: SourceConfig) -> list[tuple[str, str]]:
    return [
        (role, name)
        for role, names in source.columns.items()
        for name in ([names] if isinstance(names, str) else names)
    ]


def _with_qualified_names(
    roles: dict[str, int],
    names: Sequence[str],
    first_row: Sequence[str],
    source: SourceConfig,
    taken: set[int],
) -> dict[str, int]:
    """Look for the missing roles under longer names, which only exporters write."""
    keys = [key_and_unit(name)[0] for name in names]
    if keys[: len(first_row)].count(ROSTOPIC_STAMP) == 1 and "time" not in source.columns:
        # As in a bag, a header's stamp comes before the time of arrival.
        index = keys.index(ROSTOPIC_STAMP)
        roles = roles | ({"time": index} if first_row[index].strip("0 ") else {})
    # Whatever has an id and an x is the agent, as with `car_id` and `car_x`.
    owners = [key[:-2] for key in keys if key.endswith("id") and f"{key[:-2]}x" in keys]
    spell = partial(unqualified, prefix=owners[0] if len(owners) == 1 else "")
    for role, ranks in USUAL_NAMES.items():
        if role not in roles and role not in source.columns:
            used = taken | set(roles.values())
            roles = roles | _found(role, ranks, names, used, spell)
    return roles


def _time_in_two_columns(
    names: Sequence[str], first_row: Sequence[str], chosen: list[int]
) -> dict[str, int]:
    """Return the roles for a date and a time of day, or for seconds and their fraction."""
    if len(chosen) == 2:
        is_clock = ":" in "".join(first_row[chosen[1] : chosen[1] + 1])
        roles = ("day", "time") if is_clock else ("time", "subsecond")
        return dict(zip(roles, chosen, strict=True))
    parts = [("", unit) if (unit := unit_named(name)) else key_and_unit(name) for name in names]
    time_names = {""}.union(*USUAL_NAMES["time"][:2])
    times = {
        part: index
        for index, part in enumerate(parts)
        if unqualified(part[0]) in time_names and any(part)
    }
    if not chosen and all(unit for _, unit in times):  # else another column has the whole time
        for key, unit in times:
            if unit in ("ns", "us", "ms") and (key, "s") in times:
                return {"time": times[key, "s"], "subsecond": times[key, unit]}
    cells = [*first_row, *[""] * len(names)]
    days = [index for index, (key, _) in enumerate(parts) if unqualified(key) in ("date", "day")]
    # Beside a time that is a number, the day is a column like any other.
    has_clock = any(":" in cells[at] or not cells[at].strip() for at in chosen or times.values())
    return {"day": days[0]} if days and has_clock else {}


def _found(
    role: str,
    ranks: list[frozenset[str]],
    names: Sequence[str],
    taken: set[int],
    spell: Callable[[str], str] = str,
) -> dict[str, int]:
    free = {i: key_and_unit(spell(name)) for i, name in enumerate(names) if i not in taken}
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
        signal = re.sub(r"\W+", "_", without_bracketed_unit(name)).strip("_")
        is_free = index not in taken and signal not in requested
        is_row_number = re.fullmatch(r"(unnamed_\d+|index|)", signal)
        if is_free and key_and_unit(name)[0] not in RESERVED_NAMES and not is_row_number:
            if signal in signals:
                raise DataError(f"two columns are named {signal!r}. Rename one.")
            signals[signal] = index
    return signals


def index_of(wanted: str, key: str, names: Sequence[str]) -> int:
    """Find the column that a `source` key gives: by name, by name less the unit, or by number."""
    for spell in (str, folded, without_bracketed_unit):
        spelled = wanted if spell is str else folded(wanted)
        if found := [index for index, name in enumerate(names) if spell(name) == spelled]:
            break
    if not found and re.fullmatch(r"[0-9]{1,6}", wanted):
        if 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        raise NoTracksError(
            f"'source.{key}' is {wanted}, but the columns count from 1 to {len(names)}."
        )
    if len(found) != 1:
        choices = f"Choose from {listed(names)}" if any(names) else "It has no header"
        raise (DataError if found else NoTracksError)(
            f"'source.{key}' is {wanted!r}, but {len(found) or 'no'} columns have that "
            f"name. {choices}; a number from 1 will also do."
        )
    return found[0]
