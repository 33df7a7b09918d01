"""Calibration: one score a track, and a correction for each group of classes."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, Texts
from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.estimator import Estimates, Estimator, Watch
from stl_conformal_ros.conformal.intervals import doubted, scores
from stl_conformal_ros.conformal.quantile import attainable_threshold, conformal_quantile
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import (
    chunks,
    classes_of_tracks,
    lengths_and_starts,
    run_stepwise,
)

# With fewer misses expected than this, a group's correction is too noisy to be worth having.
_MISSES_PER_GROUP = 4


@dataclass(frozen=True, eq=False)
class Calibration:
    """Group 0 takes every class that `group_of_class` does not name.

    A correction is large enough both for the tracks as recorded and for them as joined midway.
    """

    group_of_class: Mapping[str, int]
    scores: Sequence[Floats]  # by group
    alpha: float
    novelty_threshold: float
    novelty_rate: float
    joined_scores: Sequence[Floats] = ()  # by group, where joins are covered

    @property
    def counts(self) -> list[int]:
        return [len(members) for members in self.scores]

    @cached_property
    def corrections(self) -> Floats:
        return self.corrections_at(self.alpha)

    def corrections_at(self, alpha: float, *, ranks_up: int = 0) -> Floats:
        """Return each group's correction for an alpha, or the score some ranks above it."""
        views = filter(len, (self.scores, self.joined_scores))
        quantiles = [[conformal_quantile(s, alpha, ranks_up) for s in view] for view in views]
        corrections: Floats = np.max(quantiles, axis=0)
        return corrections

    def groups(self, classes: Texts) -> Ints:
        """Return each class's group."""
        return groups_of(classes, self.group_of_class)


def groups_of(classes: Texts, group_of_class: Mapping[str, int]) -> Ints:
    """Return each class's group."""
    return np.array([group_of_class.get(name, 0) for name in classes], np.int64)


def count_groups(group_of_class: Mapping[str, int]) -> int:
    """Return the number of groups."""
    return 1 + len(set(group_of_class.values()))


def plan_groups(
    shares: Mapping[str, float], count: int, alpha: float, exempt: Collection[str] = ()
) -> dict[str, int]:
    """Give a group of its own to each class that should have enough among `count` tracks.

    The shares come from training tracks: the calibration tracks must not choose their own groups.
    The `exempt` classes, whose robustness is settled beforehand, are never missed. They get one
    group apart, or they would leave the others all of alpha to share.
    """
    shares = {name: share for name, share in shares.items() if name not in exempt}
    enough = _MISSES_PER_GROUP / alpha / count
    large = sorted((name for name in shares if shares[name] >= enough), key=shares.__getitem__)
    if sum(share for name, share in shares.items() if name not in large) < enough:
        large = large[:-1]  # the few others join the commonest class
    groups = {name: group for group, name in enumerate(large, 1)}
    return groups | dict.fromkeys(sorted(exempt), len(groups) + 1)


class CalibrationScores(NamedTuple):
    """A row for each of some tracks that nothing in the estimator has seen."""

    classes: Texts
    scores: Floats
    novelty: Floats
    strangeness: Floats
    # The least over the looks that could alert, which are those not surely satisfied.
    raw_lower: Floats
    ceiling: Floats
    doubted: Array  # of arrays, which mark the steps that get the zones of the others


def calibration_scores(
    estimator: Estimator, tracks: Sequence[Track], config: Config, rng: np.random.Generator
) -> CalibrationScores:
    """Play tracks through an estimator, and keep all that calibration needs of each."""
    parts = []
    for chunk in progress(list(chunks(tracks)), "calibrating"):
        estimates = run_stepwise(chunk, Watch(estimator).step)
        lengths, starts = lengths_and_starts(chunk)
        ends = np.where(estimates.sure_lower > 0, np.inf, [estimates.raw_lower, estimates.ceiling])
        last = starts + lengths - 1
        ends[1, last] = np.minimum(ends[1, last], estimates.so_far[last])  # the closing verdict
        ends, doubts = (
            np.minimum.reduceat(ends, starts, axis=1),
            doubted(estimates, estimator.rule.scale),
        )
        parts.append(
            CalibrationScores(
                classes_of_tracks(chunk),
                score_tracks(estimates, lengths, estimator.rule, config, rng),
                np.maximum.reduceat(estimates.novelty, starts),
                np.maximum.reduceat(estimates.strangeness, starts),
                ends[0],
                ends[1],
                np.fromiter(np.split(doubts, starts[1:]), object, len(chunk)),
            )
        )
    return CalibrationScores(*map(np.concatenate, zip(*parts, strict=True)))


def calibrate(
    views: Sequence[CalibrationScores], group_of_class: Mapping[str, int], config: Config
) -> Calibration:
    """Calibrate on tracks as recorded, and on any second view of them as joined midway."""
    groups = groups_of(views[0].classes, group_of_class)
    whole, *joined = (
        [view.scores[groups == group] for group in range(count_groups(group_of_class))]
        for view in views
    )
    # A class never seen is unfamiliar at any threshold, so it has no say in that.
    limits = [_novelty_threshold(v.novelty[v.novelty < np.inf], config) for v in views]
    return Calibration(dict(group_of_class), whole, config.alpha, *max(limits), *joined)


def score_tracks(
    estimates: Estimates, lengths: Ints, rule: RuleSpec, config: Config, rng: np.random.Generator
) -> Floats:
    """Return one score a track: its worst look's, or under `guarantee: look` a random look's."""
    if not rule.format_1:  # early warning may then be tuned later: it only widens intervals
        estimates = estimates._replace(ceiling=estimates.sure_upper)
    starts = np.cumsum(lengths) - lengths
    truth = np.repeat(estimates.so_far[starts + lengths - 1], lengths)
    look_scores = scores(estimates, truth, rule.scale)
    if config.guarantee == "track":
        return np.maximum.reduceat(look_scores, starts)
    return look_scores.take(starts + rng.integers(lengths))


def _novelty_threshold(novelty: Floats, config: Config) -> tuple[float, float]:
    if config.novelty.false_rate == 0:
        return math.inf, 0.0
    if not len(novelty):
        return float(np.finfo(float).max), config.novelty.false_rate
    return attainable_threshold(novelty, config.novelty.false_rate)
