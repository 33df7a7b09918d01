"""Each atom's conformal interval from one observation of a track: the first stage of the paper.

An interval holds the atom's robustness on the finished track with probability at least
1 - alpha, if the track is exchangeable with those of `cal1` and is observed at random as they
were. That is for each atom by itself, and says nothing of a chosen prefix length.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.neighbors import KDTree

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.learning.objectives.futures import PrefixPredictor, TrajectoryPredictor
from stl_conformal_ros.learning.objectives.intervals import corrected, cqr_correction
from stl_conformal_ros.stl import Formula, Regions, robustness_table
from stl_conformal_ros.stl.offline.robustness import block_table, bounds_table
from stl_conformal_ros.tracks import Track

# Where the training tracks are fewer than this, each is observed several times.
_TRAINING_OBSERVATIONS = 400
# Stands for infinity where distances and differences are taken.
_HUGE = 1e30


@dataclass(frozen=True, eq=False)
class AtomPredictions:
    """What observations say of the atoms, with a row an atom and a column an observation."""

    samples: Floats  # the robustness on each sampled future, along a third axis
    floor: Floats  # sure bounds
    ceiling: Floats


class AtomIntervals:
    """A kNN quantile predictor an atom, fitted on `train` and conformalized on `cal1`."""

    def __init__(
        self,
        atoms: Sequence[Formula],
        train: Sequence[Track],
        cal1: Sequence[Track],
        regions: Regions,
        alpha: float,
        rng: np.random.Generator,
        *,
        predictor: TrajectoryPredictor | None = None,
    ) -> None:
        self.predictor = predictor or PrefixPredictor(train)
        self._atoms = atoms
        self._regions = regions
        sources = np.tile(np.arange(len(train)), math.ceil(_TRAINING_OBSERVATIONS / len(train)))
        truth = robustness_table(atoms, train, regions)[:, sources]
        forecast = self.forecast(self.predictor.observe([train[i] for i in sources], rng), sources)
        # What a prefix settles needs no predictor, and would only crowd out the other examples.
        unsettled = forecast.floor < forecast.ceiling
        self._quantiles = [
            KnnQuantiles(samples[kept], values[kept], alpha)
            for samples, values, kept in zip(forecast.samples, truth, unsettled, strict=True)
        ]
        lower, upper = self.raw(self.forecast(self.predictor.observe(cal1, rng)))
        rows = zip(lower, upper, robustness_table(atoms, cal1, regions), strict=True)
        self.corrections: Floats = np.array([cqr_correction(*row, alpha) for row in rows])

    def at_random_steps(
        self, tracks: Sequence[Track], rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return `lower` and `upper`, a row an atom, from one random observation of each track."""
        return self.conformal(self.forecast(self.predictor.observe(tracks, rng)))

    def forecast(
        self, observations: Sequence[Track], sources: Ints | None = None
    ) -> AtomPredictions:
        """Evaluate the atoms on the observations' sampled futures."""
        shape = (len(self._atoms), len(observations))
        samples = np.empty((*shape, self.predictor.futures))
        floor, ceiling = np.full(shape, -np.inf), np.full(shape, np.inf)
        if not observations:
            return AtomPredictions(samples, floor, ceiling)
        for rows, block in self.predictor.sample(observations, sources):
            samples[:, rows] = block_table(self._atoms, block, self._regions).reshape(
                shape[0], len(rows), -1
            )
        if self.predictor.sees_prefixes:
            floor, ceiling = bounds_table(self._atoms, observations, self._regions)
        return AtomPredictions(samples, floor, ceiling)

    def raw(self, forecast: AtomPredictions) -> tuple[Floats, Floats]:
        """Return the predicted alpha/2 and 1 - alpha/2 quantiles, within the sure bounds."""
        lower, upper = forecast.floor.copy(), forecast.ceiling.copy()
        for atom, quantiles in enumerate(self._quantiles):
            if (unsettled := lower[atom] < upper[atom]).any():
                ends = quantiles.predict(forecast.samples[atom, unsettled])
                lower[atom, unsettled], upper[atom, unsettled] = ends
        return _within_bounds(lower, upper, forecast)

    def conformal(self, forecast: AtomPredictions) -> tuple[Floats, Floats]:
        """Return those quantiles with the conformal correction, within the sure bounds."""
        return _within_bounds(*corrected(*self.raw(forecast), self.corrections[:, None]), forecast)


class KnnQuantiles:
    """Predicts two quantiles of the true robustness from its values on sampled futures.

    Neighbours are the training examples whose samples have the most similar median and range.
    Their errors about their own medians are placed about this one.
    """

    def __init__(self, samples: Floats, truth: Floats, alpha: float) -> None:
        # 4 / alpha neighbours leave two beyond each quantile.
        self._count = min(len(truth), max(math.ceil(4 / alpha), math.isqrt(len(truth))))
        if self._count:
            features = _summary(samples)
            self._index = KDTree(features)
            self._errors = np.clip(truth, -_HUGE, _HUGE) - features[:, 1]
            self._rank = max(0, math.floor(alpha / 2 * (self._count + 1)) - 1)

    def predict(self, samples: Floats) -> Floats:
        """Return the lower and the upper quantile, as two rows, given a row of samples a case."""
        features = _summary(samples)
        if self._count:
            nearest = self._index.query(features, k=self._count, return_distance=False)
            errors = np.sort(self._errors[nearest], axis=1)[:, [self._rank, -1 - self._rank]]
            ends = features[:, 1] + errors.T
        else:
            ends = features[:, [0, 2]].T
        quantiles: Floats = np.where(np.abs(ends) < _HUGE / 2, ends, np.copysign(np.inf, ends))
        return quantiles


def _summary(samples: Floats) -> Floats:
    """Return each row's first decile, median and last decile."""
    ordered = np.sort(samples, axis=1)
    count = ordered.shape[1]
    summary: Floats = ordered[:, [count // 10, count // 2, -1 - count // 10]].clip(-_HUGE, _HUGE)
    return summary


def _within_bounds(
    lower: Floats, upper: Floats, forecast: AtomPredictions
) -> tuple[Floats, Floats]:
    bounds = forecast.floor, forecast.ceiling
    return np.clip(lower, *bounds), np.clip(upper, *bounds)
