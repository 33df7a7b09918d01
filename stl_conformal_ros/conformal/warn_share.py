"""A promise to warn of rule-breakers in time, calibrated on them (Luo et al., arXiv 2109.14082).

A breaker's score is its least safety up to `seconds` before its break. An agent is at risk once
its safety is no greater than the conformal quantile of these scores.
"""

import math
from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.quantile import conformal_quantile
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.sets import calibration_tracks_needed
from stl_conformal_ros.tracks.stepwise import chunks, lengths_and_starts


def breaker_scores(estimator: Estimator, tracks: Sequence[Track], seconds: float) -> Floats:
    """Return a score for each track that breaks the rule at least `seconds` after it is seen."""
    scores = [np.zeros(0)]
    for chunk in chunks(tracks):
        estimates = estimator.estimate_tracks(chunk)
        lengths, starts = lengths_and_starts(chunk)
        deadlines = first_true(estimates.sure_upper <= 0, lengths)
        deadlines -= steps_of_notice(seconds, estimator.rule.period)
        in_time = np.arange(lengths.sum()) <= np.repeat(starts + deadlines, lengths)
        least = np.minimum.reduceat(np.where(in_time, estimates.safety, np.inf), starts)
        scores.append(least[(estimates.so_far[starts + lengths - 1] <= 0) & (deadlines >= 0)])
    return np.concatenate(scores)


def breakers_needed(share: float) -> int:
    """Return the fewest breakers with which this share can be promised."""
    return calibration_tracks_needed(round(1 - share, 12))


def least_safety(scores: Floats, share: float) -> float:
    """Return the safety at or below which to warn, for this share of breakers to be warned of."""
    return conformal_quantile(scores, round(1 - share, 12))


def steps_of_notice(seconds: float, period: float) -> int:
    """Return the fewest whole steps that last as long, and at least one."""
    return max(1, math.ceil(seconds / period - 1e-9))


def first_true(marks: Bools, lengths: Ints) -> Ints:
    """Return each track's first marked step; with none, the step after its last."""
    starts = np.cumsum(lengths) - lengths
    indices = np.arange(len(marks)) - np.repeat(starts, lengths)
    return np.minimum.reduceat(np.where(marks, indices, np.repeat(lengths, lengths)), starts)
