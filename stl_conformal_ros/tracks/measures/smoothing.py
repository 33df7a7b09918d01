"""Exponential smoothing along runs of rows, without a loop over the rows."""

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints
from stl_conformal_ros.tracks.runs import Runs

TIME_CONSTANT = 0.5  # seconds
_FORGOTTEN = 1e-17


def smoothed(values: Array, seconds: Floats, runs: Runs, before: Array, afresh: Ints) -> Array:
    """Return the running mean of values that each lasted some seconds.

    It goes on from `before` at the first row of each run, and from 0 at the rows `afresh`.
    """
    kept = np.exp(seconds / -TIME_CONSTANT)
    means: Array = (1 - kept) * values + (kept if runs.are_single else kept * runs.first) * before
    means[afresh] = 0
    if runs.are_single:
        return means
    kept[afresh] = kept[runs.first] = 0
    span = 1
    while kept.max() > _FORGOTTEN:  # each pass doubles how far back a row has looked
        means[span:] = means[span:] + kept[span:] * means[:-span]
        kept[span:] = kept[span:] * kept[:-span]
        span *= 2
    return means
