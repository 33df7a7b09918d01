"""A time column to seconds: dates, epoch counts and frame numbers."""

import re
from datetime import datetime, timezone
from functools import lru_cache

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.tables.cells import Column
from stl_conformal_ros.readers.tables.header import FRAMES, SECONDS_IN
from stl_conformal_ros.readers.tables.numbers import MISSING, cell_by_cell

_MOMENT = re.compile(
    r"(?:(?P<day>\d{4}[-/]\d\d?[-/]\d\d?)[T ]+)?(?P<hour>\d\d?):(?P<minute>[0-5]\d):"
    r"(?P<second>[0-6]\d(?:[.,]\d+)?) ?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
# Seconds between an agent's samples. Outside this, a wrong unit is likelier than a true rate.
_USUAL_PAUSE = (4e-4, 10.0)
_LEAST_TICKS_APART = 4


def holds_dates(column: Column) -> bool:
    """Tell whether a column's first value is written as a date or a time of day."""
    cells = (cell.strip() for cells in column.cell_blocks() for cell in cells)
    first = next((cell for cell in cells if cell.lower() not in MISSING), "")
    return bool(re.search(r"\d[:/-]\d|^\d\d?\.\d\d?\.\d{4}$", first))


def dates_of(column: Column) -> Floats:
    """Read ISO dates, as UTC where they name no zone, or times of day."""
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
    return np.concatenate(parts)


@lru_cache(maxsize=1024)
def _start_of(day: str | None, zone: str | None) -> float:
    year, month, date = map(int, re.split("[-/]", day or "1970-1-1"))
    digits = (zone or "")[1:].replace(":", "") if zone and zone[0] in "+-" else "00"
    offset = 3600 * int(digits[:2]) + 60 * int(digits[2:] or 0)
    midnight = datetime(year, month, date, tzinfo=timezone.utc).timestamp()
    return midnight + offset if zone and zone[0] == "-" else midnight - offset


def in_seconds(
    values: Floats, pause: float, name: str, header_unit: str | None, source: SourceConfig
) -> Floats:
    """Scale a numeric time column. `pause` is the median step of an agent, in its own unit."""
    if header_unit not in (None, FRAMES, *SECONDS_IN):
        raise DataError(f"the column {name!r} is in {header_unit}. Give it in s, ms, us or ns.")
    finite = values[np.isfinite(values)]
    is_whole = bool((finite == np.round(finite)).all())
    epoch_unit = _epoch_unit(finite, pause)
    if header_unit == FRAMES or (source.rate and is_whole and not (header_unit or epoch_unit)):
        if source.rate is None:
            raise DataError(
                f"the column {name!r} counts frames. Give their number a second in 'source.rate'."
            )
        return values / source.rate

    unit = header_unit or source.time_unit or epoch_unit or "s"
    seconds = pause * SECONDS_IN[unit]
    is_stated = header_unit or source.time_unit
    too_slow = seconds >= _USUAL_PAUSE[1] and not is_stated
    too_fast = seconds < _USUAL_PAUSE[0] and not (is_stated and unit == "s")
    # A model keeps its 'source.time_unit', and may later be given a table in seconds.
    if not header_unit and source.time_unit not in (None, "s") and pause < _LEAST_TICKS_APART:
        raise DataError(
            f"an agent's times are {pause:.3g} apart, which looks like seconds, but "
            f"'source.time_unit' is {unit}. Say which by naming the column time_s or time_{unit}."
        )
    if too_slow or too_fast:
        raise DataError(
            f"with the column {name!r} in {unit}, an agent's samples would be {seconds:.3g} s "
            "apart. Set 'source.time_unit' to the right one of s, ms, us and ns, or "
            "'source.rate' if it counts frames."
        )
    return values / round(1 / SECONDS_IN[unit])


def _epoch_unit(values: Floats, pause: float) -> str | None:
    """Return the unit in which the values are dates of our age at a usual rate, if any."""
    middle = float(np.median(values)) if len(values) else 0.0
    for unit, scale in SECONDS_IN.items():
        is_date = _EPOCH_SECONDS[0] < middle * scale < _EPOCH_SECONDS[1]
        if is_date and not pause * scale >= _USUAL_PAUSE[1]:
            return unit
    return None
