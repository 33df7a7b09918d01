"""The risk that an agent breaks the rule soon: minus the margin predicted for the next seconds.

The prediction starts from the margin that the agent would have if it went straight on. It is then
corrected by how recorded agents fared who were at the same place with the same velocity. Where they
turned away in time, the risk falls. Where they went on to break the rule, it rises. Where nobody
like this agent was recorded, going straight on stands.

A risk of 0 predicts that the agent just touches the rule's edge, and 1 that it crosses the edge by
a usual error of such predictions. Any score could be calibrated; a good one warns sooner.
Saved models depend on the constants here: a change needs a new model format.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.conformal.scale import Scale

# Two steps are alike as far as their distance is small beside this. It is in seconds of travel at
# the usual speed, where a difference in velocity counts as the way it makes in _VELOCITY_SECONDS.
_BANDWIDTH, _VELOCITY_SECONDS = 0.8, 2.5
_MARGIN_WEIGHT = 0.4  # keeps steps that head for a break apart from those that do not
_NEIGHBOURS = 6
_STRAIGHT_ON_SECONDS = 0.3  # of an identical agent, which going straight on counts as
_TRUST = 0.75  # the share of the neighbours' error that is expected again

# Recorded steps are merged cell by cell, so that a few neighbours stand for many tracks.
_CELL, _MOST_CELLS = 0.5, 20_000


@dataclass(frozen=True, eq=False)
class RiskModel:
    """A kernel regression of the error of going straight on."""

    scale: Scale  # for margins; its unit is the usual error
    usual_speed: float
    # With a row for each cell of recorded steps:
    states: Floats  # their mean, in the terms of `_states`
    errors: Floats  # their mean true margin less the straight-on one, on the scale
    seconds: Floats  # that they lasted together

    @staticmethod
    def fit(
        motion: Floats,
        straight_on: Floats,
        truth: Floats,
        usable: Bools,
        period: float,
        least_unit: float,
    ) -> "RiskModel":
        """Learn from recorded steps, given the margin ahead as `straight_on` and in `truth`.

        `motion` has rows of x, y, vx, vy. `usable` marks the steps at which the rule is open.
        """
        finite = usable & np.isfinite(straight_on) & np.isfinite(truth)
        sizes = abs(truth[finite] - straight_on[finite])
        unit = max(float(np.quantile(sizes, 0.75)) if len(sizes) else 0, least_unit)
        largest = abs(np.r_[straight_on[finite], truth[finite], 10 * unit]).max()
        scale = Scale(unit, float(np.arcsinh(largest / unit)) + 1)
        speed = max(float(np.quantile(np.hypot(motion[:, 2], motion[:, 3]), 0.75)), 1e-3)

        margins = scale.warp(straight_on[usable])
        states, errors = (
            _states(motion[usable], margins, speed),
            scale.warp(truth[usable]) - margins,
        )
        cells = np.unique(np.floor(states / _CELL), axis=0, return_inverse=True)[1].ravel()
        counts = np.bincount(cells)
        means = np.column_stack([np.bincount(cells, c) / counts for c in (*states.T, errors)])
        busiest = np.argsort(-counts, kind="stable")[:_MOST_CELLS]
        seconds = counts[busiest].astype(np.float64) * period
        return RiskModel(scale, speed, means[busiest, :-1], means[busiest, -1], seconds)

    def scores(self, motion: Floats, straight_on: Floats) -> Floats:
        """Return the risk at each step."""
        margins = self.scale.warp(straight_on)
        if not len(self.errors):
            return -margins
        # Beyond three bandwidths a neighbour has next to no weight, and is not searched for.
        distances, rows = self._tree.query(
            _states(motion, margins, self.usual_speed),
            _NEIGHBOURS,
            distance_upper_bound=3 * _BANDWIDTH,
        )
        weights = np.exp(-0.5 * (distances / _BANDWIDTH) ** 2) * self.seconds.take(
            rows, mode="clip"
        )
        errors = (weights * self.errors.take(rows, mode="clip")).sum(axis=1)
        expected: Floats = _TRUST * errors / (weights.sum(axis=1) + _STRAIGHT_ON_SECONDS)
        return -(margins + expected)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.states)


def margin_ahead(bound_now: Floats, bound_ahead: Floats, ignoring_past: Floats) -> Floats:
    """Return the least margin in the seconds ahead, from upper bounds on the robustness.

    If the bound falls in those seconds, that is the margin. If not, the bound only recalls an
    earlier close call, and the robustness of those seconds alone says how much room there is.
    """
    return np.where(bound_ahead < bound_now, bound_ahead, np.maximum(bound_now, ignoring_past))


def true_margins_ahead(
    sure_upper: Floats, margin_now: Floats, so_far: Floats, lengths: Ints, steps: int
) -> Floats:
    """Return `margin_ahead` as it turned out over so many steps, for all steps of some tracks."""
    rows, lasts = np.arange(len(so_far)), np.repeat(np.cumsum(lengths) - 1, lengths)
    least = margin_now
    for ahead in range(1, steps + 1):
        least = np.minimum(least, margin_now[np.minimum(rows + ahead, lasts)])
    # A rule such as `eventually(...)` is broken only by the track's end.
    bounds = np.where((rows == lasts) & (so_far <= 0), so_far, sure_upper)
    return margin_ahead(sure_upper, bounds[np.minimum(rows + steps, lasts)], least)


def _states(motion: Floats, margins: Floats, usual_speed: float) -> Floats:
    seconds = np.array([1, 1, _VELOCITY_SECONDS, _VELOCITY_SECONDS]) / usual_speed
    return np.column_stack([motion * seconds, _MARGIN_WEIGHT * np.tanh(margins)])
