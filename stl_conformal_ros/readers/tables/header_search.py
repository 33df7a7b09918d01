"""Where in a file the table starts, how its cells are separated, and whether it has a header."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.readers.errors import NoTracksError
from stl_conformal_ros.readers.tables.column_roles import numbered_columns, role_count

MAX_TITLE_LINES = 100
SEPARATORS = (",", ";", "\t", "|", " ")
COMMENT_MARKS = "#%"

_NUMBER = re.compile(r" *[-+\N{MINUS SIGN}]?[\d.,]*\d\.?([eE][-+]?\d+)? *")
_RATE = re.compile(
    r"(?i)\b(?:frame[ _-]?rate|fps)\W{0,12}?(N)|(N) ?fps\b".replace("N", r"\d+(?:[.,]\d+)?")
)
_LEAST_SHARE_ALIKE = 0.8


class TableStart(NamedTuple):
    """The number of the header's line from 0, or with no header that of the first row."""

    line: int
    separator: str
    has_header: bool


def rows_of(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    """Split lines into cells."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    else:
        # Space after a closing quote is harmless, but a strict reader refuses it.
        padded = re.compile(f'" +(?={re.escape(separator)}|\\s*$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def cells_of(line: str, separator: str) -> list[str]:
    """Split one line, which may be no CSV at all."""
    try:
        return list(next(rows_of([line], separator), []))
    except csv.Error:
        return []


def count_numbers(cells: Sequence[str]) -> int:
    """Count the cells that are numbers."""
    return sum(map(bool, map(_NUMBER.fullmatch, cells[:100])))


def number_or_nan(cell: str) -> float:
    """Read a single cell, with either decimal mark; NaN if it is no finite number."""
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def find_start(lines: list[str], source: SourceConfig, separators: Sequence[str]) -> TableStart:
    """Find the header among a file's first lines, or else the first row."""
    if not any(line.strip() for line in lines):
        raise NoTracksError("it is empty. A table needs the columns agent, time, x and y.")
    start = _header(lines, source, separators) or _first_row(lines, source, separators)
    if start is None:
        first = next(line.strip() for line in lines if line.strip())
        raise NoTracksError(
            f"no header names the columns agent, time, x and y; the first line is {first[:80]!r}. "
            f"Add one, with at most {MAX_TITLE_LINES} lines above it."
        )
    return start


def stated_rate(titles: Sequence[str]) -> float | None:
    """Return the frames a second that the lines above a table state, as in `framerate: 16`."""
    found = (_RATE.search(line[:200]) for line in titles)
    rates = {float((each[1] or each[2]).replace(",", ".")) for each in found if each} - {0.0}
    return rates.pop() if len(rates) == 1 else None


def _header(lines: list[str], source: SourceConfig, separators: Sequence[str]) -> TableStart | None:
    """Return the first line that names the most roles."""
    best, found = (0, False), None
    for number, line in enumerate(lines[: MAX_TITLE_LINES + 1]):
        for separator in separators:
            if separator in line or (separator == " " and "\t" in line):
                cells = cells_of(line.lstrip(COMMENT_MARKS + " "), separator)
                # A comment that lists the columns, or a sentence, yields to a true header.
                is_plain = separator != " " and not line.startswith("#")
                roles = min(role_count(cells[:1000], source), 3)
                if (roles, is_plain) <= best or not roles:
                    continue
                is_sure = roles == 3 or (is_plain and count_numbers(cells) < 2)
                if is_sure and (is_plain or _fits(cells, lines[number + 1 :], separator)):
                    best, found = (roles, is_plain), TableStart(number, separator, True)
        if best == (3, True):
            break
    return found


def _fits(names: list[str], below: list[str], separator: str) -> bool:
    """Tell whether the first row of numbers, if any, has a cell for each name."""
    for line in below:
        if not line.startswith("#") and count_numbers(re.split(r"[\s,;|]", line)) >= 2:
            cells = cells_of(line, separator)
            return len(cells) >= len(list(filter(None, names))) and not any(cells[len(names) :])
    return True


def _first_row(
    lines: list[str], source: SourceConfig, separators: Sequence[str]
) -> TableStart | None:
    """Return the first of the lines of numbers, or a header of unknown names just above it."""
    shapes = {}
    for number, line in enumerate(lines):
        splits = {separator: cells_of(line, separator) for separator in separators}
        separator = max(splits, key=lambda each: count_numbers(splits[each]))
        cells = splits[separator]
        is_row = count_numbers(cells) >= max(2, len(cells[:100]) / 4)  # and no sentence
        if is_row and line.lstrip()[0] not in COMMENT_MARKS:
            shapes[number] = separator, len(cells)
    if not shapes:
        return None
    (separator, width), count = Counter(shapes.values()).most_common(1)[0]
    first = next(number for number, shape in shapes.items() if shape == (separator, width))
    below = sum(number >= first for number in shapes)
    if first > MAX_TITLE_LINES or count < _LEAST_SHARE_ALIKE * below - 1:
        return None
    if _counts_its_columns(cells_of(lines[first], separator), source):
        return TableStart(first, separator, True)
    start = TableStart(first, separator, False)
    # A row of units may lie between the header and the numbers.
    for number in [n for n in range(first) if lines[n].strip()][:-3:-1]:
        cells = cells_of(lines[number], separator)
        if len(cells) != width or count_numbers(cells) or lines[number][0] in COMMENT_MARKS:
            break
        start = TableStart(number, separator, True)
    return start


def _counts_its_columns(cells: list[str], source: SourceConfig) -> bool:
    """Tell whether a line is a header like pandas' 0,1,2,3, whose names the config uses."""
    names, wanted = list(filter(None, cells)), set(numbered_columns(source).values())
    counts = names in ([str(n + first) for n in range(len(names))] for first in (0, 1))
    return counts and bool(wanted) and wanted <= set(names)
