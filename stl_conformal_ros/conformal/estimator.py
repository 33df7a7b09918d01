"""From a step's features to an interval, given the correction that calibration finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats
from stl_conformal_ros.conformal.features import FeatureExtractor, StepFeatures
from stl_conformal_ros.conformal.intervals import (
    Estimates,
    conformity_scores,
    corrected_interval,
    move_apart,
)
from stl_conformal_ros.conformal.novelty import Novelty
from stl_conformal_ros.conformal.predictors import Predictor, predictor_named
from stl_conformal_ros.conformal.risk import RiskModel
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import run_stepwise


@dataclass(frozen=True, eq=False)
class Estimator:
    """All that is fitted before calibration. `model.compat` has those of older model formats."""

    rule: RuleSpec
    predictor_name: str
    predictor_arrays: Mapping[str, Array]
    novelty: Novelty
    risk: RiskModel | None  # None only in older formats, which warn in another way

    @cached_property
    def predictor(self) -> Predictor:
        return predictor_named(self.predictor_name)(self.predictor_arrays)

    def feature_extractor(self) -> FeatureExtractor:
        """Return a new extractor of the features that `estimate` takes."""
        return FeatureExtractor(self.rule, self.novelty, self.risk)

    def estimate(self, features: StepFeatures) -> Estimates:
        """Predict for each step from its own features alone."""
        lower, upper = self._predicted_ends(features)
        return Estimates(
            raw_lower=lower,
            raw_upper=np.maximum(lower, upper),
            sure_lower=features.sure_lower,
            sure_upper=features.sure_upper,
            so_far=features.so_far,
            novelty=features.novelty,
            risk=features.risk,
            ceiling=features.sure_upper,
            suspect=(features.risk > 0) | self._is_broken_without_slack(features),
        )

    def estimate_tracks(self, tracks: Sequence[Track]) -> Estimates:
        """Predict for every step of recorded tracks, by the same code as live."""
        extractor = self.feature_extractor()
        return run_stepwise(tracks, lambda steps: self.estimate(extractor.step(steps)))

    def scores(self, estimates: Estimates, truth: Floats) -> Floats:
        """Return for each step the least correction at which its interval holds the truth."""
        return conformity_scores(estimates, truth, self.rule.scale)

    def intervals(self, estimates: Estimates, corrections: Floats) -> tuple[Floats, Floats]:
        """Return each step's lower and upper end."""
        scale = self.rule.scale
        lower, upper = corrected_interval(estimates, corrections, scale, self._corrected_ends)
        # `violated` stops a robot, so the upper end reaches zero only where the break is sure.
        return lower, np.where(upper <= 0, np.minimum(estimates.sure_upper, scale.unit), upper)

    def _corrected_ends(self, estimates: Estimates, corrections: Floats) -> tuple[Floats, Floats]:
        return move_apart(estimates, corrections)

    def _is_broken_without_slack(self, features: StepFeatures) -> Bools:
        return features.sure_upper <= self.rule.slack + 1e-9

    def _predicted_ends(self, features: StepFeatures) -> tuple[Floats, Floats]:
        lower, upper = self.predictor.predict(features.vector)
        limit = self.rule.scale.limit
        # fmax and fmin make a NaN the widest guess.
        return np.minimum(np.fmax(lower, -limit), limit), np.maximum(np.fmin(upper, limit), -limit)
