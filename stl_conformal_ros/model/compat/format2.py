"""Format 2, of release 0.2.0, in which the interval's lower end also decides the alerts.

A learned rule's lower end has a floor just above zero, so that a predictor which has seen no breaks
raises no alert. Going straight on pulls the lower end down, unless `Precedents` excuse the course.
"""

from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.features import FeatureExtractor, StepFeatures
from stl_conformal_ros.conformal.intervals import Estimates, move_apart
from stl_conformal_ros.model.compat.precedents import Precedents
from stl_conformal_ros.tracks import Steps

# On the model's scale. The floor sinks by as much as a correction exceeds _FLOOR_HOLDS_UNTIL.
_FLOOR, _FLOOR_HOLDS_UNTIL = 0.03, 2.0
_SETTLING_SECONDS = 0.7


class SettlingFeatureExtractor(FeatureExtractor):
    """A track's first heading is too noisy to raise an alert, so it is not projected."""

    def step(self, steps: Steps) -> StepFeatures:
        features = super().step(steps)
        is_young = steps.indices < self._rule.steps(_SETTLING_SECONDS)
        return features._replace(
            projected=np.where(is_young, features.sure_upper, features.projected)
        )


@dataclass(frozen=True, eq=False)
class Format2Estimator(Estimator):
    precedents: Precedents
    has_floor: bool
    least_safety: float | None  # at or below it an agent is at risk, for `alerts.warn_share`

    def feature_extractor(self) -> FeatureExtractor:
        kind = SettlingFeatureExtractor if self.has_floor else FeatureExtractor
        return kind(self.rule, self.novelty)

    def estimate(self, features: StepFeatures) -> Estimates:
        estimates = super().estimate(features)
        ceiling, _ = self.precedents.ceiling(features, self.rule.slack, graded=True)
        if self.least_safety is not None:
            is_unsafe = self.safety(features, estimates) <= self.least_safety
            ceiling = np.where(is_unsafe, np.minimum(ceiling, 0), ceiling)
        reaches_zero = (estimates.raw_lower <= 0) & (features.sure_lower <= self.rule.slack + 1e-9)
        return estimates._replace(ceiling=ceiling, suspect=estimates.suspect | reaches_zero)

    def safety(self, features: StepFeatures, estimates: Estimates) -> Floats:
        """Return a score that is the lower, the likelier a break is soon."""
        return np.minimum(features.projected, self.rule.scale.unwarp_lower(estimates.raw_lower))

    def scores(self, estimates: Estimates, truth: Floats) -> Floats:
        # Early warning is left out, so it may be tuned afterwards: it only widens intervals.
        scores = super().scores(estimates._replace(ceiling=estimates.sure_upper), truth)
        warped = self.rule.scale.warp(truth)
        under_floor = self.has_floor & (warped < _FLOOR) & (truth < estimates.sure_upper)
        return np.where(
            under_floor, np.maximum(scores, _FLOOR_HOLDS_UNTIL + _FLOOR - warped), scores
        )

    def floor(self, corrections: Floats) -> Floats:
        """Return the least that a lower end may be on the scale, while the rule is unbroken."""
        sunk = _FLOOR - np.maximum(corrections - _FLOOR_HOLDS_UNTIL, 0)
        return np.where(self.has_floor, sunk, -np.inf)

    def _corrected_ends(self, estimates: Estimates, corrections: Floats) -> tuple[Floats, Floats]:
        lower, upper = move_apart(estimates, corrections)
        if not self.has_floor:
            return lower, upper
        floored = np.maximum(lower, self.floor(corrections))
        return np.where(estimates.sure_upper <= 0, lower, floored), np.maximum(upper, _FLOOR)
