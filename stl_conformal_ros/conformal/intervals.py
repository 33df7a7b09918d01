"""Conformalized quantile regression (Romano, Patterson and Candes, 2019), within sure bounds.

A step's score is the least correction at which `corrected_interval` holds the truth:

    max(raw_lower - truth, truth - raw_upper)

on the model's scale, less the side on which a sure bound already guards the truth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats
from stl_conformal_ros.conformal.scale import Scale

# Ties are common, and rounding on the way to the scale and back must not make them misses.
_ROUNDING = 1e-9


class Estimates(NamedTuple):
    """What is predicted before calibration. Each array has a row a step."""

    raw_lower: Floats  # the predictor's ends, on the model's scale
    raw_upper: Floats
    sure_lower: Floats  # these five are as in `StepFeatures`
    sure_upper: Floats
    so_far: Floats
    novelty: Floats
    risk: Floats
    ceiling: Floats  # the lower end is never above this; an alert takes it down to zero
    # Suspect steps get zones of their own size. Unlike a status, this does not depend on the
    # calibration tracks, so their steps may be grouped by it.
    suspect: Bools


def conformity_scores(estimates: Estimates, truth: Floats, scale: Scale) -> Floats:
    """Return each step's score, which is never below that of the narrowest possible interval."""
    warped, least = scale.warp(truth), -2 * scale.limit
    too_high = np.where(truth < estimates.ceiling, estimates.raw_lower - warped, least)
    too_low = np.where(truth > estimates.sure_lower, warped - estimates.raw_upper, least)
    return np.maximum(too_high, too_low)


def move_apart(estimates: Estimates, corrections: Floats) -> tuple[Floats, Floats]:
    """Return the corrected ends on the model's scale."""
    return estimates.raw_lower - corrections, estimates.raw_upper + corrections


def corrected_interval(
    estimates: Estimates,
    corrections: Floats,
    scale: Scale,
    correct: Callable[[Estimates, Floats], tuple[Floats, Floats]] = move_apart,
) -> tuple[Floats, Floats]:
    """Return the corrected ends as robustness, within the sure bounds and never crossed."""

    def ends(corrections: Floats) -> tuple[Floats, Floats]:
        lower, upper = correct(estimates, corrections)
        lower = np.minimum(scale.unwarp_lower(lower - _ROUNDING), estimates.ceiling)
        upper = np.minimum(scale.unwarp_upper(upper + _ROUNDING), estimates.sure_upper)
        return np.maximum(lower, estimates.sure_lower), np.maximum(upper, estimates.sure_lower)

    lower, upper = ends(corrections)
    if (crossed := lower > upper).any():
        # Crossed ends hold nothing, so any interval is valid there: take the predictor's own.
        lower, upper = ends(np.where(crossed, corrections.clip(min=0), corrections))
    return np.minimum(lower, upper) + 0.0, np.maximum(lower, upper) + 0.0  # never -0.0
