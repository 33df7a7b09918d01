"""A table's file as lines of text, within the limits on size."""

import gzip
import io
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from stl_conformal_ros.memory import beyond_memory, memory_for_data
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.tables.parquet_xlsx import is_parquet_or_xlsx, unpacked_size

MAX_BYTES = 2**31
MAX_LINE_LENGTH = 2**18
NOT_TEXT = "this is neither a bag nor a table: it holds NUL bytes. Check the path."

_GZIP = b"\x1f\x8b"
_TOO_LARGE = "it is over 2 GiB unpacked. Split it into several files in a folder."
_MOST_PACKING = 1032  # by which deflate can shrink data
# Of memory, at the peak of reading.
_BYTES_PER_ROW, _BYTES_PER_BYTE = 130, 3


def open_table_file(path: Path) -> IO[bytes] | gzip.GzipFile:
    """Open a file, gzipped or not."""
    with path.open("rb") as file:
        is_packed = file.read(2) == _GZIP
    return gzip.open(path) if is_packed else path.open("rb")


def text_lines(path: Path, encoding: str) -> Iterator[list[str]]:
    """Yield lines, checked in bulk. Reading by blocks keeps an endless line out of memory."""
    with open_table_file(path) as file, io.TextIOWrapper(file, encoding, newline="") as text:
        while block := text.read(MAX_LINE_LENGTH // 2):
            block += text.readline(MAX_LINE_LENGTH + 2)
            if "\0" in block:
                raise DataError(NOT_TEXT)
            lines = io.StringIO(block.replace("\x1a", ""), newline="").readlines()
            if lines and len(lines[-1].rstrip("\r\n")) > MAX_LINE_LENGTH:
                raise DataError(
                    f"a line is over {MAX_LINE_LENGTH:,} characters. Check that it is CSV."
                )
            yield lines


def check_sizes(paths: Iterable[Path]) -> None:
    """Refuse tables that are too large, alone or together. Counting is far quicker than reading."""
    free_bytes = memory_for_data()
    for number, path in enumerate(paths):
        if _stated_size(path) > MAX_BYTES:
            raise DataError(f"{path}: unless it is cut off, {_TOO_LARGE}")
        total = 0
        for size, rows in _sizes(path):
            total += size
            free_bytes -= _BYTES_PER_BYTE * size + _BYTES_PER_ROW * rows
            if total > MAX_BYTES:
                raise DataError(f"{path}: {_TOO_LARGE}")
            if free_bytes < 0:
                others = f", with the {number:,} tables before it," * bool(number)
                raise DataError(
                    f"{path}: reading it{others} would take {beyond_memory()}. Name less data, "
                    "or leave out rows or columns."
                )


def _stated_size(path: Path) -> int:
    """Return the size with which a gzip file ends: that of its last part, modulo 4 GiB."""
    with suppress(OSError), path.open("rb") as file:
        if file.read(2) == _GZIP:
            packed = file.seek(-4, io.SEEK_END)
            return min(int.from_bytes(file.read(4), "little"), _MOST_PACKING * packed)
    return 0


def _sizes(path: Path) -> Iterator[tuple[int, int]]:
    """Yield bytes and rows, piece by piece. Errors are left for the reader to report."""
    with suppress(OSError, EOFError, zlib.error, DataError):
        if is_parquet_or_xlsx(path):
            yield unpacked_size(path)
        elif (size := path.stat().st_size) > MAX_BYTES:
            yield size, 0
        else:
            with open_table_file(path) as file:
                while block := file.read(8 * MAX_LINE_LENGTH):
                    if not (rows := block.count(b"\n") or block.count(b"\r")):
                        return
                    yield len(block), rows
