"""A small neural network, trained for the narrowest band that holds over whole tracks.

A quantile loss treats each step alone, though a track is missed at its one worst step. This loss
is the band's width plus a price on each track's worst miss, and the price of each calibration
group moves until that group misses alpha of its tracks. No library's regressor takes a loss that
couples rows in this way, and the network is small enough for numpy.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from stl_conformal_ros.arrays import Array, Floats
from stl_conformal_ros.conformal.predictors.interface import Examples, register_predictor
from stl_conformal_ros.conformal.predictors.layers import (
    Adam,
    backward,
    forward,
    initial_weights,
)
from stl_conformal_ros.conformal.predictors.standardize import fit_standardizer, standardized

_HIDDEN_UNITS = 32
_ROUNDS = 600
_TRACKS_PER_ROUND = 128
_STEPS_PER_TRACK = 24
_LEARNING_RATE = 0.01
_DECAY_TIMES_TRACKS = 6.0  # the fewer the tracks, the stronger the pull toward small weights
_SOFTNESS = 0.02  # of the worst step and of a miss, on the model's scale
_PRICE_RATE = 0.6
_UNDECIDED_PRICE = 1.0  # of a rule-keeper whose lower end reaches zero


@register_predictor
class Network:
    """Two hidden layers that give both ends as offsets from the robustness so far."""

    name: ClassVar[str] = "network"

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = {name: np.asarray(array, float) for name, array in arrays.items()}

    @staticmethod
    def fit(examples: Examples, rng: np.random.Generator) -> Mapping[str, Array]:
        standardizer = fit_standardizer(examples.features)
        inputs = standardized(examples.features, standardizer).astype(np.float32)
        weights = initial_weights(inputs.shape[1], _HIDDEN_UNITS, np.full(2, -0.1), rng)
        optimizer = Adam(weights, decay=_DECAY_TIMES_TRACKS / len(examples.lengths))
        loss = _BandLoss(examples)
        for done in range(_ROUNDS):
            tracks, rows = loss.draw(rng)
            layers = forward(weights, inputs[rows.ravel()])
            slopes = loss.slopes(tracks, rows, layers[-1].reshape(*rows.shape, 2))
            gradients = backward(weights, layers, slopes.reshape(-1, 2).astype(np.float32))
            optimizer.step(gradients, _LEARNING_RATE * (1 - done / _ROUNDS))
        return standardizer | weights

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        offsets = forward(self._arrays, standardized(features, self._arrays))[-1]
        return features[:, 0] + offsets[:, 0], features[:, 0] - offsets[:, 1]


class _BandLoss:
    """The upper end is handled as the lower end of the negated robustness: the last axis."""

    def __init__(self, examples: Examples) -> None:
        self._examples = examples
        self._starts = np.cumsum(examples.lengths) - examples.lengths
        self._prices = np.full(examples.groups.max() + 1, 5.0)
        mirror = np.array([1, -1], np.float32)
        self._so_far = examples.features[:, :1].astype(np.float32) * mirror
        self._truth = examples.truth[:, None].astype(np.float32) * mirror
        self._floor = np.c_[examples.sure_lower, -examples.sure_upper].astype(np.float32)
        self._ceiling = -self._floor[:, ::-1]

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return tracks, and for each a row of steps spread over it."""
        count = _STEPS_PER_TRACK if self._examples.whole_track else 1
        tracks = rng.integers(len(self._starts), size=_TRACKS_PER_ROUND * _STEPS_PER_TRACK // count)
        shares = (np.arange(count) + rng.random((len(tracks), 1))) / count
        steps = (shares * self._examples.lengths[tracks, None]).astype(int)
        return tracks, self._starts[tracks, None] + steps

    def slopes(self, tracks: Array, rows: Array, offsets: Array) -> Array:
        """Return the loss's slope in each offset, and move the prices."""
        ends, truth, ceiling = self._so_far[rows] + offsets, self._truth[rows], self._ceiling[rows]
        # Cut to the sure bounds, an end can only miss a truth that lies short of them.
        worst, miss_slopes = _soft_worst(np.where(truth < ceiling, ends - truth, -np.inf))
        groups = self._examples.groups[tracks]
        excess = np.bincount(groups, (worst > 0) - self._examples.alpha, len(self._prices))
        self._prices = (self._prices * np.exp(_PRICE_RATE * excess / len(tracks))).clip(0.1, 1e3)
        lengths = self._examples.lengths[tracks] / self._examples.lengths.mean()
        free = (ends < ceiling) & (ends > self._floor[rows])
        slopes = self._prices[groups, None, None] * miss_slopes
        slopes -= free * (lengths / rows.shape[1])[:, None, None]
        keeps_rule = truth[:, :, :1] > 0
        slopes[:, :, :1] -= (
            _UNDECIDED_PRICE * _soft_worst(np.where(keeps_rule, -ends[:, :, :1], -np.inf))[1]
        )
        result: Array = slopes / len(tracks)
        return result


def _soft_worst(excess: Array) -> tuple[Array, Array]:
    """Return each track's worst excess, and the slopes of a smoothed max(0, worst)."""
    sharpened = np.maximum(excess / _SOFTNESS, -1e4)
    worst = sharpened.max(axis=(1, 2), keepdims=True)
    shares = np.exp(np.maximum(sharpened - worst, -30))
    shares /= shares.sum(axis=(1, 2), keepdims=True)
    return worst[:, 0, 0], shares / (1 + np.exp(-worst.clip(-15, 15)))
