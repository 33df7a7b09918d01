"""Conformalized quantile regression (Romano, Patterson and Candes, 2019), within sure bounds.

A step's score is the least correction at which `corrected_interval` holds the truth:

    max(raw_lower - truth, truth - raw_upper)

on the model's scale, less the side on which a sure bound already guards the truth.
"""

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
    sure_lower: Floats  # as in `StepFeatures`
    sure_upper: Floats
    ceiling: Floats  # the lower end is never above this
    so_far: Floats
    novelty: Floats
    safety: Floats  # the lower, the likelier a break is soon
    strangeness: Floats  # the precedents' radius beyond which its course raises no alert


def conformity_scores(estimates: Estimates, truth: Floats, scale: Scale) -> Floats:
    """Return each step's score, which is never below that of the narrowest possible interval."""
    warped, least = scale.warp(truth), -2 * scale.limit
    too_high = np.where(
        truth < estimates.ceiling, scale.correction_needed(estimates.raw_lower, warped), least
    )
    too_low = np.where(truth > estimates.sure_lower, warped - estimates.raw_upper, least)
    return np.maximum(too_high, too_low)


def corrected_interval(
    estimates: Estimates, corrections: Floats, scale: Scale
) -> tuple[Floats, Floats]:
    """Return the corrected ends, within the sure bounds and never crossed."""
    lower, upper = _ends(estimates, corrections, scale)
    if (crossed := lower > upper).any():
        # Crossed ends hold nothing, so any interval is valid there: take the predictor's own.
        lower, upper = _ends(
            estimates, np.where(crossed, corrections.clip(min=0), corrections), scale
        )
    return np.minimum(lower, upper) + 0.0, np.maximum(lower, upper) + 0.0


def _ends(estimates: Estimates, corrections: Floats, scale: Scale) -> tuple[Floats, Floats]:
    lower = scale.lowered(estimates.raw_lower, corrections)
    if scale.halts:  # once the rule is broken, a floor would only hide how far it may go
        lower = np.where(estimates.sure_upper <= 0, estimates.raw_lower - corrections, lower)
    upper = scale.raised(estimates.raw_upper, corrections)
    lower = np.minimum(scale.unwarp_lower(lower - _ROUNDING), estimates.ceiling)
    upper = np.minimum(scale.unwarp_upper(upper + _ROUNDING), estimates.sure_upper)
    return np.maximum(lower, estimates.sure_lower), np.maximum(upper, estimates.sure_lower)


def is_suspect(estimates: Estimates, scale: Scale) -> Bools:
    """Mark the steps that would not be `satisfied` with no correction and no slack.

    Unlike a status, this does not depend on the calibration tracks, so they may be grouped by it.
    """
    limit = scale.centre + _ROUNDING
    is_open = estimates.sure_lower <= limit
    return ((estimates.raw_lower <= 0) & is_open) | (estimates.sure_upper <= limit)
