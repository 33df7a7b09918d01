"""Calibration: one score a track, and a correction for each group of classes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, Texts
from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.estimator import Estimates, Estimator, Watch
from stl_conformal_ros.conformal.quantile import conformal_quantile, conformal_rank
from stl_conformal_ros.conformal.scale import Scale
from stl_conformal_ros.conformal.score import scores
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.lockstep import chunks, classes_of_tracks, lengths_and_starts, play

# With fewer misses expected than this, a group's correction is too noisy to be worth having.
_MISSES_PER_GROUP = 4


@dataclass(frozen=True, eq=False)
class Calibration:
    """Group 0 takes every class that `group_of_class` does not name."""

    group_of_class: Mapping[str, int]
    scores: Sequence[Floats]  # by group
    alpha: float
    novelty_threshold: float
    novelty_rate: float

    @property
    def counts(self) -> list[int]:
        return [len(members) for members in self.scores]

    @cached_property
    def corrections(self) -> Floats:
        return np.array([conformal_quantile(members, self.alpha) for members in self.scores])

    def groups(self, classes: Texts) -> Ints:
        """Return each class's group."""
        return groups_of(classes, self.group_of_class)


def groups_of(classes: Texts, group_of_class: Mapping[str, int]) -> Ints:
    """Return each class's group."""
    return np.array([group_of_class.get(name, 0) for name in classes], np.int64)


def plan_groups(shares: Mapping[str, float], count: int, alpha: float) -> dict[str, int]:
    """Give a group of its own to each class that should have enough among `count` tracks.

    The shares come from training tracks: the calibration tracks must not choose their own groups.
    """
    enough = _MISSES_PER_GROUP / alpha / count
    large = sorted((name for name in shares if shares[name] >= enough), key=shares.__getitem__)
    if 1 - sum(shares[name] for name in large) < enough:
        large = large[:-1]  # the few others join the commonest class
    return {name: group for group, name in enumerate(large, 1)}


def calibrate(
    estimator: Estimator,
    tracks: Sequence[Track],
    group_of_class: Mapping[str, int],
    config: Config,
    rng: np.random.Generator,
) -> Calibration:
    """Calibrate on tracks that nothing in the estimator has seen."""
    track_scores, novelty = [], []
    for chunk in progress(list(chunks(tracks)), "calibrating"):
        estimates = play(chunk, Watch(estimator).step)
        lengths, starts = lengths_and_starts(chunk)
        track_scores.append(score_tracks(estimates, lengths, estimator.subject.scale, config, rng))
        novelty.append(estimates.novelty[starts + lengths - 1])
    groups = groups_of(classes_of_tracks(tracks), group_of_class)
    every_score = np.concatenate(track_scores)
    return Calibration(
        dict(group_of_class),
        [every_score[groups == group] for group in range(len(group_of_class) + 1)],
        config.alpha,
        *_novelty_threshold(np.concatenate(novelty), config.novelty.false_rate),
    )


def score_tracks(
    estimates: Estimates, lengths: Ints, scale: Scale, config: Config, rng: np.random.Generator
) -> Floats:
    """Return one score a track: its worst look's, or under `guarantee: look` a random look's."""
    starts = np.cumsum(lengths) - lengths
    look_scores = scores(
        estimates, np.repeat(estimates.so_far[starts + lengths - 1], lengths), scale
    )
    if config.guarantee == "track":
        return np.maximum.reduceat(look_scores, starts)
    return look_scores.take(starts + rng.integers(lengths))


def _novelty_threshold(novelty: Floats, wanted_rate: float) -> tuple[float, float]:
    """Return the threshold and its false rate, which is as low as the tracks allow."""
    if wanted_rate == 0:
        return math.inf, 0.0
    count = len(novelty)
    if conformal_rank(count, wanted_rate) > count:
        return float(novelty.max()), 1 / (count + 1)
    return conformal_quantile(novelty, wanted_rate), wanted_rate
