"""A rule's further signals as they would go on if all agents went straight on, and as features."""

from collections.abc import Mapping, Sequence

import numpy as np

from stl_conformal_ros import measures
from stl_conformal_ros.arrays import Floats, as_complex
from stl_conformal_ros.measures import EASTWARD, NORTHWARD, Measure, measures_among

_LARGEST_FEATURE = 30.0  # metres, seconds or agents


class SignalExtrapolator:
    """Any signal stays as it is, but for the measures that time itself changes."""

    def __init__(self, names: Sequence[str], seconds: Floats) -> None:
        self._names = names
        self._measures = {measure.key: measure for measure in measures_among(names)}
        self._seconds = seconds[:, None]

    def ahead(self, signals: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return each signal with a column an agent: its value now, and then any guesses."""
        return {
            name: _advanced(self._measures[name], signals, self._seconds)
            if name in self._measures
            else signals[name][None]
            for name in self._names
        }

    def features(self, signals: Mapping[str, Floats]) -> list[Floats]:
        """Return a finite row for each signal."""
        return [
            np.log(np.minimum(signals[name][None], _LARGEST_FEATURE) + 0.5)
            if name in self._measures and self._measures[name].least == 0
            else signals[name][None]
            for name in self._names
        ]


def _advanced(measure: Measure, signals: Mapping[str, Floats], seconds: Floats) -> Floats:
    now = signals[measure.key]
    values = now[None]
    if measure.kind == measures.TIME_TO_CONTACT:
        values = np.maximum(now - seconds, 0)
    elif measure.kind == measures.DWELL:
        speeds = abs(as_complex(signals[EASTWARD.key], signals[NORTHWARD.key]))
        values = now + seconds
        values *= speeds * seconds <= measure.amount
    elif measure.kind == measures.DISTANCE:  # to the one that is nearest now
        dx, dy, dvx, dvy = (signals[measure.beside(n)] for n in measures.OFFSETS + measures.CLOSING)
        values = abs(as_complex(dx, dy) + as_complex(dvx, dvy) * seconds)
        values[0], values[:, np.isinf(now)] = now, np.inf
    return values
