"""Courses that point at breaking the rule, but that rule-keeping agents are known to take.

In formats 1 and 2 an agent is at risk when going straight on would soon break the rule, unless that
is usual there: before a bend, or at a door where tracks end.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.conformal.features import StepFeatures

_WIDENING_SECONDS = 0.6  # of travel at the usual speed
# What a metre beyond the radius counts for against the margin. A rule's slack so widens the
# radius by several times itself, which spares the rule.
_STRANGENESS_WEIGHT = 0.25


@dataclass(frozen=True, eq=False)
class Precedents:
    """Rows of place and heading, each of which excuses the steps within `radius` of it."""

    courses: Floats
    radius: float
    usual_speed: float

    def __post_init__(self) -> None:
        has_courses = self.courses.shape[1:] == (4,) and np.isfinite(self.courses).all()
        if not (has_courses and self.radius >= 0 and self.usual_speed > 0):
            raise ValueError("its precedents do not add up")

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.courses)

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
