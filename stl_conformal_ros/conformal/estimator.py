"""From an agent's steps to an interval that is not yet calibrated."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, ensure_capacity
from stl_conformal_ros.conformal.features import FeatureExtractor, StepFeatures
from stl_conformal_ros.conformal.novelty import Novelty
from stl_conformal_ros.conformal.precedents import Precedents
from stl_conformal_ros.conformal.predictors import Predictor, predictor_named
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.tracks import Steps


class Estimates(NamedTuple):
    """A row for each look at an agent."""

    raw_lower: Floats  # on the model's scale
    raw_upper: Floats
    sure_lower: Floats
    sure_upper: Floats
    ceiling: Floats  # the lower end is never above this
    so_far: Floats
    novelty: Floats
    motion: Floats
    margin: Floats  # as in Looks
    safety: Floats  # the lower, the likelier a break is soon
    strangeness: Floats  # the precedents' radius beyond which its course raises no alert


@dataclass(frozen=True, eq=False)
class Estimator:
    """All that is fitted before calibration."""

    rule: RuleSpec
    predictor_name: str
    predictor_arrays: Mapping[str, Array]
    precedents: Precedents
    novelty: Novelty
    least_safety: float | None = None  # at or below it an agent is at risk, if that is promised

    @cached_property
    def predictor(self) -> Predictor:
        return predictor_named(self.predictor_name)(self.predictor_arrays)

    def estimates(self, looks: StepFeatures, novelty: Floats) -> Estimates:
        """Predict for looks, given their novelty."""
        lower, upper = self.predictor.predict(looks.features)
        scale = self.rule.scale
        # fmax and fmin make a NaN the widest guess.
        lower = np.minimum(np.fmax(lower, -scale.limit), scale.limit)
        upper = np.maximum(np.fmin(upper, scale.limit), -scale.limit)
        if not self.rule.format_1:
            upper = np.maximum(lower, upper)
        ceiling, strangeness = self.precedents.ceiling(
            looks, scale.centre, graded=not self.rule.format_1
        )
        safety = np.minimum(looks.projected, scale.unwarp_lower(lower))
        if self.least_safety is not None:
            ceiling = np.where(safety <= self.least_safety, np.minimum(ceiling, 0), ceiling)
        bounds = looks.sure_lower, looks.sure_upper, ceiling
        return Estimates(
            lower,
            upper,
            *bounds,
            looks.so_far,
            novelty,
            looks.motion,
            looks.margin,
            safety,
            strangeness,
        )


class Watch:
    """An estimator at work on many tracks, each in a lane that the caller numbers.

    Once the threshold of novelty is known, scores under it need not be told apart.
    """

    def __init__(self, estimator: Estimator, novelty_threshold: float = -np.inf) -> None:
        self._estimator = estimator
        self._threshold = novelty_threshold
        self._observer = FeatureExtractor(estimator.rule)
        self._novelty = np.zeros(0)
        self._looks: StepFeatures

    def step(self, steps: Steps) -> Estimates:
        """Add one step to each lane, afresh where its index is 0."""
        estimator = self._estimator
        looks = self._looks = self._observer.step(steps)
        format_1 = estimator.rule.format_1
        has_moved = looks.has_moved | format_1
        novelty = estimator.novelty.scores(looks.motion, steps.classes, has_moved, self._threshold)
        if format_1:  # once unfamiliar, always so
            self._novelty = ensure_capacity(self._novelty, int(steps.slots.max()) + 1, 0.0)
            earlier = np.where(steps.indices == 0, -np.inf, self._novelty[steps.slots])
            novelty = self._novelty[steps.slots] = np.maximum(earlier, novelty)
        return estimator.estimates(looks, novelty)

    def culprits(self, rows: Ints) -> Ints:
        """Return the clauses at fault at some of the latest looks, and if the tracks end there."""
        return self._observer.culprits(self._looks, rows)
