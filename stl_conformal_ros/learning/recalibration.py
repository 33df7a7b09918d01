"""Calibrating a model again on new data, with its rule and its predictor unchanged."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.learning.alert_advice import with_alert_advice
from stl_conformal_ros.learning.calibration import calibrate_model, score_cases
from stl_conformal_ros.learning.data_split import (
    count_tracks,
    must_keep_cut,
    windows_per_agent,
    without_blips,
)
from stl_conformal_ros.learning.preparation import random_source
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.model import examples_of
from stl_conformal_ros.monitoring.data import Data, tracks_for
from stl_conformal_ros.stl import robustness
from stl_conformal_ros.tracks import Track, TrackError
from stl_conformal_ros.tracks.building.reidentification import by_agent
from stl_conformal_ros.tracks.splits.cases import (
    AgentTracks,
    group_by_agent,
    one_case_each,
    without_cut,
)
from stl_conformal_ros.tracks.splits.sets import calibration_tracks_needed, shuffled

_log = logging.getLogger(__name__)


def recalibrate(model: Model, data: Data, *, seed: int = 0, loosen: bool = False) -> Model:
    """Calibrate a model again, so that its guarantees are about agents like those in new data.

    Args:
        model: It is not changed.
        data: A path to a bag, a table or a folder of them; or a list of such paths, of
            `Recording`s or of `Track`s. Tracks that the model was fitted on are left out.
        seed: The same seed gives the same model.
        loosen: Loosen a learned rule as far as its false-alert rate needs.

    Returns:
        A model with the same rule and predictor, and a new calibration.

    Raises:
        UserError: The data cannot be read, or has too few new tracks.

    Example:
        >>> recalibrate(model, later_recordings).formula == model.formula
        True
    """
    config, rng = model.config, random_source(seed)
    everyone, needed = tracks_for(model, data), calibration_tracks_needed(config.alpha)
    tracks = without_blips(everyone, config)
    units, shares_agents = _unseen_units(model, tracks, needed)
    if len(units) < needed:
        raise TrackError(
            f"Too few tracks: alpha {config.alpha:g} needs at least {needed} new ones to "
            f"calibrate on, and the data has {len(units)}. Record more."
        )
    keeps_cut = must_keep_cut(tracks, [units], config)
    units, uncut = (
        units if keeps_cut else without_cut(units),
        None if shares_agents else model.windows,
    )
    cases = shuffled(one_case_each(units, uncut, rng), rng)
    # All the new tracks calibrate, and the old validation figures no longer apply.
    facts = replace(
        model.training,
        holds=Rate.of(
            robustness(model.estimator.rule.monitored_formula, cases, config.regions) > 0
        ),
        shares_agents=shares_agents,
        windows_per_agent=windows_per_agent(units, uncut),
        census=count_tracks(everyone, config, keeps_cut=keeps_cut),
        validation=None,
    )
    model = replace(model, training=facts, examples=examples_of(cases))
    forecaster = model.zone_model.forecaster if model.zone_model else None
    scored = score_cases(model, forecaster, cases, tracks, rng)
    return with_alert_advice(calibrate_model(model, scored, [], rng, may_loosen=loosen), cases)


def _unseen_units(
    model: Model, tracks: Sequence[Track], needed: int
) -> tuple[list[AgentTracks], bool]:
    """Return whole agents that the fitting never saw; with too few, such tracks or windows."""
    seen = {track: _steps_seen(model, track) for track in tracks}
    if count := sum(marks.any() for marks in seen.values()):
        _log.warning(
            "The model was fitted on %d of these tracks, so what it has seen is left out.", count
        )
    agents = [unit for unit in by_agent(tracks) if not any(seen[track].any() for track in unit)]
    if len(agents) >= needed:
        return agents, False
    stretches = []
    for track in tracks:
        edges = np.flatnonzero(np.diff(np.r_[True, seen[track], True])).reshape(-1, 2)
        stretches += [track.cut(first, stop) for first, stop in edges.tolist()]
    return group_by_agent(stretches, model.windows, len(stretches) + 1)


def _steps_seen(model: Model, track: Track) -> np.ndarray:
    """Mark the steps of a track that lie in any track or window that the model was fitted on."""
    if model.windows is None:
        return np.repeat(model.was_fitted_on([track]), len(track))
    opens = model.was_fitted_on(model.windows.cut([track]))
    return np.repeat(opens | np.r_[False, opens[:-1]], model.windows.stride)[: len(track)]
