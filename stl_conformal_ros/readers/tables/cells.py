"""A table's file as columns of text: encoding, separator, title rows and ragged rows."""

import csv
import gzip
import io
import itertools
import re
import zlib
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO

from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.decoding import WINDOWS_CODE_PAGE, unicode_encoding
from stl_conformal_ros.readers.errors import DataError, NoTracksError
from stl_conformal_ros.readers.tables.header import role_count

MAX_CHARACTERS = 2**31
MAX_LINE_LENGTH = 2**17
MAX_TITLE_LINES = 100

_SEPARATORS = (",", ";", "\t", "|", " ")
_CELLS_PER_BLOCK = 100_000
_SPREADSHEET_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_JOINT = "\0"
_NOT_TEXT = "this is neither a bag nor a text table: it holds zero bytes. Check the path."
_MISREAD_UTF8 = re.compile("[\u00c2\u00c3][\u00a1-\u00bf]")  # an accented letter, as Windows-1252


class Column:
    """A column's cells, joined block by block: a string for each takes ten times the memory."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.blocks: list[str] = []

    def cell_blocks(self) -> Iterator[list[str]]:
        return (block.split(_JOINT) for block in self.blocks)


@dataclass
class Table:
    """The columns, and the line of the file on which each row ends."""

    columns: list[Column]
    separator: str
    lines: "array[int]" = field(default_factory=partial(array, "q"))
    remarks: list[str] = field(default_factory=list)


def read_cells(path: Path, source: SourceConfig) -> Table:
    """Read a table, gzipped or not. An error's text is to follow the path."""
    try:
        with _open(path) as file:
            head = file.read(4096)
        if head.startswith(_SPREADSHEET_MAGIC):
            raise DataError("this is a spreadsheet or an archive. Save or unpack it as CSV.")
        encoding = unicode_encoding(head)
        if encoding == "utf-8-sig" and b"\0" in head:
            raise DataError(_NOT_TEXT)
        try:
            return _read(path, encoding, source)
        except UnicodeError:
            if encoding != "utf-8-sig":
                raise
        table = _read(path, source.encoding or WINDOWS_CODE_PAGE, source)
    except UnicodeError as error:
        raise DataError(
            f"its text cannot be decoded ({error}). Save it as UTF-8, or set 'source.encoding'."
        ) from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise DataError(f"its compression is damaged ({error}). Copy it again.") from error
    except OSError as error:
        raise DataError(f"{error.strerror}. Check the file's permissions.") from error
    if source.encoding is None:
        if any(_MISREAD_UTF8.search(block) for each in table.columns for block in each.blocks):
            raise DataError("it mixes UTF-8 with another encoding. Save all of it as UTF-8.")
        table.remarks.append(
            "It is not UTF-8, and was read as Windows-1252. If names look wrong, set "
            "'source.encoding'."
        )
    return table


def _open(path: Path) -> IO[bytes] | gzip.GzipFile:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_packed else path.open("rb")


def _read(path: Path, encoding: str, source: SourceConfig) -> Table:
    with _open(path) as file, io.TextIOWrapper(file, encoding, newline="") as text:
        lines = itertools.chain.from_iterable(_line_blocks(text))
        top = list(itertools.islice(lines, MAX_TITLE_LINES + 1))
        above, separator = _find_header(top, source)
        lines = itertools.chain([top[above].lstrip("#% ")], top[above + 1 :], lines)
        rows = _rows(lines, separator)
        try:
            names = [name.strip() for name in next(rows)]
            table = Table([Column(name) for name in names], separator)
            _fill(table, ((above + rows.line_num, row) for row in rows))
        except csv.Error as error:
            raise DataError(
                f"line {above + rows.line_num} is not valid CSV ({error}). Look for a stray quote "
                "there or above."
            ) from error
    return table


def _line_blocks(text: IO[str]) -> Iterator[list[str]]:
    """Yield lines, checked in bulk. Reading by blocks keeps an endless line out of memory."""
    total = 0
    while block := text.read(MAX_LINE_LENGTH):
        rest = text.readline(MAX_LINE_LENGTH)
        total += len(block) + len(rest)
        if _JOINT in block or _JOINT in rest:
            raise DataError(_NOT_TEXT)
        if len(rest) == MAX_LINE_LENGTH:
            raise DataError(f"a line is over {MAX_LINE_LENGTH:,} characters. Check that it is CSV.")
        if total > MAX_CHARACTERS:
            raise DataError("it is over 2 GiB unpacked. Split it into several files in a folder.")
        yield io.StringIO((block + rest).replace("\x1a", ""), newline="").readlines()


def _rows(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    else:
        # Space after a closing quote is harmless, but a strict reader refuses it.
        padded = re.compile(f'" +(?={re.escape(separator)}|\\s*$)')
        lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _find_header(lines: list[str], source: SourceConfig) -> tuple[int, str]:
    """Return the first line, and its separator, that names the most roles."""
    if not any(line.strip() for line in lines):
        raise NoTracksError("it is empty. A table needs the columns agent, time, x and y.")
    best, found = (0, False), (0, ",")
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            if separator in line or (separator == " " and "\t" in line):
                try:
                    cells: list[str] = next(_rows([line.lstrip("#% ")], separator), [])
                except csv.Error:
                    continue
                # A comment that lists the columns, or a sentence, yields to a true header.
                is_plain = separator != " " and not line.startswith("#")
                score = min(role_count(cells[:1000], source), 3), is_plain
                if score > best and score[0]:
                    best, found = score, (number, separator)
        if best == (3, True):
            break
    if best[0] == 0 or (best[0] == 1 and found[1] == " "):
        first = next(line.strip() for line in lines if line.strip())
        raise NoTracksError(
            f"no header names the columns agent, time, x and y; the first line is {first[:80]!r}. "
            "Add a header, or name your columns in 'source.columns'."
        )
    return found


def _fill(table: Table, rows: Iterable[tuple[int, list[str]]]) -> None:
    names = [column.name for column in table.columns]
    width = len(names)
    named = max(index for index, name in enumerate(names) if name) + 1
    block: list[list[str]] = []
    short: tuple[int, int] | None = None
    for line, row in rows:
        if len(row) != width or not row[0] or row[0] == names[0] or row[0][0] in "#\ufeff":
            cells = [cell.strip().lstrip("\ufeff") for cell in row]
            is_comment = any(cells) and cells[0].startswith("#") and len(cells) != width
            if not any(cells) or cells == names or is_comment:
                continue
            if any(cells[width:]):
                raise DataError(
                    f"line {line} has {len(row)} cells, but the header has {width}. Put quotes "
                    f"around cells that hold {table.separator!r}, such as decimal commas."
                )
            if len(row) < named and short is None:
                short = line, len(row)
                continue
            row = (row + [""] * width)[:width]
        if short is not None:
            raise DataError(
                f"line {short[0]} has {short[1]} cells, but the header has {named}, so it is not "
                "clear which is missing. Complete the line or remove it."
            )
        block.append(row)
        table.lines.append(line)
        if len(block) * width >= _CELLS_PER_BLOCK:
            _append(table, block)
            block = []
    _append(table, block)
    if short is not None:
        table.remarks.append(f"Dropped its last row, line {short[0]}, which is incomplete.")


def _append(table: Table, rows: list[list[str]]) -> None:
    for column, cells in zip(table.columns, zip(*rows, strict=True), strict=False):
        column.blocks.append(_JOINT.join(cells))
