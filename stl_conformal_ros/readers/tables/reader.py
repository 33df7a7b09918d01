"""A table's columns to recordings."""

import math
import re
from pathlib import Path

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.readers.errors import DataError, NoTracksError
from stl_conformal_ros.readers.false_ids import SHARED_PLACEHOLDER
from stl_conformal_ros.readers.geodesy import on_earth, projected
from stl_conformal_ros.readers.plausibility import motion_warnings, speed_ratio, typical_speed
from stl_conformal_ros.readers.read_result import REWOUND, ReadResult, groups_of
from stl_conformal_ros.readers.tables.agents import AgentColumns, check_one_place_at_a_time
from stl_conformal_ros.readers.tables.cells import Column, Table, read_cells
from stl_conformal_ros.readers.tables.column_names import is_ngsim
from stl_conformal_ros.readers.tables.column_units import ColumnUnits
from stl_conformal_ros.readers.tables.dates import dates_of, holds_dates
from stl_conformal_ros.readers.tables.labels import without_blanks
from stl_conformal_ros.readers.tables.numbers import CellError, decimal_mark, numbers_of
from stl_conformal_ros.readers.tables.row_filter import wanted_rows
from stl_conformal_ros.tracks.building.clocks import restarts
from stl_conformal_ros.units import SECONDS_IN, size_of, unit_named

_NUMBER_CELL = re.compile(r"(^|\0) *[-+]?[\d.,]*\d *(\0|$)")
_MOST_ROWS_BACK = 0.4  # of shuffled rows, half go back in time


def read_table(path: Path, source: SourceConfig, *, alone: bool = True) -> ReadResult:
    """Read a table, which is `alone` or one of several inputs."""
    try:
        return _TableReader(read_cells(path, source)).read(alone=alone)
    except DataError as error:
        raise error.about(path) from error


class _TableReader:
    def __init__(self, table: Table) -> None:
        if not table.lines:
            raise NoTracksError("it has a header but no rows.")
        self._table = table
        self._result = ReadResult(warnings=table.warnings, in_degrees=table.layout.in_degrees)
        if all(column.is_unnamed for column in table.columns):
            self._result.unnamed_columns = len(table.columns)
        self._units = ColumnUnits(table.source, table.warnings, table.stated_rate)
        self._time, self._x, self._y = (
            table.columns[table.layout.roles[role]] for role in ("time", "x", "y")
        )
        self._has_dates = holds_dates(self._time)
        numeric = [self._time, self._x, self._y][self._has_dates :]
        numeric += [table.columns[index] for index in table.layout.signals.values()]
        self._mark = decimal_mark(numeric, table.source.decimal)

    def read(self, *, alone: bool) -> ReadResult:
        result = self._result
        x, y = self._positions()
        times = self._times()
        agents = AgentColumns(self._table, result, alone=alone)
        usable = np.ones(len(times), bool)
        for reason, good in [*wanted_rows(self._table), *agents.usable_rows()]:
            self._keep(usable, good, reason)
        self._keep(usable, np.isfinite(times), "no time")
        self._keep(usable, np.isfinite(x) & np.isfinite(y), "not finite")
        self._keep(usable, agents.true_ids(usable, times, x, y), SHARED_PLACEHOLDER)
        rows = np.flatnonzero(usable)
        ids = agents.distinct_ids(rows, times)
        row_groups = self._split_at_restarts(
            [rows[group] for group in groups_of(ids.codes[rows])], times, x, y
        )

        if not self._has_dates and "subsecond" not in self._table.layout.roles:
            times = self._units.in_seconds(times, self._time, _usual_pause(times, row_groups))
        unit = 1.0
        if not result.in_degrees:
            speed = typical_speed((times[own], x[own], y[own]) for own in row_groups)
            unit, y_unit = self._units.metres(self._x, self._y, speed)
            x, y = x * unit, y * y_unit
            is_stated = self._x.unit or self._table.source.length_unit
            if not is_stated and is_ngsim([column.name for column in self._table.columns]):
                result.warnings.append(
                    "It has the columns of NGSIM, which is in feet. Set 'source.length_unit' to "
                    "ft, or to m if it was converted."
                )
        signals = {"x": x, "y": y}
        for name, index in self._table.layout.signals.items():
            if (values := self._signal(name, self._table.columns[index])) is not None:
                signals[name] = values
        if "speed" in signals:
            self._scale_speed(signals, times, row_groups)

        class_by_code = np.array(agents.classes.names, object)
        for own in row_groups:
            kinds = without_blanks(class_by_code[agents.classes.codes[own]])
            own_signals = {name: values[own] for name, values in signals.items()}
            name, case = ids.names[ids.codes[own[0]]], int(agents.cases[own[0]])
            result.add(name, kinds, times[own], own_signals, case, agents.scene_of(own))
        if not result.recordings:
            raise NoTracksError(
                f"there are no tracks: {result.why_empty()}. Check the columns, and that times "
                "were saved with all their digits."
            )
        check_one_place_at_a_time(result)
        self._refuse_mot_flags(row_groups)
        advice = "Set 'source.length_unit', or 'source.time_unit' or 'source.rate'."
        if result.in_degrees:
            advice = "If lat and lon are lengths, name them x and y, with a 'source.length_unit'."
        result.warnings += motion_warnings(result, unit, advice)
        return result

    def _keep(self, usable: Bools, good: Bools, reason: str) -> None:
        self._result.drop(reason, np.count_nonzero(usable & ~good))
        usable &= good

    def _split_at_restarts(
        self, agents: list[Ints], times: Floats, x: Floats, y: Floats
    ) -> list[Ints]:
        """Split each agent's rows where its clock restarts, and sort each part by time."""
        back = [np.count_nonzero(np.diff(times[rows]) < 0) for rows in agents]
        counts = zip(back, (len(rows) - 1 for rows in agents), strict=True)
        not_reversed = np.array([(0, 0), *(pair for pair in counts if pair[0] < pair[1])])
        is_shuffled = not_reversed[:, 0].sum() > _MOST_ROWS_BACK * not_reversed[:, 1].sum()
        row_groups = []
        for rows, count in zip(agents, back, strict=True):
            starts = restarts(times[rows], x[rows], y[rows]) if count and not is_shuffled else []
            self._result.counted_warnings[REWOUND] += bool(starts)
            row_groups += [
                own[np.argsort(times[own], kind="stable")] for own in np.split(rows, starts)
            ]
        return row_groups

    def _numbers(self, column: Column, *, dates: bool = False) -> Floats:
        day = self._table.layout.roles.get("day")
        days = None if day is None else self._table.columns[day]
        try:
            return (
                dates_of(column, days, self._result.warnings)
                if dates
                else numbers_of(column, self._mark)
            )
        except CellError as error:
            raise DataError(
                f"line {self._table.lines[error.row]}, column {column.name!r}: "
                f"{error.cell[:40]!r} {error}. Correct the cell or empty it."
            ) from error

    def _times(self) -> Floats:
        """Return the times: in seconds where they were dates or two columns, else as written."""
        times = self._numbers(self._time, dates=self._has_dates)
        if (index := self._table.layout.roles.get("subsecond")) is None:
            return times
        column = self._table.columns[index]
        unit = size_of(unit_named(column.name) or column.unit or "ns", "time") or SECONDS_IN["ns"]
        fractions = self._numbers(column) * unit
        # Beside `time_s`, a column `time_ms` may also be the same time again, or another matter.
        if (times % 1 > 0).any():
            return times
        if not (np.abs(fractions - times) >= 1).any():
            return fractions
        return times + fractions if (fractions >= 1).mean() < 0.25 else times

    def _refuse_mot_flags(self, row_groups: list[Ints]) -> None:
        """MOT's tables of nine columns end in class and visibility, where ten have x and y."""
        roles = self._table.layout.roles
        if self._result.unnamed_columns != 9 or (roles["x"], roles["y"]) != (7, 8):
            return
        x, y = self._positions()
        if all(not np.ptp(x[own]) and (np.abs(y[own]) <= 1).all() for own in row_groups):
            raise DataError(
                "it has nine columns, as MOT's tables in pixels do, and the 8th and 9th are class "
                "and visibility, not x and y. For a camera that looks straight down, take x: 3 "
                "and y: 4, and give the metres in a pixel in 'source.length_unit'."
            )

    def _positions(self) -> tuple[Floats, Floats]:
        """Return x and y: in metres where they were degrees, and else as written."""
        x, y = self._numbers(self._x), self._numbers(self._y)
        if not self._result.in_degrees:
            return x, y
        east, north = x * self._units.degrees(self._x), y * self._units.degrees(self._y)
        given = np.isfinite(east + north) & ((east != 0) | (north != 0))
        if 2 * on_earth(east, north).sum() < given.sum():
            raise DataError(
                f"{self._y.name!r} and {self._x.name!r} are no latitude and longitude in degrees. "
                "Convert them; or if they are lengths, name them as x and y in 'source.columns' "
                "and set 'source.length_unit'."
            )
        x, y = projected(east, north, self._table.source.origin)
        return x, y

    def _signal(self, name: str, column: Column) -> Floats | None:
        """Read a further column, unless it is text or empty."""
        if name in self._table.layout.requested:
            return self._numbers(column)
        try:
            values = self._numbers(column)
        except DataError as error:
            if any(map(_NUMBER_CELL.search, column.blocks)):
                self._result.warnings.append(f"Left out the column {column.name!r}: {error}")
            return None
        return values if np.isfinite(values).any() else None

    def _scale_speed(
        self, signals: dict[str, Floats], times: Floats, row_groups: list[Ints]
    ) -> None:
        column = self._table.columns[self._table.layout.signals["speed"]]
        columns = times, signals["x"], signals["y"], signals["speed"]
        ratio = speed_ratio([values[own] for values in columns] for own in row_groups)
        try:
            signals["speed"] = signals["speed"] * self._units.metres_a_second(column, ratio)
        except DataError as error:
            del signals["speed"]
            self._result.warnings.append(f"Speed is computed from positions, since {error}")


def _usual_pause(times: Floats, row_groups: list[Ints]) -> float:
    steps = np.concatenate([[], *(np.diff(times[own]) for own in row_groups)])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan
