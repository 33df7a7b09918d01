"""Columns of text: agents, classes, cases and frames."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, Texts
from stl_conformal_ros.readers.tables.cells import Column
from stl_conformal_ros.readers.tables.writer import unescape_formula


class Labels(NamedTuple):
    """A column's distinct values, and the number of each row's among them."""

    names: list[str]
    codes: Ints

    def are(self, *wanted: str) -> Bools:
        """Mark the rows that have one of these values."""
        return np.array([name in wanted for name in self.names])[self.codes]

    def before(self, other: "Labels") -> "Labels":
        """Join two columns as `own/other`, which is blank where the other is."""
        pairs, codes = np.unique(self.codes * len(other.names) + other.codes, return_inverse=True)
        numbered = (divmod(pair, len(other.names)) for pair in pairs.tolist())
        names = [other.names[b] and f"{self.names[a]}/{other.names[b]}" for a, b in numbered]
        return Labels(names, codes)


def labels_of(columns: Sequence[Column], rows: int) -> Labels:
    """Read columns as one, with values in order of appearance. With none, all rows are blank."""
    if not columns:
        return Labels([""], np.zeros(rows, np.int64))
    codes: dict[str, int] = {}
    parts = []
    for cells in columns[0].cell_blocks():
        by_cell = {
            cell: codes.setdefault(_tidied(cell), len(codes)) for cell in dict.fromkeys(cells)
        }
        parts.append(np.fromiter(map(by_cell.__getitem__, cells), np.int64, len(cells)))
    first = Labels(list(codes), np.concatenate(parts))
    return first.before(labels_of(columns[1:], rows)) if columns[1:] else first


def without_blanks(classes: Texts) -> Texts:
    """Give an empty cell the class last named, or else the first."""
    named = classes != ""
    return classes.take(
        np.maximum.accumulate(np.where(named, np.arange(len(named)), named.argmax()))
    )


def ids_repeat_across(groups: Ints, agents: Ints, times: Floats, *, at_once: bool) -> bool:
    """Tell whether one id is in two groups `at_once`, or else at least by turns."""
    if not len(groups) or groups.min() == groups.max():
        return False
    order = np.lexsort((times, agents))
    changes = (np.diff(agents[order]) == 0) & (np.diff(groups[order]) != 0)
    clashes = changes & (np.diff(times[order]) == 0)
    if not at_once:
        # Two cases take turns row by row, while a label of one agent changes only now and then.
        clashes[1:] |= changes[1:] & changes[:-1]
    return bool(clashes.sum() > max(1, 0 if at_once else changes.sum() / 2))


def _tidied(cell: str) -> str:
    text = unicodedata.normalize("NFC", cell).strip().lstrip("\ufeff")
    # Tools that hold every column as floats write the id 12 as 12.0 or 1.2000000e+01.
    if re.fullmatch(r"-?[0-9]\.[0-9]+[eE]\+[0-9]{2,3}", text) and float(text) < 2**53:
        text = repr(float(text))
    return text[:-2] if re.fullmatch(r"-?[0-9]+\.0", text) else unescape_formula(text)
