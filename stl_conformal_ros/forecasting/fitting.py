"""Training a forecaster for the smallest ellipses that hold whole paths.

A path's loss is the ellipses' area plus a price on how far outside them its worst step lies. Each
way is trained on the paths that took it, and the likeliest way also on those whose own is too
unlikely to be shown.
"""

from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Ints
from stl_conformal_ros.conformal.predictors.layers import Adam, backward, forward, initial_weights
from stl_conformal_ros.forecasting.forecaster import (
    LEAST_CHANCE,
    MOST_LOG_AXIS,
    SHAPE,
    WAYS,
    Forecaster,
    chances_of,
    knots_of,
)
from stl_conformal_ros.forecasting.linear import SIDEWAYS_FEATURES, LinearForecast
from stl_conformal_ros.forecasting.place_statistics import fit_place_statistics, keys_of
from stl_conformal_ros.forecasting.recorded_steps import RecordedSteps
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import take_rows

FEWEST_TRACKS = 9

_MOST_POINTS = 250_000  # of all the paths to fit on
_WILD = 1000.0
_JOINS_PER_TRACK, _YOUNG_STEPS = 2, 3
_HIDDEN_UNITS, _ROUNDS, _PATHS_PER_ROUND = 32, 500, 256
_LEARNING_RATE, _DECAY = 0.015, 0.007
_PRICE_TIMES_ALPHA = 0.8  # within limits: at a low price it would pay to hold no path
_SOFTNESS, _OUTLIER_DAMPING = 0.3, 0.5  # of a miss, in its logarithm
# At 0 every agent would be missed as often; at 1 the mean area would be least.
_AREA_POWER = 0.6
_EVEN_SHARE = 0.05  # of the weights of the steps ahead; the rest goes by their areas
_WAY_WEIGHT, _REHEARSED_SHARE = 2.0, 0.2
_UNSEEN_PLACES = 0.05  # the share of steps that are shown no place statistics
# A turn ends this far aside, as shares of its own length and of the travel at the usual speed.
_TURN_SINE, _TURN_TRAVEL = 0.5, 0.3


def fit_forecaster(
    tracks: Sequence[Track], steps: int, alpha: float, rng: np.random.Generator
) -> Forecaster | None:
    """Learn to forecast so many steps. Returns None if too few tracks last longer than that."""
    tracks = [track for track in tracks if len(track) > steps + 1]
    if not steps or len(tracks) < FEWEST_TRACKS:
        return None
    joins = [
        track.cut(first, first + steps + _YOUNG_STEPS)
        for track in tracks
        for first in rng.integers(len(track) - steps, size=_JOINS_PER_TRACK).tolist()
    ]
    recorded = RecordedSteps.of([*tracks, *joins])
    rows = rng.permutation(np.flatnonzero(recorded.left >= steps))[: _MOST_POINTS // steps]
    ahead = np.arange(1, steps + 1)
    moves = recorded.paths(rows, ahead) - recorded.history.place[rows, None]
    tame = _tame(np.c_[moves, recorded.history.velocities[rows]])
    history, owners, moves = (
        take_rows(recorded.history, rows[tame]),
        recorded.owners[rows[tame]],
        moves[tame],
    )
    whole = owners < len(tracks)
    if not history.moves[whole].any():
        return None
    owners = np.where(whole, owners, (owners - len(tracks)) // _JOINS_PER_TRACK)
    linear = LinearForecast.fit(history, moves, ahead.astype(float) * tracks[0].period)
    keys, outcomes = (
        keys_of(history, float(linear.usual_speed)),
        linear.outcomes(history, moves[:, -1]),
    )
    statistics, sums = fit_place_statistics(
        keys[whole], owners[whole], outcomes[whole], keys, owners
    )
    sums = sums.clip(min=np.r_[0, np.full(outcomes.shape[1], -np.inf)])
    sums *= rng.random((len(sums), 1)) > _UNSEEN_PLACES
    features, heading, units = linear.describe(history, sums)
    mean = features.mean(axis=0) * (np.arange(features.shape[1]) >= SIDEWAYS_FEATURES)
    knots, back = knots_of(steps), heading.conj()
    loss = _ZoneLoss(
        ((moves - linear.moves(history)) * back[:, None] / units)[:, knots],
        moves[:, -1] * back / (linear.usual_speed * linear.seconds[-1]),
        units[:, knots],
        history.moves > 0,
        alpha,
    )
    weights = _trained((features - mean).astype(np.float32), owners, loss, rng)
    return Forecaster(linear._asdict() | statistics._asdict() | weights | {"mean": mean})


def _tame(vectors: Array) -> Bools:
    """Mark the rows with no wild value, one of which would outweigh all the rest."""
    sizes = np.abs(vectors).max(axis=1)
    usual = np.median(sizes[sizes > 0]) if sizes.any() else 0
    tame: Bools = sizes <= _WILD * usual
    return tame


class _ZoneLoss:
    """The second half of its rows are the mirror images of the first."""

    def __init__(
        self, misses: Array, ends: Array, units: Array, known: Bools, alpha: float
    ) -> None:
        misses, ends = np.r_[misses, misses.conj()], np.r_[ends, ends.conj()]
        self._truth = np.array([misses.real.T, misses.imag.T], np.float32)
        self._known = np.tile(known, 2)
        self._price = _PRICE_TIMES_ALPHA / min(max(alpha, 0.02), 0.15)
        areas = (units**2).mean(axis=0)
        shares = _EVEN_SHARE / len(areas) + (1 - _EVEN_SHARE) * areas / areas.sum()
        self._step_weights = shares[:, None].astype(np.float32)
        self._unit_areas = np.tile(units[:, -1] ** 2 / areas[-1], 2).astype(np.float32)
        turns = np.abs(ends.imag) > np.maximum(_TURN_SINE * np.abs(ends), _TURN_TRAVEL)
        self._ways = np.where(self._known, turns * (1 + (ends.imag < 0)), ends.real < -_TURN_TRAVEL)

    def first_outputs(self) -> Array:
        """Return the outputs to start from."""
        shapes = np.zeros((WAYS, SHAPE, len(self._step_weights)))
        shapes[:, 2:4], shapes[1, 1], shapes[2, 1] = 0.4, 1.5, -1.5
        shares = (np.bincount(self._ways, minlength=WAYS) + 1) / len(self._ways)
        outputs: Array = np.r_[shapes.ravel(), np.log(shares)]
        return outputs

    def slopes(self, rows: Ints, outputs: Array, rehearsed: Bools) -> Array:
        """Return the loss's slope in each output. A `rehearsed` path trains its way in any case."""
        each, taken, chances = np.arange(len(rows)), self._ways[rows], chances_of(outputs)
        shown = chances[each, taken] >= LEAST_CHANCE
        ways = np.where(shown | rehearsed, taken, chances.argmax(axis=1))
        shapes = outputs[:, :-WAYS].reshape(len(rows), WAYS, SHAPE, -1)
        slopes = np.zeros_like(shapes)
        chosen = np.ascontiguousarray(shapes[each, ways].transpose(1, 2, 0))
        slopes[each, ways] = self._shape_slopes(rows, chosen).transpose(2, 0, 1)
        chances[each, taken] -= 1
        joined: Array = np.hstack([slopes.reshape(len(rows), -1), _WAY_WEIGHT * chances])
        return joined / len(rows)

    def _shape_slopes(self, rows: Ints, shapes: Array) -> Array:
        axes, angle = np.exp(shapes[2:4].clip(-MOST_LOG_AXIS, MOST_LOG_AXIS)), shapes[4]
        (dx, dy), cos, sin = self._truth[:, :, rows] - shapes[:2], np.cos(angle), np.sin(angle)
        offsets = np.array([dx * cos + dy * sin, dy * cos - dx * sin])
        reaches = (offsets / axes).clip(-1e3, 1e3)
        squares = (reaches**2).sum(axis=0) + 1e-3
        powers = (squares**2) ** 2  # a soft maximum over the steps
        worst = np.log(total := powers.sum(axis=0)) / 8
        missed = np.exp(-_OUTLIER_DAMPING * worst.clip(min=0)) / (1 + np.exp(-worst / _SOFTNESS))
        pulls = self._price * missed * (powers / total) / squares * reaches
        along, across = pulls / axes
        areas = self._step_weights * axes[0] * axes[1]
        shrink = areas / areas.sum(axis=0) * self._area_weights(rows, areas.sum(axis=0)) / 2
        turn = along * offsets[1] - across * offsets[0] + 0.02 * angle
        centre = [across * sin - along * cos, -along * sin - across * cos]
        return np.array([*centre, *(shrink - pulls * reaches), turn])

    def _area_weights(self, rows: Ints, areas: Array) -> Array:
        """An agent that has not been seen to move needs its large zones, so it is left out."""
        weights, known = (areas * self._unit_areas[rows]) ** _AREA_POWER, self._known[rows]
        return np.where(known, weights / (weights[known].mean() if known.any() else 1), 1)


def _trained(
    inputs: Array, owners: Ints, loss: _ZoneLoss, rng: np.random.Generator
) -> dict[str, Array]:
    mirror = np.where(np.arange(inputs.shape[1]) < SIDEWAYS_FEATURES, -1, 1).astype(np.float32)
    inputs = np.r_[inputs, inputs * mirror]
    # Between counting every track once and every step once.
    odds = np.tile(np.bincount(owners)[owners] ** -0.5, 2)
    draws = rng.choice(len(inputs), (_ROUNDS, _PATHS_PER_ROUND), p=odds / odds.sum())
    rehearsed = np.arange(_PATHS_PER_ROUND) < _REHEARSED_SHARE * _PATHS_PER_ROUND
    weights = initial_weights(inputs.shape[1], _HIDDEN_UNITS, loss.first_outputs(), rng)
    optimizer = Adam(weights, decay=_DECAY)
    for done, rows in enumerate(draws):
        layers = forward(weights, inputs[rows])
        slopes = loss.slopes(rows, layers[-1], rehearsed).astype(np.float32)
        optimizer.step(backward(weights, layers, slopes), _LEARNING_RATE * (1 - done / _ROUNDS))
    return weights
