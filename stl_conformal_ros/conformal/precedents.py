"""Courses that point at breaking the rule, but that rule-keeping agents are known to take.

Recordings seldom show the rule being broken, so no predictor learns to foresee it. An agent is
therefore also at risk when going straight on would soon break the rule, unless that is usual
there: before a bend, or at a door where tracks end.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Bools, Floats, Ints, thinned
from stl_conformal_ros.conformal.observer import Looks

_MOST_POINTS = 3000
_FOLDS = 10


@dataclass(frozen=True, eq=False)
class Precedents:
    """Rows of x, y, vx, vy, each of which excuses the looks within `radius` of it."""

    motion: Floats
    radius: float

    @staticmethod
    def fit(looks: Looks, lengths: Ints, keeps_rule: Bools, false_rate: float) -> "Precedents":
        """Find the least radius that leaves `false_rate` of rule-keeping tracks unexcused."""
        owners = np.repeat(np.arange(len(lengths)), lengths)
        rows = (looks.projected <= 0) & keeps_rule[owners]
        motion, owners = looks.motion[rows], owners[rows]
        if len(np.unique(owners)) <= false_rate * keeps_rule.sum():
            return Precedents(motion[:0], 0.0)
        farthest = np.zeros(len(lengths))
        for fold in range(_FOLDS):
            own = owners % _FOLDS == fold
            if own.any() and not own.all():
                others = cKDTree(thinned(motion[~own], _MOST_POINTS))
                np.maximum.at(farthest, owners[own], others.query(motion[own])[0])
        radius = float(np.quantile(farthest[keeps_rule], 1 - false_rate))
        return Precedents(thinned(motion, _MOST_POINTS), radius)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.motion)

    def ceiling(self, looks: Looks) -> Floats:
        """Return the most that each look's lower end may be."""
        heads_out = looks.projected <= 0
        if len(self.motion) and heads_out.any():
            heads_out[heads_out] = self._tree.query(looks.motion[heads_out])[0] > self.radius
        return np.where(heads_out, looks.projected, looks.sure_upper)
