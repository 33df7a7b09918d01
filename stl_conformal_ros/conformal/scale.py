"""The scale on which robustness is predicted and corrected."""

from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Floats


@dataclass(frozen=True)
class Scale:
    """asinh((robustness - centre) / unit), capped at +-`limit`, which stands for infinity.

    It is linear near zero and logarithmic far from it. So an error of metres on a margin of
    metres does not set the correction for a margin of centimetres, where it would raise an alert.
    A rule that is loosened moves the centre by as much, so its intervals move and do not change.
    """

    unit: float
    limit: float
    centre: float = 0.0

    @staticmethod
    def fit(robustness: Floats) -> "Scale":
        """Choose the scale from the robustness of training tracks."""
        sizes = np.abs(robustness[np.isfinite(robustness) & (robustness != 0)])
        if not len(sizes):
            sizes = np.ones(1)
        unit = float(np.median(sizes)) / 2
        # Where infinity occurs it must be near enough to predict; else no guess should reach it.
        room = 12 if np.isfinite(robustness).all() else 3
        return Scale(unit, float(np.arcsinh(sizes.max() / unit)) + room)

    def warp(self, robustness: Floats) -> Floats:
        """Map robustness onto the scale."""
        warped = np.arcsinh((robustness - self.centre) / self.unit)
        return np.minimum(np.maximum(warped, -self.limit), self.limit)

    def unwarp_lower(self, warped: Floats) -> Floats:
        """Return the least robustness that maps to `warped` or above."""
        robustness = self.unit * np.sinh(np.minimum(np.maximum(warped, -self.limit), self.limit))
        return np.where(warped <= -self.limit, -np.inf, robustness + self.centre)

    def unwarp_upper(self, warped: Floats) -> Floats:
        """Return the greatest robustness that maps to `warped` or below."""
        return 2 * self.centre - self.unwarp_lower(-warped)
