"""Decoys to try a finished model on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.config.search import DecoyKind
from stl_conformal_ros.learning.proposal.decoys import kinds_for, make_decoys
from stl_conformal_ros.model.model import FittedModel
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.measures.compute import scene_of, with_measures
from stl_conformal_ros.tracks.splits.sets import first_few, shuffled

_SOURCE_TRACKS, _SOURCE_STEPS = 200, 10_000
_LONGEST_SOURCE = 1000  # steps


def decoys_for(
    model: FittedModel,
    cases: Sequence[Track],
    rng: np.random.Generator,
    kinds: Sequence[DecoyKind] | None = None,
) -> dict[str, list[Track]]:
    """Return by kind decoys of some cases, with the rule's measures. By default, of all kinds."""
    config, measures = model.config, model.estimator.rule.measures
    social = any(measure.is_social for measure in measures)
    real = [case for case in cases if not config.builder.is_blip(len(case))] or cases
    sources = first_few(shuffled(real, rng), _SOURCE_TRACKS, _SOURCE_STEPS)
    sources = [each.cut(0, _LONGEST_SOURCE) for each in sources]
    if social and sources[0].provenance.scene is None:  # or the decoys would meet each other
        scene = scene_of(cases, config.builder)
        sources = [replace(t, provenance=replace(t.provenance, scene=scene)) for t in sources]
    made = make_decoys(
        sources, kinds_for(kinds or config.search.decoys, social=social), len(sources), rng
    )
    return {kind: with_measures(each, measures, config.builder) for kind, each in made.items()}
