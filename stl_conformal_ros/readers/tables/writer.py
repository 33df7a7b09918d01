"""CSV that a spreadsheet can open safely."""

import csv
import gzip
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import IO

import numpy as np

from stl_conformal_ros.arrays import Array
from stl_conformal_ros.files import PathLike, atomic_path
from stl_conformal_ros.tracks.types import Recording
from stl_conformal_ros.units import SIGNAL_UNITS

_WITH_UNITS = {name: f"{name} [{unit}]" for name, unit in SIGNAL_UNITS.items()}
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|-inf", re.ASCII)


def write_csv(
    target: PathLike | IO[str], header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write to a stream, or whole or not at all to a file, which is gzipped if it ends in .gz.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    if not isinstance(target, str | os.PathLike):
        _write(target, header, rows)
        return
    is_packed = os.fspath(target).lower().endswith(".gz")
    with (
        atomic_path(target) as scratch,
        gzip.open(scratch, "wt", 6, "utf-8", "replace", "")
        if is_packed
        else scratch.open("w", encoding="utf-8", errors="replace", newline="") as stream,
    ):
        _write(stream, header, rows)


def write_table(
    target: PathLike | IO[str],
    recordings: Sequence[Recording],
    *,
    states_units: bool = False,
    states_scenes: bool = False,
) -> None:
    """Write recordings as a track table, with every digit."""
    texts = ["class"] * any(each.agent_class for each in recordings) + ["scene"] * states_scenes
    names = ["x", "y", *texts]
    names += [name for each in recordings[:1] for name in each.signals if name not in names]

    def rows() -> Iterator[tuple[object, ...]]:
        for each in recordings:
            own = {"class": each.classes, "scene": np.full(len(each.times), each.source.scene)}
            columns: list[Array] = [own[n] if n in texts else each.signals[n] for n in names]
            for row in zip(*(column.tolist() for column in [each.times, *columns]), strict=True):
                yield each.agent, *row

    header = [_WITH_UNITS.get(name, name) for name in names] if states_units else names
    write_csv(target, ["agent", "time", *header], rows())


@lru_cache(maxsize=4096)
def escape_formula(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unescape_formula(text: str) -> str:
    """Undo `escape_formula`."""
    return text[1:] if text.startswith("'") and escape_formula(text[1:]) == text else text


def _write(stream: IO[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    plain = csv.writer(stream, lineterminator="\n")
    # Before Python 3.13, csv leaves a carriage return unquoted unless it ends lines.
    quoting = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
    plain.writerow(map(escape_formula, header))
    for row in rows:
        cells, writer = list(row), plain
        for index, cell in enumerate(cells):
            if isinstance(cell, str):
                cells[index] = escape_formula(cell)
                writer = quoting if "\r" in cell else writer
        writer.writerow(cells)
