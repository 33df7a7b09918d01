"""What is caught against how much is alerted on, as alerts are made rarer or commoner."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.learning.proposal.decoys import kinds_for, make_decoys
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.offline import replay_steps
from stl_conformal_ros.reporting.explained_steps import alert_margins
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.measures.compute import scene_of, with_measures
from stl_conformal_ros.tracks.splits.sets import first_few, shuffled

_SOURCE_TRACKS, _SOURCE_STEPS = 200, 10_000
_LONGEST_SOURCE = 1000  # steps


@dataclass(frozen=True)
class Tradeoff:
    """The `alert_margins` of real tracks and of decoys. A shift raises them all alike."""

    real: Floats
    decoys: Mapping[str, Floats]  # by kind
    tracks_per_hour: float | None

    @property
    def caught(self) -> float | None:
        """The share of all decoys that the model alerts on."""
        return float(self.shares_caught(np.zeros(1))[0]) if self.decoys else None

    def shares_alerted(self, shifts: Floats) -> Floats:
        return _shares_alerted(self.real, shifts)

    def shares_caught(self, shifts: Floats) -> Floats:
        return _shares_alerted(np.concatenate(list(self.decoys.values())), shifts)


def decoy_margins(
    model: Model, cases: Sequence[Track], rng: np.random.Generator
) -> dict[str, Floats]:
    """Make decoys of some of the cases, and return by kind the monitor's `alert_margins`."""
    config, measures = model.config, model.estimator.rule.measures
    social = any(measure.is_social for measure in measures)
    real = [case for case in cases if not config.builder.is_blip(len(case))] or cases
    sources = first_few(shuffled(real, rng), _SOURCE_TRACKS, _SOURCE_STEPS)
    sources = [each.cut(0, _LONGEST_SOURCE) for each in sources]
    if social and sources[0].provenance.scene is None:  # or the decoys would meet each other
        scene = scene_of(cases, config.builder)
        sources = [replace(t, provenance=replace(t.provenance, scene=scene)) for t in sources]
    made = make_decoys(sources, kinds_for(config.search.decoys, social=social), len(sources), rng)
    if not made:
        return {}
    decoys = with_measures([d for each in made.values() for d in each], measures, config.builder)
    pieces = [model.windows.cut([each]) if model.windows else [each] for each in decoys]
    margins = alert_margins(
        model, replay_steps(model, [piece for each in pieces for piece in each])
    )
    margins = np.minimum.reduceat(margins, np.cumsum([0, *map(len, pieces[:-1])]))
    return dict(zip(made, np.split(margins, len(made)), strict=True))


def _shares_alerted(margins: Floats, shifts: Floats) -> Floats:
    return np.searchsorted(np.sort(margins), -shifts, side="right") / len(margins)
