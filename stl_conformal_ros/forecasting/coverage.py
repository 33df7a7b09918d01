"""Checking live zones once their horizon has passed, and widening them while they miss."""

import math
from collections import deque

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, ensure_capacity
from stl_conformal_ros.conformal.quantile_tracking import QuantileTracker
from stl_conformal_ros.forecasting.motion_history import COLUMNS, MotionHistory
from stl_conformal_ros.forecasting.zone_model import ZoneModel
from stl_conformal_ros.tracks import Steps

_RECENT_PATHS = 500
# On the logarithm of the widening. Chance alone seldom gets past the dead band.
_SIZE, _DEAD_BAND, _MOST = 0.02, 0.2, math.log(4)
_WORRYING = math.log(1.5)


class ZoneWidening:
    """By how much the axes are multiplied: of the rule-keepers' zones, and of the others'.

    Unless it `applies`, misses are counted but the zones keep their calibrated size.
    """

    def __init__(self, alpha: float, *, applies: bool) -> None:
        self.trackers = [QuantileTracker(alpha, _SIZE, _DEAD_BAND + _MOST) for _ in range(2)]
        self._applies = applies

    @property
    def factors(self) -> list[float]:
        return [math.exp(max(t.offset - _DEAD_BAND, 0) * self._applies) for t in self.trackers]

    @property
    def is_worrying(self) -> bool:
        """Whether misses call for axes half as long again, or longer."""
        return max(tracker.offset for tracker in self.trackers) >= _DEAD_BAND + _WORRYING


def is_checked(times: Floats, indices: Ints, period: float, horizon_steps: int) -> Bools:
    """Mark the steps whose forecast is checked: one in each horizon, by the clock.

    That leaves every step of a track equally likely, and lets a crowd be checked in one call.
    """
    first_ticks = np.floor(times / period - indices + 0.25).astype(np.int64)
    checked: Bools = (first_ticks + indices) % horizon_steps == 0
    return checked


class ZoneCoverageTracker:
    """Follows one forecast of each agent at a time, and checks it against the path."""

    def __init__(self, zone_model: ZoneModel, widening: ZoneWidening, period: float) -> None:
        self._zone_model, self._widening, self._period = zone_model, widening, period
        self._horizon_steps = len(zone_model.forecaster.seconds)
        fields = [("is_open", bool), ("age", np.int64), ("wide_zones", bool), ("size", float)]
        arrays = [("history", complex, COLUMNS), ("path", complex, (self._horizon_steps,))]
        self._forecasts = np.zeros(0, np.dtype([*fields, *arrays], align=True))  # by slot
        self._recent: deque[bool] = deque(maxlen=_RECENT_PATHS)
        self.paths = 0  # all that have been checked

    @property
    def coverage(self) -> float | None:
        """The share of recent paths that their zones held; None before the first is known."""
        return sum(self._recent) / len(self._recent) if self._recent else None

    @property
    def widenings(self) -> Floats:
        """The factors on the axes of the rule-keepers' zones, and of the others'."""
        return np.array(self._widening.factors)

    @property
    def is_worrying(self) -> bool:
        return self._widening.is_worrying

    def record_step(self, steps: Steps, history: MotionHistory, wide_zones: Bools) -> None:
        """Take one step of each of some agents."""
        slots = steps.slots
        forecasts = self._forecasts = ensure_capacity(self._forecasts, int(slots.max()) + 1, 0)
        forecasts["is_open"][slots[steps.firsts]] = False
        is_open = forecasts["is_open"][slots]
        followed = slots[is_open]
        forecasts["path"][followed, forecasts["age"][followed]] = history.place[is_open]
        forecasts["age"][followed] += 1
        if len(complete := followed[forecasts["age"][followed] == self._horizon_steps]):
            self._check(complete)

        rows = np.flatnonzero(
            is_checked(steps.times, steps.indices, self._period, self._horizon_steps)
        )
        if len(opened := slots[rows]):
            forecasts["is_open"][opened], forecasts["age"][opened] = True, 0
            forecasts["history"][opened] = history.rows[rows]
            forecasts["wide_zones"][opened] = wide_zones[rows]
            forecasts["size"][opened] = self._zone_model.sizes_for(wide_zones[rows], self.widenings)

    def end_tracks(self, slots: Ints) -> None:
        """Drop the forecasts whose paths will never be known."""
        self._forecasts["is_open"][slots] = False

    def _check(self, slots: Ints) -> None:
        due, in_flight = self._forecasts[slots], int(np.count_nonzero(self._forecasts["is_open"]))
        ellipses = self._zone_model.forecaster.forecast(
            MotionHistory(due["history"]), due["wide_zones"]
        )
        missed = ellipses.scaled(due["size"]).scores(due["path"]) > 1
        for wide, error in zip(due["wide_zones"].tolist(), missed.tolist(), strict=True):
            self._widening.trackers[wide].update(error, in_flight)
        self._recent.extend((~missed).tolist())
        self.paths += len(missed)
        self._forecasts["is_open"][slots] = False
