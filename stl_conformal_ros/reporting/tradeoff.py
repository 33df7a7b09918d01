"""What is caught against how much is alerted on, as alerts are made rarer or commoner."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.learning.model_decoys import decoys_for
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.offline import replay_steps
from stl_conformal_ros.reporting.explained_steps import alert_margins
from stl_conformal_ros.tracks import Track


@dataclass(frozen=True)
class Tradeoff:
    """The `alert_margins` of real tracks and of decoys. A shift raises them all alike."""

    real: Floats
    decoys: Mapping[str, Floats]  # by kind
    tracks_per_hour: float | None

    def shares_alerted(self, shifts: Floats) -> Floats:
        return _shares_alerted(self.real, shifts)

    def shares_caught(self, shifts: Floats) -> Floats:
        return _shares_alerted(np.concatenate(list(self.decoys.values())), shifts)


def decoy_margins(
    model: Model, cases: Sequence[Track], rng: np.random.Generator
) -> dict[str, Floats]:
    """Make decoys of some of the cases, and return by kind the monitor's `alert_margins`."""
    if not (made := decoys_for(model, cases, rng)):
        return {}
    decoys = [decoy for each in made.values() for decoy in each]
    pieces = [model.windows.cut([each]) if model.windows else [each] for each in decoys]
    margins = alert_margins(
        model, replay_steps(model, [piece for each in pieces for piece in each])
    )
    margins = np.minimum.reduceat(margins, np.cumsum([0, *map(len, pieces[:-1])]))
    return dict(zip(made, np.split(margins, len(made)), strict=True))


def share_caught(margins_by_kind: Mapping[str, Floats]) -> float | None:
    """Return the share of all decoys that the model alerts on, from their `decoy_margins`."""
    if not margins_by_kind:
        return None
    return float(np.mean(np.concatenate(list(margins_by_kind.values())) <= 0))


def _shares_alerted(margins: Floats, shifts: Floats) -> Floats:
    return np.searchsorted(np.sort(margins), -shifts, side="right") / len(margins)
