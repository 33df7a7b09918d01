"""Courses that point at breaking the rule, but that rule-keeping agents are known to take.

Recordings seldom show the rule being broken, so no predictor learns to foresee it. An agent is
therefore also at risk when going straight on would soon break the rule, unless that is usual
there: before a bend, or at a door where tracks end.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Bools, Floats, Ints, thin_points
from stl_conformal_ros.conformal.features import StepFeatures

_MOST_POINTS = 3000
_FOLDS = 10
# In seconds of usual travel: a learned rule's radius has room for a busier day, and may grow.
_LEAST_SECONDS, _WIDENING_SECONDS = 0.6, 0.6
# What a metre beyond the radius counts for against the margin. A rule's slack so widens the
# radius by several times itself, which spares the rule.
_STRANGENESS_WEIGHT = 0.25


@dataclass(frozen=True, eq=False)
class Precedents:
    """Rows of place and heading, each of which excuses the steps within `radius` of it."""

    courses: Floats
    radius: float
    usual_speed: float

    @staticmethod
    def fit(
        features: StepFeatures, lengths: Ints, keeps_rule: Bools, false_rate: float, last_steps: int
    ) -> "Precedents":
        """Find the least radius that leaves `false_rate` of rule-keeping tracks unexcused.

        Each track's `last_steps` are precedents too: the next agent may be seen a bit farther.
        """
        owners = np.repeat(np.arange(len(lengths)), lengths)
        ends = np.cumsum(lengths)[owners] - np.arange(len(owners)) <= last_steps
        rows = ((features.projected <= 0) | ends) & keeps_rule[owners]
        usual_speed = max(float(np.quantile(np.hypot(*features.motion[:, 2:].T), 0.75)), 1e-6)
        courses, owners = _courses(features.motion[rows], usual_speed), owners[rows]
        heads_out = features.projected[rows] <= 0
        if not len(owners):
            return Precedents(courses, 0.0, usual_speed)
        farthest = np.zeros(len(lengths))
        for fold in range(_FOLDS):
            own = owners % _FOLDS == fold
            if own.any() and not own.all():
                others = cKDTree(thin_points(courses[~own], _MOST_POINTS))
                tried = own & heads_out
                np.maximum.at(farthest, owners[tried], others.query(courses[tried])[0])
        radius = float(np.quantile(farthest[keeps_rule], 1 - false_rate))
        return Precedents(thin_points(courses, _MOST_POINTS), radius, usual_speed)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.courses)

    def with_room(self) -> "Precedents":
        """Return the precedents such that they excuse a step aside, however calm the day was."""
        return replace(self, radius=max(self.radius, _LEAST_SECONDS * self.usual_speed))

    def widened(self) -> "Precedents":
        """Return the precedents at the most that they give way before a rule is loosened."""
        return replace(self, radius=self.radius + _WIDENING_SECONDS * self.usual_speed)

    def ceiling(
        self, features: StepFeatures, slack: float, *, graded: bool
    ) -> tuple[Floats, Floats]:
        """Return the most that each step's lower end may be, for a rule loosened by `slack`.

        Also returns the radius beyond which its course raises no alert, or -inf if at none.
        """
        ceiling, radii = features.sure_upper.copy(), np.full(len(features.sure_upper), -np.inf)
        if not len(out := np.flatnonzero(features.projected <= slack)):
            return ceiling, radii
        lowered = projected = features.projected[out]
        distances = np.full(len(out), np.inf)
        if len(self.courses):
            distances = self._tree.query(_courses(features.motion[out], self.usual_speed))[0]
        if graded:
            excused = slack - _STRANGENESS_WEIGHT * (distances - self.radius)
            lowered = np.minimum(np.maximum(projected, excused), ceiling[out])
        ceiling[out] = np.where(distances > self.radius, lowered, ceiling[out])
        radii[out] = np.where(projected <= 0, distances - slack / _STRANGENESS_WEIGHT, -np.inf)
        return ceiling, radii


def _courses(motion: Floats, usual_speed: float) -> Floats:
    """Keep the heading but not the speed, whose noise would widen the radius everywhere.

    A difference in heading counts as the distance that it makes in 2 s at the usual speed.
    """
    speeds = np.hypot(motion[:, 2:3], motion[:, 3:])
    return np.concatenate([motion[:, :2], 2 * motion[:, 2:] / (speeds / usual_speed + 0.2)], 1)
