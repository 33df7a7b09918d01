"""Adaptive conformal discs around constant velocity, after Dixit et al. (L4DC 2023).

Each step ahead has a window of the latest errors and a level. When the truth arrives, the level
moves by a step times (alpha - missed), and the radius is the window's quantile at that level.
All agents share them, and they start from the errors on the model's calibration tracks.
"""

import numpy as np

from stl_conformal_ros.arrays import ensure_capacity
from stl_conformal_ros.tracks.stepwise import lengths_and_starts, run_stepwise

WINDOW = 500
STEP = 0.05


class AdaptiveDiscs:
    def __init__(self, model):
        self.alpha, self.ahead = model.config.alpha, model.zone_model.forecaster.seconds
        self.levels = np.full(len(self.ahead), self.alpha)
        self.windows = list(recorded_errors(model, self.ahead))
        self.radii = self._quantiles()
        # By agent: the place and the velocity at each of its latest steps, and the radii given.
        self.issued = np.zeros((0, len(self.ahead), 3), complex)

    def observe(self, slots, places, velocities):
        """Take a step of some agents. A slot is never used for a second track."""
        self.issued = ensure_capacity(self.issued, slots.max() + 1, np.nan)
        rows = self.issued[slots]
        errors = np.abs(rows[..., 0] + rows[..., 1] * self.ahead - places[:, None])
        for step, (column, radii) in enumerate(zip(errors.T, rows[..., 2].real.T, strict=True)):
            if (known := ~np.isnan(column)).any():
                self.levels[step] += STEP * (self.alpha - np.mean(column[known] > radii[known]))
                self.windows[step] = np.r_[self.windows[step], column[known]][
                    -max(WINDOW, known.sum()) :
                ]
        self.radii = self._quantiles()
        rows[:, 1:] = rows[:, :-1].copy()
        rows[:, 0, 0], rows[:, 0, 1], rows[..., 2] = places, velocities, self.radii
        self.issued[slots] = rows

    def _quantiles(self):
        """A level of 0 or less would give an infinite disc. It gets the largest error instead."""
        ranks = np.ceil((np.array(list(map(len, self.windows))) + 1) * (1 - self.levels)).astype(
            int
        )
        return np.array(
            [
                np.sort(w)[np.clip(r, 1, len(w)) - 1]
                for w, r in zip(self.windows, ranks, strict=True)
            ]
        )


def recorded_errors(model, ahead):
    features = run_stepwise(model.examples, model.estimator.feature_extractor().step)
    lengths, starts = lengths_and_starts(model.examples)
    places, velocities = np.ascontiguousarray(features.motion).view(complex).T
    left = np.repeat(starts + lengths - 1, lengths) - np.arange(len(places))
    for steps, seconds in enumerate(ahead, 1):
        rows = np.random.default_rng(0).permutation(np.flatnonzero(left >= steps))[:WINDOW]
        yield np.abs(places[rows] + velocities[rows] * seconds - places[rows + steps])
