"""From an agent's past and its place to ellipses that are not yet calibrated."""

from collections.abc import Mapping

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Ints, as_complex
from stl_conformal_ros.conformal.predictors.layers import forward
from stl_conformal_ros.forecasting.ellipses import Ellipses
from stl_conformal_ros.forecasting.linear import LinearForecast
from stl_conformal_ros.forecasting.motion_history import QUICK, MotionHistory
from stl_conformal_ros.forecasting.place_statistics import PlaceStatistics, keys_of

# Straight on, left and right. Before any move is seen: along the main way there, and against it.
WAYS = 3
# Of an ellipse in its agent's frame and units: x, y, the logarithms of two half axes, an angle.
SHAPE = 5
LEAST_CHANCE = 0.25  # of a way that gets ellipses; under 1 / WAYS, so one always does
MOST_LOG_AXIS = 4.0

_KNOTS = 5


def knots_of(steps: int) -> Ints:
    """Return the columns of the steps ahead that the network gives. The others lie between."""
    return np.linspace(0, steps - 1, min(steps, _KNOTS)).round().astype(np.int64)


def chances_of(outputs: Array) -> Array:
    """Return the chance of each way, from the network's last outputs."""
    logarithms = outputs[:, -WAYS:].T.copy()
    odds = np.exp(logarithms - np.maximum.reduce(logarithms))
    chances: Array = (odds / np.add.reduce(odds)).T
    return chances


class Forecaster:
    """A linear forecast, corrected by a network that also sees what others did at that place."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.arrays = arrays
        self._linear = LinearForecast(*(arrays[name] for name in LinearForecast._fields))
        self._place_statistics = PlaceStatistics(
            *(arrays[name] for name in PlaceStatistics._fields)
        )
        self.seconds = self._linear.seconds  # of each step ahead
        knots, steps = knots_of(len(self.seconds)), np.arange(len(self.seconds))
        self._between = np.array([np.interp(steps, knots, row) for row in np.eye(len(knots))]).T
        layers = (f"{part}{depth}" for part in ("weights", "bias") for depth in range(3))
        self._weights = {name: np.asarray(arrays[name], float) for name in layers}

    def forecast(self, history: MotionHistory, wide_zones: Bools) -> Ellipses:
        """Return the ellipses of each step, from that step alone.

        The network has learned what rule-keepers do. So a step that is marked `wide_zones` gets one
        more way, which goes straight on.
        """
        linear, knots = self._linear, self._between.shape[1]
        sums = self._place_statistics.at(keys_of(history, float(linear.usual_speed)))
        features, heading, units = linear.describe(history, sums)
        outputs = forward(self._weights, features - self.arrays["mean"])[-1]
        likely = chances_of(outputs).T >= LEAST_CHANCE
        owners, ways = np.concatenate([likely, wide_zones[None]]).T.nonzero()
        learned = outputs[:, :-WAYS].reshape(len(outputs), WAYS, SHAPE * knots)[owners, ways % WAYS]
        learned[straight := np.flatnonzero(ways == WAYS)] = 0
        by_step = self._between @ learned.T.reshape(SHAPE, knots, len(ways))
        facing, units = heading[owners], units.T.take(owners, 1)
        # Released models' zones were computed in single precision.
        logarithms = by_step[2:4].clip(-MOST_LOG_AXIS, MOST_LOG_AXIS).astype(np.float32)
        along, across = np.exp(logarithms) * units
        centres = as_complex(*(by_step[:2] * units)) * facing
        centres += linear.moves(history).T.take(owners, 1)
        others = owners[straight]
        seconds = history.stale[others] + self.seconds[:, None]
        centres[:, straight] = history.velocities[others, QUICK] * seconds
        centres += history.place[owners]
        angle = by_step[4] + np.angle(facing) + np.pi / 2 * (across > along)
        angle -= np.pi * np.rint(angle / np.pi)
        major, minor = np.maximum(along, across), np.minimum(along, across)
        return Ellipses(owners, centres.T, major.T, minor.T, angle.T)
