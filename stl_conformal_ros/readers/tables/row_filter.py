"""Choosing a table's rows by `source.where`."""

import operator
from collections.abc import Iterator

import numpy as np

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.config.source import COMPARISON
from stl_conformal_ros.readers.errors import NoTracksError
from stl_conformal_ros.readers.tables.cells import Table
from stl_conformal_ros.readers.tables.column_names import key_and_unit, listed
from stl_conformal_ros.readers.tables.column_roles import index_of
from stl_conformal_ros.readers.tables.header_search import number_or_nan
from stl_conformal_ros.readers.tables.labels import labels_of

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# Columns in which data sets mark rows that show nobody, and the value that the other rows have.
_USUAL_MARKS = {"lost": 0, "islost": 0, "outside": 0, "valid": 1, "isvalid": 1}
_TRUTH = {"true": "1", "false": "0"}


def wanted_rows(table: Table) -> Iterator[tuple[str, Bools]]:
    """Yield each reason to leave rows out, with a mask of the rows that stay."""
    names = ["" if column.is_unnamed else column.name for column in table.columns]
    for name, conditions in table.source.where.items():
        try:
            index = index_of(name, f"where.{name}", names)
        except NoTracksError:
            # A model keeps the key, and may later be given a table that needs no filter.
            among = listed([column.name for column in table.columns])
            table.warnings.append(f"'source.where' names {name!r}, which is not among {among}.")
            continue
        yield f"{name!r} is not as 'source.where' asks", _rows_where(table, index, conditions)
    for index, name in enumerate(names if not table.source.where else ()):
        good = _USUAL_MARKS.get(key_and_unit(name)[0])
        if good is not None and (marked := _rows_where(table, index, (str(1 - good),)).sum()):
            table.warnings.append(
                f"{marked:,} rows are marked in the column {name!r}, and were read. To leave "
                f"them out, set 'source.where: {{{name}: {good}}}'."
            )


def _rows_where(table: Table, index: int, conditions: tuple[str, ...]) -> Bools:
    """Mark the rows whose cell passes each comparison, and is one of any plain values."""
    cells, codes = labels_of([table.columns[index]], len(table.lines))
    comparisons = [found.groups() for each in conditions if (found := COMPARISON.fullmatch(each))]
    values = [each for each in conditions if not COMPARISON.fullmatch(each)]

    def passes(cell: str) -> bool:
        is_listed = not values or any(_are_equal(cell, value) for value in values)
        return is_listed and all(_compare(cell, sign, value) for sign, value in comparisons)

    return np.array([passes(cell) for cell in cells], bool)[codes]


def _compare(cell: str, sign: str, value: str) -> bool:
    if sign in _ORDERS:
        return bool(_ORDERS[sign](number_or_nan(cell), number_or_nan(value)))
    return _are_equal(cell, value) == (sign != "!=")


def _are_equal(cell: str, value: str) -> bool:
    cell, value = (_TRUTH.get(text.casefold(), text.casefold()) for text in (cell, value))
    return cell == value or number_or_nan(cell) == number_or_nan(value)
