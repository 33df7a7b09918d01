"""A column of dates or times of day to seconds."""

import re
from contextlib import suppress
from datetime import datetime, timezone
from functools import lru_cache

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats
from stl_conformal_ros.readers.tables.cells import Column
from stl_conformal_ros.readers.tables.labels import labels_of
from stl_conformal_ros.readers.tables.numbers import MISSING, cell_by_cell

_MOMENT = re.compile(
    r"(?:(?P<day>\d{4}[-/]\d\d?[-/]\d\d?)[T ]+)?(?P<hour>\d\d?):(?P<minute>[0-5]\d):"
    r"(?P<second>[0-6]\d(?:[.,]\d+)?) ?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_HOUR, _DAY = 3600.0, 86400.0
_SPREADSHEETS_1970 = 25569
# For a column that holds only the day. Its separators are first made into dashes.
_DAY_FORMS = ("%Y-%m-%d", "%Y%m%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y")


def holds_dates(column: Column) -> bool:
    """Tell whether a column's first value is written as a date or a time of day."""
    cells = (cell.strip() for cells in column.cell_blocks() for cell in cells)
    first = next((cell for cell in cells if cell.lower() not in MISSING), "")
    return bool(re.search(r"\d[:/-]\d|^\d\d?\.\d\d?\.\d{4}$", first))


def dates_of(column: Column, days: Column | None, warnings: list[str]) -> Floats:
    """Read ISO dates, as UTC where they name no zone, or times of day, on `days` if given."""
    forms: set[tuple[bool, bool]] = set()

    def read(cell: str) -> float:
        if not (found := _MOMENT.fullmatch(cell)):
            raise ValueError
        day, hour, minute, second, zone = found.groups()
        forms.add((day is None, zone is None))
        if len(forms) > 1 or (day and int(hour) > 24):
            raise ValueError
        whole = _start_of(day, zone) + 3600 * int(hour) + 60 * int(minute)
        return whole + float(second.replace(",", "."))

    problem = "is not a time like 2024-01-31T12:00:00.5, written as in the rows above"
    parts: list[Floats] = []
    for cells in column.cell_blocks():
        parts.append(cell_by_cell(cells, sum(map(len, parts)), read, problem))
    times = np.concatenate(parts)
    if not any(lacks_day for lacks_day, _ in forms):
        return times
    known = np.isfinite(times)
    if days is not None:
        if (midnights := _midnights(days, known)) is not None:
            return midnights + times
        warnings.append(f"Left out the column {days.name!r}, which is no date like 2024-01-31.")
    times[known] = _past_midnight(times[known])
    return times


def _midnights(days: Column, wanted: Bools) -> Floats | None:
    """Return when each row's day begins; None if the cells are no dates.

    Where 01/02 could be either, the order that keeps the days closest is taken. That changes
    neither a time within a day nor a step across midnight.
    """
    names, codes = labels_of([days], len(wanted))
    used = set(np.unique(codes[wanted]).tolist())
    names = [name if code in used else "" for code, name in enumerate(names)]
    cells = [re.sub(r"[/. ]", "-", re.sub(r"[T ]00:00:00.*", "", name)) for name in names]
    readings = []
    for form in _DAY_FORMS:
        with suppress(ValueError):
            readings.append(np.array([_midnight(cell, form) for cell in cells]))
    if not readings or np.isnan(readings[0]).all():
        return None
    return min(readings, key=lambda each: np.nanmax(each) - np.nanmin(each))[codes]


def _midnight(cell: str, form: str) -> float:
    if cell.lower() in MISSING:
        return np.nan
    if len(cell) == 5 and cell.isdigit():  # as a spreadsheet counts days
        return (int(cell) - _SPREADSHEETS_1970) * _DAY
    return datetime.strptime(cell, form).replace(tzinfo=timezone.utc).timestamp()


def _past_midnight(times: Floats) -> Floats:
    """Add a day to the times of day that come after a midnight within the recording."""
    if times.min() + _DAY - times.max() > _HOUR or times.max() >= _DAY + 1:
        return times
    in_row_order: Floats = times + _DAY * np.r_[0, np.cumsum(np.diff(times) < _HOUR - _DAY)]
    if (np.diff(in_row_order) > -_HOUR).all() and np.diff(in_row_order).max() < _DAY - _HOUR:
        return in_row_order
    # The rows are in another order, so the recording is taken to begin after its longest pause.
    ordered = np.sort(times)
    pauses = np.diff(ordered, prepend=ordered[-1] - _DAY)
    return np.where(times < ordered[pauses.argmax()], times + _DAY, times)


@lru_cache(maxsize=1024)
def _start_of(day: str | None, zone: str | None) -> float:
    year, month, date = map(int, re.split("[-/]", day or "1970-1-1"))
    digits = (zone or "")[1:].replace(":", "") if zone and zone[0] in "+-" else "00"
    offset = 3600 * int(digits[:2]) + 60 * int(digits[2:] or 0)
    midnight = datetime(year, month, date, tzinfo=timezone.utc).timestamp()
    return midnight + offset if zone and zone[0] == "-" else midnight - offset
