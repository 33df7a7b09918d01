"""From an agent's past and its place to ellipses that are not yet calibrated."""

from collections.abc import Mapping

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Ints, as_complex, row_slices
from stl_conformal_ros.conformal.predictors.layers import InferenceNetwork
from stl_conformal_ros.forecasting.ellipses import Ellipses
from stl_conformal_ros.forecasting.linear import LinearForecast
from stl_conformal_ros.forecasting.motion_history import QUICK, MotionHistory
from stl_conformal_ros.forecasting.place_statistics import PlaceStatistics, keys_of
from stl_conformal_ros.tracks.stepwise import take_rows

# Straight on, left and right. Before any move is seen: along the main way there, and against it.
WAYS = 3
# Of an ellipse in its agent's frame and units: x, y, the logarithms of two half axes, an angle.
SHAPE = 5
LEAST_CHANCE = 0.25  # of a way that gets ellipses; under 1 / WAYS, so one always does
MOST_LOG_AXIS = 4.0

_KNOTS = 5
_LOOKS_AT_ONCE = 1024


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
    """A linear forecast, corrected by a network that also sees the flows at the agent's place."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.arrays = arrays
        self._baseline = LinearForecast(*(arrays[name] for name in LinearForecast._fields))
        self._flows = PlaceStatistics(*(arrays[name] for name in PlaceStatistics._fields))
        self.seconds = self._baseline.seconds  # of each step ahead
        knots, steps = knots_of(len(self.seconds)), np.arange(len(self.seconds))
        self._between = np.array([np.interp(steps, knots, row) for row in np.eye(len(knots))]).T
        bias = arrays["bias0"] - arrays["mean"] @ arrays["weights0"].astype(float)
        self._network = InferenceNetwork({**arrays, "bias0": bias})

    def forecast(self, pasts: MotionHistory, as_other: Bools) -> Ellipses:
        """Return the ellipses of each look, from that look alone.

        The network has learned what rule-keepers do. So a look that is marked `as_other` gets one
        more way, which goes straight on.
        """
        if len(as_other) <= _LOOKS_AT_ONCE:
            return self._forecast(pasts, as_other)
        parts = []
        for rows in row_slices(len(as_other), _LOOKS_AT_ONCE):
            owners, *shapes = self._forecast(take_rows(pasts, rows), as_other[rows])
            parts.append((owners + rows.start, *shapes))
        return Ellipses(*map(np.concatenate, zip(*parts, strict=True)))

    def _forecast(self, pasts: MotionHistory, as_other: Bools) -> Ellipses:
        """Arrays have a column a way here, as numpy is quickest along long rows."""
        baseline, knots = self._baseline, self._between.shape[1]
        sums = self._flows.at(keys_of(pasts, float(baseline.usual_speed)))
        features, heading, units = baseline.describe(pasts, sums)
        outputs = self._network.outputs(features.T)
        likely = chances_of(outputs).T >= LEAST_CHANCE
        owners, ways = np.concatenate([likely, as_other[None]]).T.nonzero()
        learned = outputs[:, :-WAYS].reshape(len(outputs), WAYS, SHAPE * knots)[owners, ways % WAYS]
        learned[straight := np.flatnonzero(ways == WAYS)] = 0
        by_step = self._between @ learned.T.reshape(SHAPE, knots, len(ways))
        facing, units = heading[owners], units.T.take(owners, 1)
        # Single precision is many times quicker here, and a size needs no more.
        logarithms = by_step[2:4].clip(-MOST_LOG_AXIS, MOST_LOG_AXIS).astype(np.float32)
        along, across = np.exp(logarithms) * units
        centres = as_complex(*(by_step[:2] * units)) * facing
        centres += baseline.moves(pasts).T.take(owners, 1)
        others = owners[straight]
        seconds = pasts.stale[others] + self.seconds[:, None]
        centres[:, straight] = pasts.velocities[others, QUICK] * seconds
        centres += pasts.place[owners]
        angle = by_step[4] + np.angle(facing) + np.pi / 2 * (across > along)
        angle -= np.pi * np.rint(angle / np.pi)
        major, minor = np.maximum(along, across), np.minimum(along, across)
        return Ellipses(owners, centres.T, major.T, minor.T, angle.T)
