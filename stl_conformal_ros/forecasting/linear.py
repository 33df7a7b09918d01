"""A linear forecast, and the terms in which the network sees an agent and corrects that forecast.

Saved forecasters depend on these features' order and meaning: a change needs a new model format.
"""

from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, as_complex
from stl_conformal_ros.forecasting.motion_history import HEADING, VELOCITIES, MotionHistory

_OTHER_VELOCITIES = [n for n in range(VELOCITIES) if n != HEADING]
# The first features are the sideways parts of vectors, which change sign in a mirror.
SIDEWAYS_FEATURES = len(_OTHER_VELOCITIES) + 5

_PRIOR_TRACKS = 2.0  # so many that did nothing are added to every cell of the place statistics
_MOST_DEVIATIONS = 6.0
_LEAST_FLOAT = 1e-300  # that can be divided by
_LEAST_SPEED, _LEAST_ERROR = 1e-3, 0.005  # the second as a share of the travel at the usual speed


class ForecastInputs(NamedTuple):
    """A row for each step."""

    features: Array
    heading: Array  # of length 1
    units: Floats  # the usual error of the linear forecast at each step ahead


class LinearForecast(NamedTuple):
    """Extrapolates by a mix of the velocities, which suits the tracker's noise."""

    mix: Floats  # a row a velocity, a column a step ahead
    errors: Floats  # at each step ahead: before any move has been seen, and after
    seconds: Floats  # of each step ahead
    usual_speed: Floats  # one number

    @staticmethod
    def fit(history: MotionHistory, moves: Array, seconds: Floats) -> "LinearForecast":
        """Fit to the moves from each step to each step ahead, by least absolute errors."""
        known, inputs = history.moves > 0, _velocities(history)
        speeds = np.abs(history.velocities[known, HEADING])
        speed = max(float(np.quantile(speeds, 0.75)), float(speeds.mean()), _LEAST_SPEED)
        # Drawn toward constant velocity, which is all that is left where everybody stood still.
        straight = np.eye(inputs.shape[1])[:, HEADING, None] * seconds
        weights, rest = known * 1.0, moves - inputs @ straight
        for _ in range(3):
            weighted = inputs.conj().T * weights
            gram = (weighted @ inputs).real
            gram += 1e-5 * (np.trace(gram) + weights.sum() * speed**2) * np.eye(len(gram))
            mix = straight + np.linalg.solve(gram, (weighted @ rest).real)
            misses = np.abs(moves - inputs @ mix)
            weights = known / (misses.mean(axis=1) + 0.03 * speed)
        errors = [np.quantile(np.abs(moves), 0.75, axis=0) / 2, np.quantile(misses[known], 0.75, 0)]
        least = _LEAST_ERROR * speed * seconds
        return LinearForecast(mix, np.maximum(errors, least), seconds, np.array(speed))

    def moves(self, history: MotionHistory) -> Array:
        """Return the move from each step to each step ahead."""
        rows = _velocities(history).T.copy()
        moves: Array = (self.mix.T @ rows.view(float)).view(complex).T
        return moves

    def outcomes(self, history: MotionHistory, last_moves: Array) -> Floats:
        """Return what the place statistics keep of where each agent was at the horizon."""
        move = last_moves / (self.usual_speed * self.seconds[-1])
        axis = move**2 / (np.abs(move) + 0.1)  # the same for both directions along a way
        heading = np.exp(1j * np.angle(history.velocities[:, HEADING]))
        miss = (last_moves - _velocities(history) @ self.mix[:, -1]) / heading / self.errors[1, -1]
        miss *= (history.moves > 0) / np.maximum(1, np.abs(miss) / 5)
        vectors = np.column_stack([move, axis, miss]).view(float)
        return np.column_stack([vectors, np.abs(miss.real), np.abs(miss.imag), np.abs(move)])

    def describe(self, history: MotionHistory, sums: Array) -> ForecastInputs:
        """Describe steps in their own frames, given the recorded sums of `outcomes` there."""
        means = np.array(sums.T, float, order="C")
        means /= means[0] + _PRIOR_TRACKS
        familiarity, (move, axis, miss) = means[0], as_complex(means[1:7:2], means[2:7:2])
        velocities, moves = history.velocities.T, history.moves
        velocity, known, unknown = velocities[HEADING], moves > 0, moves == 0
        speed, heading = abs(velocity) / self.usual_speed, _heading(velocity, axis, move)
        back, gain = heading.conj(), 0.5 + 0.5 * speed
        sharpness = self.seconds[-1] / self.errors[1, -1] / gain
        changes = velocities.take(_OTHER_VELOCITIES, 0) - velocity
        changes *= back * sharpness
        sizes = abs(changes)
        damping = 1 / np.sqrt(1 + sizes / 2)
        move, axis = 2 * move * back, axis * back * back
        ways = [
            (move - 2 * familiarity * speed) * known,
            axis * known,
            miss * np.minimum(2, 4 * speed),
            move * unknown,
            2 * axis * unknown,
        ]
        vectors = np.concatenate([changes * damping, ways])
        numbers = [
            speed,
            np.log(speed + 0.05) / 2,
            2.0 * unknown,
            moves == 1,
            1 / (1 + moves * self.seconds[0]),
            np.minimum(history.stale / self.seconds[0], 2),
            familiarity,
        ]
        features = np.concatenate(
            [
                vectors.imag,
                vectors.real,
                np.log(sizes * damping + 0.1) / 2,
                np.log(history.roughness.T * sharpness + 0.1) * (moves > 1),
                numbers,
                2 * means[7:],
            ]
        )
        features.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS, out=features)
        return ForecastInputs(
            features.T, heading, (self.errors.T @ np.array([unknown, gain * known])).T
        )


def _heading(velocity: Array, axis: Array, move: Array) -> Array:
    """With no heading of its own, an agent faces along the main way there."""
    heading = velocity.copy()
    if len(still := np.flatnonzero(velocity == 0)):
        way = np.sqrt(axis[still])
        heading[still] = np.where((way * move[still].conj()).real < 0, -way, way)
    heading[abs(heading) < _LEAST_FLOAT] = 1
    heading /= abs(heading)
    return heading


def _velocities(history: MotionHistory) -> Array:
    """The last column is the way that an agent has gone since its place was last measured."""
    velocities = history.velocities.T
    return np.concatenate([velocities, velocities[HEADING, None] * history.stale]).T
