"""Quantile regression by nearest neighbours, as in Soroka, Sinha and Lall (2025)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Array, Floats
from stl_conformal_ros.conformal.predictors.interface import Examples, register_predictor
from stl_conformal_ros.conformal.predictors.standardize import fit_standardizer, standardized

_MOST_STEPS = 4000
_COMPONENTS = 6  # a k-d tree is no faster than a scan in many more dimensions


@register_predictor
class NearestNeighbours:
    """The alpha/2 and 1 - alpha/2 quantiles of how robustness still changed after like steps."""

    name: ClassVar[str] = "knn"

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = arrays
        self._tree = cKDTree(arrays["points"])

    @staticmethod
    def fit(examples: Examples, rng: np.random.Generator) -> Mapping[str, Array]:
        # Each track weighs the same, or one long wait would fill whole neighbourhoods.
        weights = np.repeat(1 / examples.lengths, examples.lengths)
        count = min(_MOST_STEPS, len(weights))
        rows = rng.choice(len(weights), count, replace=False, p=weights / weights.sum())
        features = examples.features[rows]
        arrays = fit_standardizer(features)
        points = standardized(features, arrays)
        axes = np.linalg.eigh(points.T @ points)[1][:, -_COMPONENTS:]
        return arrays | {
            "axes": axes,
            "points": points @ axes,
            "changes": examples.truth[rows] - features[:, 0],
            "neighbours": np.array(min(count, max(20, round(count**0.5)))),
            "tail": np.array(examples.alpha / 2),
        }

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        arrays = self._arrays
        count = min(int(arrays["neighbours"]), self._tree.n)
        _, nearest = self._tree.query(standardized(features, arrays) @ arrays["axes"], count)
        changes = np.sort(arrays["changes"][nearest.reshape(len(features), count)], axis=1)
        rank = int(arrays["tail"] * count)
        return features[:, 0] + changes[:, rank], features[:, 0] + changes[:, -1 - rank]
