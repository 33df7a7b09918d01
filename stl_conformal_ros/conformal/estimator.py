"""From an agent's steps to an interval that is not yet calibrated."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, Texts, grown
from stl_conformal_ros.conformal.novelty import Novelty
from stl_conformal_ros.conformal.observer import Looks, Observer, Subject
from stl_conformal_ros.conformal.precedents import Precedents
from stl_conformal_ros.conformal.predictors import Predictor, predictor_named


class Estimates(NamedTuple):
    """A row for each look at an agent."""

    raw_lower: Floats  # on the model's scale
    raw_upper: Floats
    sure_lower: Floats
    sure_upper: Floats
    ceiling: Floats  # the lower end is never above this
    so_far: Floats
    novelty: Floats  # the greatest score on the track so far
    motion: Floats


@dataclass(frozen=True, eq=False)
class Estimator:
    """All that is fitted before calibration."""

    subject: Subject
    predictor_name: str
    predictor_arrays: Mapping[str, Array]
    precedents: Precedents
    novelty: Novelty

    @cached_property
    def predictor(self) -> Predictor:
        return predictor_named(self.predictor_name)(self.predictor_arrays)

    def estimates(self, looks: Looks, novelty: Floats) -> Estimates:
        """Predict for looks, given their novelty."""
        lower, upper = self.predictor.predict(looks.features)
        limit = self.subject.scale.limit
        return Estimates(
            # fmax and fmin make a NaN the widest guess.
            np.minimum(np.fmax(lower, -limit), limit),
            np.maximum(np.fmin(upper, limit), -limit),
            looks.sure_lower,
            looks.sure_upper,
            self.precedents.ceiling(looks),
            looks.so_far,
            novelty,
            looks.motion,
        )


class Watch:
    """An estimator at work on many tracks, each in a lane that the caller numbers."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._observer = Observer(estimator.subject)
        self._novelty = np.zeros(0)
        self._looks: Looks

    def step(
        self, lanes: Ints, indices: Ints, classes: Texts, signals: Mapping[str, Floats]
    ) -> Estimates:
        """Add one step to each lane, afresh where its index is 0."""
        looks = self._looks = self._observer.step(lanes, indices, classes, signals)
        self._novelty = grown(self._novelty, int(lanes.max()) + 1, 0.0)
        earlier = np.where(indices == 0, -np.inf, self._novelty[lanes])
        novelty = np.maximum(earlier, self._estimator.novelty.scores(looks.motion, classes))
        self._novelty[lanes] = novelty
        return self._estimator.estimates(looks, novelty)

    def culprits(self) -> Ints:
        """Return the clauses at fault at the latest step, and if the tracks end there."""
        return self._observer.culprits(self._looks)
