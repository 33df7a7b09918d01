"""A rule's further signals as they would go on if all agents went straight on, and as features."""

from collections.abc import Mapping, Sequence

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.measures import KINDS, measures_among

_LARGEST_FEATURE = 30.0  # metres, seconds or agents


class SignalExtrapolator:
    """A recorded signal stays as it is, and a measure goes on as its entry in `KINDS` says."""

    def __init__(self, names: Sequence[str], seconds: Floats) -> None:
        self._names = names
        self._measures = {measure.key: measure for measure in measures_among(names)}
        self._seconds = seconds[:, None]

    def ahead(self, signals: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return each signal with a column an agent: its value now, and then any guesses."""
        values = {name: signals[name][None] for name in self._names}
        for name, measure in self._measures.items():
            values[name] = KINDS[measure.kind].straight_on(measure, signals, self._seconds)
        return values

    def features(self, signals: Mapping[str, Floats]) -> list[Floats]:
        """Return a finite row for each signal."""
        return [
            np.log(np.minimum(signals[name][None], _LARGEST_FEATURE) + 0.5)
            if name in self._measures and self._measures[name].least == 0
            else signals[name][None]
            for name in self._names
        ]
