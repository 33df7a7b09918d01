"""Cells to numbers. Whether a comma is a decimal mark is decided for the whole table."""

import math
import re
from collections.abc import Callable, Iterable

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.tables.cells import Column

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "?", "#div/0!", "#num!"})

_SPACES = re.compile("(?<=\\d)[ '\u00a0\u202f\u2019](?=\\d{3}(?!\\d))")
_EITHER = r"[-+]?[1-9]\d{0,2}M\d{3}"  # 1,234 is a fraction or a thousand
_GROUPED = r"[-+]?[1-9]\d{0,2}(G\d{3})+(M\d*)?"
_PLAIN = r"[-+]?(\d+M\d*|M\d+)([eE][-+]?\d+)?"


class CellError(DataError):
    """A cell that cannot be read. The text is to follow the cell."""

    def __init__(self, row: int, cell: str, problem: str) -> None:
        super().__init__(problem)
        self.row = row
        self.cell = cell


def _pattern(form: str, mark: str) -> str:
    return form.replace("M", re.escape(mark)).replace("G", "," if mark == "." else r"\.")


def _first_cell(columns: Iterable[Column], form: str, but: str = "(?!)") -> str | None:
    cell = re.compile(f"(?:^|\\0) *((?!(?:{but}) *(?:\\0|$))(?:{form})) *(?=\\0|$)")
    for column in columns:
        for block in column.blocks:
            if found := cell.search(block):
                return found[1]
    return None


def decimal_mark(columns: list[Column], declared: str | None) -> str:
    """Return "." or ",". What the cells prove comes first; `declared` settles the rest."""
    has_comma = any("," in block for column in columns for block in column.blocks)
    if not has_comma and declared != "comma":
        return "."
    proof = {}
    for mark, other in (".,", ",."):
        forms = f"{_pattern(_PLAIN, mark)}|{_pattern(_GROUPED, mark)}"
        ambiguous = f"{_pattern(_EITHER, mark)}|{_pattern(_EITHER, other)}"
        proof[mark] = _first_cell(columns, forms, ambiguous)
    if proof["."] and proof[","]:
        raise DataError(
            f"it has both decimal points, as in {proof['.']}, and decimal commas, as in "
            f"{proof[',']}. Use one of them."
        )
    if declared and not proof["." if declared == "comma" else ","]:
        return "," if declared == "comma" else "."
    unclear = _first_cell(columns, _pattern(_EITHER, ","))
    if proof[","] or proof["."] or unclear is None:
        return "," if proof[","] else "."
    raise DataError(
        f"{unclear} could have a decimal comma or a thousands separator. Set 'source.decimal' to "
        "comma or point."
    )


def numbers_of(column: Column, mark: str) -> Floats:
    """Read a column; NaN where a cell is empty or says that its value is missing."""
    grouped = re.compile(_pattern(_GROUPED, mark))
    separator = "," if mark == "." else "."

    def read(cell: str) -> float:
        text = _SPACES.sub("", cell.replace("\N{MINUS SIGN}", "-"))
        if separator in text and grouped.fullmatch(text):
            text = text.replace(separator, "")
        if separator in text or "_" in text:
            raise ValueError
        return float(text.replace(",", "."))

    parts: list[Floats] = []
    for block in column.blocks:
        try:
            if separator in block or "_" in block:  # float() would take 1_000
                raise ValueError
            parts.append(np.array(list(map(float, block.replace(",", ".").split("\0")))))
        except ValueError:
            first_row = sum(map(len, parts))
            parts.append(cell_by_cell(block.split("\0"), first_row, read, "is not a number"))
    return np.concatenate(parts)


def cell_by_cell(
    cells: list[str], first_row: int, read: Callable[[str], float], problem: str
) -> Floats:
    """Read cells the slow way, which can say which one is wrong."""
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        text = cell.strip()
        try:
            values[index] = math.nan if text.lower() in MISSING else read(text)
        except ValueError:
            raise CellError(first_row + index, text, problem) from None
    return values
