"""A table's file as columns of text: encoding, the row of units and ragged rows."""

import csv
import gzip
import itertools
import re
import zlib
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.decoding import WINDOWS_CODE_PAGE, unicode_encoding
from stl_conformal_ros.readers.errors import DataError, NoTracksError
from stl_conformal_ros.readers.other_formats import other_format
from stl_conformal_ros.readers.tables.column_names import key_and_unit, listed, stated_unit
from stl_conformal_ros.readers.tables.column_roles import (
    ColumnRoles,
    find_column_roles,
    lacks_mapped_columns,
)
from stl_conformal_ros.readers.tables.files import NOT_TEXT, open_table_file, text_lines
from stl_conformal_ros.readers.tables.header_search import (
    COMMENT_MARKS,
    MAX_TITLE_LINES,
    SEPARATORS,
    cells_of,
    count_numbers,
    find_start,
    rows_of,
    stated_rate,
)
from stl_conformal_ros.readers.tables.headerless import no_header_error
from stl_conformal_ros.readers.tables.parquet_xlsx import is_parquet_or_xlsx, sheets_of
from stl_conformal_ros.units import unit_named

_CELLS_PER_BLOCK = 100_000
_LINES_TO_GUESS_FROM = 2000
_CELL_SEPARATOR = "\0"
_MISREAD_UTF8 = re.compile("[\u00c2\u00c3][\u00a1-\u00bf]")  # an accented letter, as Windows-1252


class Column:
    """A column's cells, joined block by block: a string for each takes ten times the memory."""

    def __init__(self, heading: str, number: int, unit: str) -> None:
        self.is_unnamed = not heading
        self.name = heading or str(number)
        self.unit = key_and_unit(heading)[1] or stated_unit(unit)
        self.blocks: list[str] = []

    def cell_blocks(self) -> Iterator[list[str]]:
        return (block.split(_CELL_SEPARATOR) for block in self.blocks)


@dataclass
class Table:
    """The columns, the role of each, the `source` keys that apply, and each row's line number."""

    columns: list[Column]
    layout: ColumnRoles
    source: SourceConfig
    separator: str
    warnings: list[str]
    stated_rate: float | None = None  # frames a second, as a line above the table gives it
    lines: "array[int]" = field(default_factory=partial(array, "q"))


def read_cells(path: Path, source: SourceConfig) -> Table:
    """Read a table of any format. An error's text is to follow the path."""
    try:
        return (
            _read_parquet_or_xlsx(path, source)
            if is_parquet_or_xlsx(path)
            else _read_text(path, source)
        )
    except UnicodeError as error:
        raise DataError(
            f"its text cannot be decoded ({error}). Save it as UTF-8, or set 'source.encoding'."
        ) from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise DataError(f"its compression is damaged ({error}). Copy it again.") from error
    except OSError as error:
        raise DataError(f"{error.strerror}. Check the file's permissions.") from error


def _read_parquet_or_xlsx(path: Path, source: SourceConfig) -> Table:
    """Read the first sheet that holds a table."""
    sheets, errors = sheets_of(path), []
    for title, blocks in sheets:
        try:
            table = _read(blocks, replace(source, decimal="point"), ",")
        except NoTracksError as error:
            errors.append(error)
            continue
        if others := [other for other, _ in sheets]:
            table.warnings.append(f"Read its sheet {title!r}, not {listed(others)}.")
        return table
    raise errors[0] if errors else NoTracksError("it has no visible sheet.")


def _read_text(path: Path, source: SourceConfig) -> Table:
    with open_table_file(path) as file:
        head = file.read(4096)
    encoding = unicode_encoding(head)
    if cause := other_format(head):
        raise NoTracksError(f"this {cause}")
    if encoding == "utf-8-sig" and b"\0" in head:
        raise DataError(NOT_TEXT)
    try:
        return _read(text_lines(path, encoding), source)
    except UnicodeError:
        if encoding != "utf-8-sig" and source.encoding is None:
            raise
    table = _read(text_lines(path, source.encoding or WINDOWS_CODE_PAGE), source)
    if source.encoding is None:
        if any(_MISREAD_UTF8.search(block) for each in table.columns for block in each.blocks):
            raise DataError("it mixes UTF-8 with another encoding. Save all of it as UTF-8.")
        table.warnings.append(
            "It is not UTF-8, and was read as Windows-1252. If names look wrong, set "
            "'source.encoding'."
        )
    return table


def _read(blocks: Iterable[list[str]], source: SourceConfig, separator: str = "") -> Table:
    lines = itertools.chain.from_iterable(blocks)
    top = list(itertools.islice(lines, MAX_TITLE_LINES + 20))
    above, separator, has_header = find_start(top, source, separator or SEPARATORS)
    rate = stated_rate(top[:above])
    lines = itertools.chain([top[above].lstrip(COMMENT_MARKS + " ")], top[above + 1 :], lines)
    if not has_header and not source.columns:
        sample = itertools.islice(lines, _LINES_TO_GUESS_FROM)
        raise no_header_error([cells_of(line, separator) for line in sample], rate)
    reader = rows_of(lines, separator)
    rows = ((above + reader.line_num, row) for row in reader)
    try:
        names = [name.strip() for name in next(reader)] if has_header else []
        first = list(itertools.islice((each for each in rows if any(each[1])), 2))
        units = first.pop(0)[1] if names and first and _are_units(first[0][1]) else []
        first_row = first[0][1] if first else []
        table = _empty_table(names or [""] * len(first_row), units, first_row, source, separator)
        table.stated_rate = rate
        _fill(table, names, itertools.chain(first, rows))
    except csv.Error as error:
        raise DataError(
            f"line {above + reader.line_num} is not valid CSV ({error}). Look for a stray quote "
            "there or above."
        ) from error
    return table


def _are_units(cells: list[str]) -> bool:
    return not count_numbers(cells) and any(unit_named(stated_unit(cell)) for cell in cells)


def _empty_table(
    names: list[str], units: list[str], first_row: list[str], source: SourceConfig, separator: str
) -> Table:
    warnings = []
    if lacks_mapped_columns(names, source):
        warnings.append(
            "It has the standard columns and none of 'source.columns', so those were read, "
            "in metres and seconds."
        )
        source = SourceConfig(frame=source.frame, decimal=source.decimal)
    is_marked = len(units) > len(names) and units[0] == "#"
    units = units[is_marked:] + [""] * len(names)
    columns = [Column(name, index + 1, units[index]) for index, name in enumerate(names)]
    return Table(columns, find_column_roles(names, first_row, source), source, separator, warnings)


def _fill(table: Table, names: list[str], rows: Iterable[tuple[int, list[str]]]) -> None:
    width, model = len(table.columns), "the header" if names else "the first row"
    named = max((index + 1 for index, name in enumerate(names) if name), default=width)
    heading = names[0] if names else ""
    block: list[list[str]] = []
    short: tuple[int, int] | None = None
    for line, row in rows:
        if len(row) != width or not row[0] or row[0] == heading or row[0][0] in "#%\ufeff":
            cells = [cell.strip().lstrip("\ufeff") for cell in row]
            is_marked = any(cells) and cells[0].startswith(tuple(COMMENT_MARKS))
            is_comment = is_marked and (len(cells) != width or not names)
            if not any(cells) or cells == names or is_comment:
                continue
            if any(cells[width:]):
                raise DataError(
                    f"line {line} has {len(row)} cells, but {model} has {width}. Put quotes "
                    f"around cells that hold {table.separator!r}, such as decimal commas."
                )
            if len(row) < named and short is None:
                short = line, len(row)
                continue
            row = (row + [""] * width)[:width]
        if short is not None:
            raise DataError(
                f"line {short[0]} has {short[1]} cells, but {model} has {named}, so it is not "
                "clear which is missing. Complete the line or remove it."
            )
        block.append(row)
        table.lines.append(line)
        if len(block) * width >= _CELLS_PER_BLOCK:
            _append(table, block)
            block = []
    _append(table, block)
    if short is not None:
        table.warnings.append(f"Dropped its last row, line {short[0]}, which is incomplete.")


def _append(table: Table, rows: list[list[str]]) -> None:
    for column, cells in zip(table.columns, zip(*rows, strict=True), strict=False):
        column.blocks.append(_CELL_SEPARATOR.join(cells))
