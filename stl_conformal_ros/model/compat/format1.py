"""Format 1, of release 0.1.0. It has no zones, and promises nothing of joined tracks or alerts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, SlotArray
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.features import FeatureExtractor, StepFeatures
from stl_conformal_ros.conformal.intervals import Estimates, corrected_interval
from stl_conformal_ros.conformal.novelty import Novelty
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.model.compat.precedents import Precedents
from stl_conformal_ros.stl import Formula
from stl_conformal_ros.tracks import Steps


class Format1RuleSpec(RuleSpec):
    """A formula is not cut to fit a rolling window."""

    @cached_property
    def monitored_formula(self) -> Formula:
        return self.formula


class Format1FeatureExtractor(FeatureExtractor):
    """Every move takes one period, and an agent that was once unfamiliar stays so."""

    def __init__(self, rule: RuleSpec, novelty: Novelty) -> None:
        super().__init__(rule, novelty)
        self._highest_novelty = SlotArray([-np.inf])

    def step(self, steps: Steps) -> StepFeatures:
        return super().step(replace(steps, elapsed=np.full(len(steps.slots), self._rule.period)))

    def _novelty_scores(self, steps: Steps, motion: Floats, has_moved: Bools) -> Floats:
        scores = super()._novelty_scores(steps, motion, np.ones_like(has_moved))
        earlier = np.where(steps.indices == 0, -np.inf, self._highest_novelty[steps.slots][0])
        highest: Floats = np.maximum(earlier, scores)
        self._highest_novelty[steps.slots] = [highest]
        return highest


@dataclass(frozen=True, eq=False)
class Format1Estimator(Estimator):
    """Early warning counts in the scores, and a predicted break is `violated` like a sure one."""

    precedents: Precedents

    def feature_extractor(self) -> FeatureExtractor:
        return Format1FeatureExtractor(self.rule, self.novelty)

    def estimate(self, features: StepFeatures) -> Estimates:
        ceiling, _ = self.precedents.ceiling(features, self.rule.scale.centre, graded=False)
        _, upper = self._predicted_ends(features)
        return super().estimate(features)._replace(raw_upper=upper, ceiling=ceiling)

    def intervals(self, estimates: Estimates, corrections: Floats) -> tuple[Floats, Floats]:
        return corrected_interval(estimates, corrections, self.rule.scale)
