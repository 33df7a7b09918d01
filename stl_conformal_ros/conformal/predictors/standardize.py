"""Bringing features to a common size."""

from collections.abc import Mapping

import numpy as np

from stl_conformal_ros.arrays import Array, Floats

# One wild sample must not drive a prediction arbitrarily far.
_MOST_DEVIATIONS = 6.0


def fit_standardizer(features: Floats) -> dict[str, Array]:
    """Return each feature's `mean` and `spread`."""
    spread = features.std(axis=0)
    return {"mean": features.mean(axis=0), "spread": np.where(spread > 1e-9, spread, 1.0)}


def standardized(features: Floats, arrays: Mapping[str, Array]) -> Floats:
    """Return the features in deviations from their means."""
    deviations: Floats = features - arrays["mean"]
    deviations /= arrays["spread"]
    return deviations.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS, out=deviations)
