"""Calibration: one score a track, and a correction for each group of classes."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, Texts
from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.intervals import Estimates
from stl_conformal_ros.conformal.quantile import attainable_threshold, conformal_quantile
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import (
    chunks,
    classes_of_tracks,
    lengths_and_starts,
)

# With fewer misses expected than this, a group's correction is too noisy to be worth having.
_MISSES_PER_GROUP = 4


class Thresholds(NamedTuple):
    """What calibration sets for a track. Each array has a row a track, or a row a step."""

    correction: Floats  # by which the interval's ends move apart, on the model's scale
    risk: Floats  # above this the agent is alerted on
    novelty: Floats  # above this it is unfamiliar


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
    risk_threshold: float = math.inf
    alerts_when: Literal["soon", "ever"] = "ever"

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

    def thresholds(self, groups: Ints) -> Thresholds:
        """Return the thresholds for tracks of these groups."""
        risk, novelty = (
            np.full(len(groups), t) for t in (self.risk_threshold, self.novelty_threshold)
        )
        return Thresholds(self.corrections[groups], risk, novelty)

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
    """What calibration needs of tracks that the estimator has not seen, with a row a track."""

    classes: Texts
    scores: Floats  # the least correction at which its intervals hold its robustness
    novelty: Floats  # the highest at any step
    risk: Floats  # the highest at any step
    truth: Floats  # its robustness
    suspect: Array  # for each track an array, of `Estimates.suspect`


def calibration_scores(
    estimator: Estimator, tracks: Sequence[Track], config: Config, rng: np.random.Generator
) -> CalibrationScores:
    """Run tracks through an estimator, and keep all that calibration needs of each."""
    parts = []
    for chunk in progress(list(chunks(tracks)), "calibrating"):
        estimates = estimator.estimate_tracks(chunk)
        lengths, starts = lengths_and_starts(chunk)
        suspect = np.split(estimates.suspect, starts[1:])
        parts.append(
            CalibrationScores(
                classes=classes_of_tracks(chunk),
                scores=score_tracks(estimator, estimates, lengths, config, rng),
                novelty=np.maximum.reduceat(estimates.novelty, starts),
                risk=np.maximum.reduceat(estimates.risk, starts),
                truth=estimates.so_far[starts + lengths - 1],
                suspect=np.fromiter(suspect, object, len(chunk)),
            )
        )
    return CalibrationScores(*map(np.concatenate, zip(*parts, strict=True)))


def calibrate(
    views: Sequence[CalibrationScores], group_of_class: Mapping[str, int], config: Config
) -> Calibration:
    """Calibrate on one or two views of the same tracks: as recorded, and as joined midway."""
    groups = groups_of(views[0].classes, group_of_class)
    whole, *joined = (
        [view.scores[groups == group] for group in range(count_groups(group_of_class))]
        for view in views
    )
    # A class never seen is unfamiliar at any threshold, so it has no say in that.
    limits = [_novelty_threshold(v.novelty[v.novelty < np.inf], config) for v in views]
    joined_scores = joined[0] if joined else ()
    return Calibration(dict(group_of_class), whole, config.alpha, *max(limits), joined_scores)


def score_tracks(
    estimator: Estimator,
    estimates: Estimates,
    lengths: Ints,
    config: Config,
    rng: np.random.Generator,
) -> Floats:
    """Return one score a track: its worst step's, or under `guarantee: look` a random step's."""
    starts = np.cumsum(lengths) - lengths
    truth = np.repeat(estimates.so_far[starts + lengths - 1], lengths)
    step_scores = estimator.scores(estimates, truth)
    if config.guarantee == "track":
        return np.maximum.reduceat(step_scores, starts)
    return step_scores.take(starts + rng.integers(lengths))


def _novelty_threshold(novelty: Floats, config: Config) -> tuple[float, float]:
    if config.novelty.false_rate == 0:
        return math.inf, 0.0
    if not len(novelty):
        return float(np.finfo(float).max), config.novelty.false_rate
    return attainable_threshold(novelty, config.novelty.false_rate)
