"""Holding live zones to account when their horizon has passed, and widening them if they miss."""

import math
from collections import deque

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, ensure_capacity
from stl_conformal_ros.forecasting.motion_history import COLUMNS, MotionHistory
from stl_conformal_ros.forecasting.zone_model import ZoneModel
from stl_conformal_ros.tracks import Steps

_RECENT_PATHS = 500
# On the logarithm of the widening. Chance alone seldom gets past the play.
_STEP, _PLAY, _MOST = 0.02, 0.2, math.log(4)
_WORRYING = _PLAY + math.log(1.5)
# A crowd's paths are judged at once, and must not throw the widening back and forth.
_MOST_PATHS_AT_ONCE = 25


class ZoneCoverageTracker:
    """Checks one forecast of each agent at a time: from a random step on, one after the other.

    With `adapt`, the widening of the rule-keepers and that of the others each follow the sum of
    (missed - alpha), as in `Ledger`. Zones never fall below their calibrated size.
    """

    def __init__(self, zone_model: ZoneModel, alpha: float, *, adapt: bool) -> None:
        self._zoning, self._alpha = zone_model, alpha
        self._steps = len(zone_model.forecaster.seconds)
        self._adapts = adapt
        self._rng = np.random.default_rng(0)
        fields = [("since", np.int64), ("other", bool), ("size", float)]
        arrays = [("past", complex, COLUMNS), ("path", complex, (self._steps,))]
        self._open = np.zeros(0, np.dtype([*fields, *arrays], align=True))  # by slot
        self._due: list[bytes] = []  # accounts; numpy is slow to join records
        self._rounds = 0
        self._excess = np.zeros(2)
        self._recent: deque[bool] = deque(maxlen=_RECENT_PATHS)
        self.paths = 0  # all that have been checked
        self.widenings = np.ones(2)  # of the rule-keepers' zones, and of the others'

    @property
    def coverage(self) -> float | None:
        """The share of recent paths that their zones held; None before the first is known."""
        return sum(self._recent) / len(self._recent) if self._recent else None

    @property
    def is_worrying(self) -> bool:
        """Whether misses call for axes half as long again, or longer."""
        return bool(self._excess.max() >= _WORRYING)

    def sizes_for(self, wide_zones: Bools) -> Floats:
        """Return the size of each step's ellipses, as widened."""
        sizes, (for_keepers, for_others) = self._zoning.sizes, self.widenings.tolist()
        keepers, others = sizes.keepers * for_keepers, sizes.others * for_others
        widened: Floats = np.where(wide_zones, max(keepers, others), keepers)
        return widened

    def record_step(self, steps: Steps, history: MotionHistory, wide_zones: Bools) -> None:
        """Take one step of each of some agents."""
        slots = steps.slots
        accounts = self._open = ensure_capacity(self._open, int(slots.max()) + 1, 0)
        since = accounts["since"][slots] + 1
        if len(steps.firsts):
            since[steps.firsts] = -self._rng.integers(self._steps, size=len(steps.firsts))
        accounts["path"][slots, since - 1] = history.place  # all is written again once one opens
        if len(due := np.flatnonzero(since == self._steps)):
            self._due.append(accounts.take(slots[due]).tobytes())
            since[due] = 0
        accounts["since"][slots], opens = since, np.flatnonzero(since == 0)
        opened, others = slots[opens], wide_zones[opens]
        accounts["past"][opened], accounts["other"][opened] = history.rows[opens], others
        accounts["size"][opened] = self.sizes_for(others)
        self._rounds += 1
        if self._rounds % min(self._steps, 4) == 0:  # a forecast for few costs as much as for many
            self.settle()

    def settle(self) -> None:
        """Judge the paths that are complete."""
        if not self._due:
            return
        due, self._due = np.frombuffer(b"".join(self._due), self._open.dtype), []
        ellipses = self._zoning.forecaster.forecast(MotionHistory(due["past"]), due["other"])
        missed = ellipses.scaled(due["size"]).scores(due["path"]) > 1
        self.paths += len(missed)
        self._recent.extend((~self._rng.permutation(missed)[:_RECENT_PATHS]).tolist())
        counts = np.bincount(due["other"], minlength=2)
        excess = np.bincount(due["other"][missed], minlength=2) - self._alpha * counts
        excess /= np.maximum(1, counts / _MOST_PATHS_AT_ONCE)
        self._excess = (self._excess + _STEP * excess).clip(0, _PLAY + _MOST)
        if self._adapts:
            self.widenings = np.exp(np.maximum(self._excess - _PLAY, 0))
