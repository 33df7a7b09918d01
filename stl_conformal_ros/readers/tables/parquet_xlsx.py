"""Parquet files and workbooks as lines of CSV, so that all tables are understood alike."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from stl_conformal_ros.readers.errors import DataError, NoTracksError

_PARQUET, _ZIP, _OLD_WORKBOOK = b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ROWS_PER_BLOCK = 2000
_BYTES_PER_CELL = 8


def is_parquet_or_xlsx(path: Path) -> bool:
    """Tell whether a file begins like Parquet, a workbook or another zip archive."""
    return _magic(path) in (_PARQUET, _ZIP, _OLD_WORKBOOK)


def unpacked_size(path: Path) -> tuple[int, int]:
    """Return about how many bytes and rows a file unpacks to, by its own account."""
    with _as_data_errors(path) as is_parquet:
        if is_parquet:
            from pyarrow.parquet import read_metadata  # type: ignore[import-untyped,unused-ignore]

            metadata = read_metadata(path)
            return _BYTES_PER_CELL * metadata.num_rows * metadata.num_columns, metadata.num_rows
        with zipfile.ZipFile(path) as archive:
            return sum(each.file_size for each in archive.infolist()), 0


def sheets_of(path: Path) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """Yield the name of each visible sheet, and its lines in blocks. Parquet has one."""
    with _as_data_errors(path) as is_parquet, path.open("rb") as file:
        if is_parquet:
            yield "", _lines(path, _parquet_rows(file))
            return
        if _magic(path) == _OLD_WORKBOOK or "xl/workbook.xml" not in _members(path):
            raise NoTracksError(
                "this is an archive, or a spreadsheet other than xlsx. Save or unpack it as CSV."
            )
        from openpyxl import load_workbook  # type: ignore[import-untyped,unused-ignore]

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles that it does not know
            book = load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some writers state wrong ones
                    yield sheet.title, _lines(path, _padded(sheet.iter_rows(values_only=True)))


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _members(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return archive.namelist()


@contextmanager
def _as_data_errors(path: Path) -> Iterator[bool]:
    """Turn the libraries' errors into ours, and yield whether it is Parquet."""
    is_parquet = _magic(path) == _PARQUET
    kind, extra = ("Parquet", "parquet") if is_parquet else ("an xlsx spreadsheet", "xlsx")
    try:
        yield is_parquet
    except ImportError as error:
        library = "pyarrow" if is_parquet else "openpyxl"
        raise NoTracksError(
            f"this is {kind}, which needs the extra {extra!r}: pip install {library}."
        ) from error
    except (DataError, MemoryError):
        raise
    except Exception as error:  # they raise many kinds
        raise NoTracksError(
            f"it begins like {kind}, but is damaged ({error!s:.120}). Copy it again."
        ) from error


def _lines(path: Path, rows: Iterator[Iterable[object]]) -> Iterator[list[str]]:
    with _as_data_errors(path):
        while block := list(itertools.islice(rows, _ROWS_PER_BLOCK)):
            text = io.StringIO(newline="")
            csv.writer(text).writerows(block)
            yield io.StringIO(text.getvalue().replace("\0", ""), newline="").readlines()


def _padded(rows: Iterable[tuple[object, ...]]) -> Iterator[list[object]]:
    """A sheet does not store a row's last cells if they are empty."""
    width = 0
    for row in rows:
        width = max(width, len(row))
        yield [*row, *[None] * (width - len(row))] if row else []


def _parquet_rows(file: Any) -> Iterator[Iterable[object]]:
    import pyarrow  # type: ignore[import-untyped,unused-ignore]
    from pyarrow.parquet import ParquetFile

    batches = ParquetFile(file).iter_batches(_ROWS_PER_BLOCK, use_threads=False)
    for number, batch in enumerate(batches):
        table = pyarrow.Table.from_batches([batch])
        while any(pyarrow.types.is_struct(kind) for kind in table.schema.types):
            table = table.flatten()
        names, columns = [], []
        for name, column in zip(table.column_names, table.columns, strict=True):
            if not pyarrow.types.is_nested(column.type) and not name.startswith("__index_level_"):
                is_span = pyarrow.types.is_duration(column.type)
                names.append(f"{name} [{column.type.unit}]" if is_span else name)
                columns.append(_texts(column))
        if not number:
            yield names
        yield from zip(*columns, strict=True)


def _texts(column: Any) -> list[object]:
    import pyarrow

    if "binary" in str(getattr(column.type, "storage_type", column.type)):
        return [each.hex() if isinstance(each, bytes) else each for each in column.to_pylist()]
    return list(column.cast(pyarrow.string()).to_pylist())
