"""What models of older formats do differently. They must keep giving the intervals that they gave.

Format 1 (release 0.1.0) has no zones, covers no track that is joined midway, and promises nothing
of its alerts. The rest of its differences are the classes below.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, SlotArray
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.features import FeatureExtractor, StepFeatures
from stl_conformal_ros.conformal.intervals import Estimates, conformity_scores, corrected_interval
from stl_conformal_ros.conformal.novelty import Novelty
from stl_conformal_ros.conformal.rule_spec import RuleSpec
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


class Format1Estimator(Estimator):
    """Early warning counts in the scores, and a predicted break is `violated` like a sure one."""

    def feature_extractor(self) -> FeatureExtractor:
        return Format1FeatureExtractor(self.rule, self.novelty)

    def estimate(self, features: StepFeatures) -> Estimates:
        ceiling, _ = self.precedents.ceiling(features, self.rule.scale.centre, graded=False)
        _, upper = self._predicted_ends(features)
        return super().estimate(features)._replace(raw_upper=upper, ceiling=ceiling)

    def scores(self, estimates: Estimates, truth: Floats) -> Floats:
        return conformity_scores(estimates, truth, self.rule.scale)

    def intervals(self, estimates: Estimates, corrections: Floats) -> tuple[Floats, Floats]:
        return corrected_interval(estimates, corrections, self.rule.scale)


def in_format(estimator: Estimator, version: int) -> Estimator:
    """Return a loaded estimator as the format that it was learned in defines it."""
    if version > 1:
        return estimator
    rule = Format1RuleSpec(**vars(replace(estimator.rule, entries=True)))
    return Format1Estimator(**vars(replace(estimator, rule=rule)))


def format_of(estimator: Estimator) -> int:
    """Return the model format that an estimator was learned in."""
    return 1 if isinstance(estimator, Format1Estimator) else 2


def has_alert_calibration(estimator: Estimator) -> bool:
    """Tell whether calibration also sets the estimator's alerts."""
    return format_of(estimator) > 1


def why_format_has_no_zones(estimator: Estimator) -> str | None:
    """Name the cause and the fix, if the format is the cause."""
    if format_of(estimator) > 1:
        return None
    return "It is of format 1, which has only the fixed ones: learn it again."
