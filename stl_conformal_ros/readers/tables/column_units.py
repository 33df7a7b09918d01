"""The unit of each column, from its name, from a row of units or from a `source` key."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.plausibility import is_plausible
from stl_conformal_ros.readers.tables.cells import Column
from stl_conformal_ros.units import (
    EPOCH_SECONDS,
    FRAMES,
    PIXELS,
    SECONDS_IN,
    Quantity,
    size_of,
    unit_named,
)

# Seconds between an agent's samples. Outside this, a wrong unit is likelier than a true rate.
_USUAL_PAUSE = (4e-4, 10.0)
_LEAST_TICKS_APART = 4
_SPEED_UNITS = ("m/s", "km/h", "ft/s", "mph", "kn", "cm/s", "mm/s")
_MOST_SPEED_MISMATCH = 1.6


@dataclass(frozen=True)
class ColumnUnits:
    """Gives the size of each column's unit, and adds to `warnings` where it is unsure."""

    source: SourceConfig
    warnings: list[str]
    stated_rate: float | None = None  # by the table itself

    def in_seconds(self, values: Floats, column: Column, pause: float) -> Floats:
        """Scale a numeric time column. `pause` is the median step of an agent, in its own unit."""
        rate, key = self.source.rate, self.source.time_unit

        def fits(size: float) -> bool:
            is_coarse = size < 1 and pause < _LEAST_TICKS_APART
            return not is_coarse and not pause * size < _USUAL_PAUSE[0] and not is_slow(size)

        def is_slow(size: float) -> bool:
            return pause * size >= _USUAL_PAUSE[1]

        finite = values[np.isfinite(values)]
        is_whole, own = bool((finite % 1 == 0).all()), size_of(column.unit, "time")
        epoch = _epoch_unit(finite, pause)
        may_count = is_whole and not epoch and not (own and pause * own >= _USUAL_PAUSE[0])
        if column.unit == FRAMES or (rate and may_count):
            if rate and self.stated_rate not in (None, rate):
                self.warnings.append(
                    f"It states {self.stated_rate:g} frames a second, but was read at the "
                    f"{rate:g} of 'source.rate'."
                )
            if (rate := rate or self.stated_rate) is None:
                raise DataError(
                    f"the column {column.name!r} counts frames. Give their number a second in "
                    "'source.rate'."
                )
            return values / rate
        stated = self._stated(column, "time", fits)
        size = stated or SECONDS_IN[epoch or "s"]
        unit = next(name for name, each in SECONDS_IN.items() if each == size)
        # A model keeps its 'source.time_unit', and may later be given a table in seconds.
        if key and not own and size < 1 and pause < _LEAST_TICKS_APART:
            raise DataError(
                f"an agent's times are {pause:.3g} apart, which looks like seconds, but "
                f"'source.time_unit' is {unit}. Say which by naming the column time_s or "
                f"time_{unit}."
            )
        is_sure = stated == 1 or (key == unit and own == size)
        if (is_slow(size) and not stated) or (pause * size < _USUAL_PAUSE[0] and not is_sure):
            advice = "Set 'source.time_unit' to the right one of s, ms, us and ns"
            if key == unit:
                advice += f", or confirm it by naming the column time_{unit}"
            elif is_whole and not epoch:
                advice += ", or 'source.rate' if it counts frames"
            raise DataError(
                f"with the column {column.name!r} in {unit}, an agent's samples would be "
                f"{pause * size:.3g} s apart. {advice}."
            )
        if column.is_unnamed and is_whole and not (stated or epoch):
            self.warnings.append(
                "Its times are whole numbers, and were taken for seconds. If they count frames, "
                "set 'source.rate'."
            )
        return values / round(1 / size) if size < 1 else values * size

    def metres(self, x: Column, y: Column, speed: float) -> list[float]:
        """Return the metres in a unit of each. `speed` is the typical one, in units a second."""
        sizes = []
        for column, other in ((x, y), (y, x)):
            if other.unit not in ("", "m") and not column.unit:
                self.warnings.append(f"{column.name!r} was taken to be in {other.unit} too.")
            column = column if column.unit else other
            if size_of(column.unit, "angle"):
                raise DataError(
                    f"the column {column.name!r} is in {column.unit}. Name latitude and "
                    "longitude as lat and lon in 'source.columns'."
                )
            if column.unit == PIXELS and unit_named(self.source.length_unit or "m"):
                raise DataError(
                    f"the column {column.name!r} is in px. Give the metres in a pixel as a "
                    "number in 'source.length_unit'."
                )
            sizes.append(self._stated(column, "length", lambda size: is_plausible(speed * size)))
        return [size or 1.0 for size in sizes]

    def degrees(self, column: Column) -> float:
        """Return the degrees in a unit of latitude or longitude."""
        if size_of(column.unit, "length"):
            raise DataError(
                f"the column {column.name!r} is in {column.unit}, not in degrees. Name the "
                "positions as x and y in 'source.columns'."
            )
        return size_of(column.unit, "angle") or 1.0

    def metres_a_second(self, column: Column, ratio: float) -> float:
        """Return the size of a unit of speed. `ratio` is the one that the positions point to."""

        def fits(size: float) -> bool:
            return not abs(math.log(size / ratio)) > math.log(_MOST_SPEED_MISMATCH)

        size = self._stated(column, "speed", fits)
        size = size or size_of(self.source.length_unit or "m", "length") or 1.0
        if not fits(size):
            likely = min(_SPEED_UNITS, key=lambda u: abs(math.log(_speed_size(u) / ratio)))
            self.warnings.append(
                f"The column {column.name!r} is {size / ratio:.2g} times the speed that the "
                f"positions give. If it is in {likely}, set 'source.speed_unit: {likely}'."
            )
        return size

    def _stated(
        self, column: Column, quantity: Quantity, fits: Callable[[float], bool]
    ) -> float | None:
        """Return the size of the unit that the table or the key states, if either does.

        A model's key may be meant for other tables, so it overrules only a unit that cannot be.
        """
        name = f"source.{quantity}_unit"
        key = getattr(self.source, f"{quantity}_unit")
        own, given = size_of(column.unit, quantity), size_of(key or "", quantity)
        if column.unit and not own and not given:
            raise DataError(
                f"the column {column.name!r} is in {column.unit}, which is no unit of {quantity} "
                f"known here. Give the right one in {name!r}."
            )
        if not own or not given or own == given:
            return own or given
        overrules = fits(given) and not fits(own)
        self.warnings.append(
            f"The column {column.name!r} is in {column.unit}, but {name!r} is {key}. It was read "
            f"in {key if overrules else column.unit}."
        )
        return given if overrules else own


def _speed_size(unit: str) -> float:
    return size_of(unit, "speed") or math.nan


def _epoch_unit(values: Floats, pause: float) -> str | None:
    """Return the unit in which the values are dates of our age at a usual rate, if any."""
    middle = float(np.median(values)) if len(values) else 0.0
    for unit in ("s", "ms", "us", "ns"):
        is_date = EPOCH_SECONDS[0] < middle * SECONDS_IN[unit] < EPOCH_SECONDS[1]
        if is_date and not pause * SECONDS_IN[unit] >= _USUAL_PAUSE[1]:
            return unit
    return None
