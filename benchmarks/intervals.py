"""The monitor's coverage, width, alerts and lead time on public tracks, beside MAPIE's CQR."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np
from mapie.regression import ConformalizedQuantileRegressor
from sklearn.ensemble import GradientBoostingRegressor

from benchmarks.public_data import (
    REFERENCE_RULE,
    hold_out,
    paper_config,
    vru_config,
)
from benchmarks.seeds import summary
from stl_conformal_ros import evaluate, learn, load_config
from stl_conformal_ros.conformal.alert_thresholds import first_true
from stl_conformal_ros.conformal.features import FeatureExtractor
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.outcomes import outcomes_on
from stl_conformal_ros.parallel import parallel_map
from stl_conformal_ros.tracks.stepwise import lengths_and_starts, run_stepwise

SPLITS = 20
HALL = {
    "tracks": {"gap": 2.0},
    "regions": {"hall": {"box": [-0.5, -0.5, 16.5, 12.0]}},
    "formula": "always(inside(hall)) and always(eventually[0,1](speed < 5))",
}


def looks_of(model, tracks):
    """Return our looks at every step, the true robustness, and each track's steps."""
    looks = run_stepwise(tracks, FeatureExtractor(model.estimator.rule).step)
    lengths, starts = lengths_and_starts(tracks)
    return looks, np.repeat(looks.so_far[starts + lengths - 1], lengths), lengths, starts


def fit_mapie(model, tracks, rng):
    """CQR with gradient boosting on the same features and tracks, calibrated for one look."""
    (features, *_), truth, lengths, starts = looks_of(model, tracks)
    fitted = model.was_fitted_on(tracks)
    train = np.concatenate([(starts + rng.integers(lengths))[fitted] for _ in range(4)])
    calibration = (starts + rng.integers(lengths))[~fitted]
    peer = ConformalizedQuantileRegressor(
        GradientBoostingRegressor(loss="quantile", max_features="sqrt", random_state=0),
        confidence_level=1 - model.config.alpha,
    )
    peer.fit(features[train], truth[train])
    return peer.conformalize(features[calibration], truth[calibration])


def lead_figures(leads, break_steps, model):
    """Sum up the real breakers. Of those first seen in breach there can be no warning."""
    seen_before = leads[break_steps > 0] * model.config.period
    return {
        "broken at first sight": 100 * np.mean(break_steps == 0) if len(leads) else None,
        "lead": np.median(seen_before) if len(seen_before) else None,
    }


def mapie_figures(model, given, unseen, rng):
    """Its intervals are cut to the same sure bounds as ours."""
    peer = fit_mapie(model, tracks_for(model, given), rng)
    looks, truth, lengths, starts = looks_of(model, unseen)
    ends = np.sort(peer.predict_interval(looks.vector)[1][:, :, 0]).T
    lower, upper = ends.clip(looks.sure_lower, looks.sure_upper)
    missed = np.add.reduceat((truth < lower) | (truth > upper), starts)
    keeps, alerts = truth[starts] > 0, lower <= 0
    breaks = first_true(looks.sure_upper <= 0, lengths)
    leads = (breaks - first_true(alerts, lengths)).clip(min=0)
    return {
        "looks missed": 100 * np.mean(missed / lengths),
        "tracks missed": 100 * np.mean(missed > 0),
        "width": (upper - lower).mean(),
        "alerted": 100 * np.logical_or.reduceat(alerts, starts)[keeps].mean(),
        **lead_figures(leads[~keeps], breaks[~keeps], model),
    }


def one_split(seed, *, name, config, with_peer):
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(seed)
    given, unseen = hold_out(name, seed)
    model = learn(config, given, seed=seed)
    unseen = tracks_for(model, unseen)
    real = evaluate(model, unseen)
    outcomes = outcomes_on(model, unseen)[0]
    broke = outcomes.truth <= 0
    ours = {
        "looks missed": 100 * real.missed_looks.share,
        "tracks missed": 100 * real.missed_tracks.share,
        "width": real.width,
        "alerted": 100 * real.false_alerts.share,
        "unknown": 100 * real.false_unknowns.share,
        **lead_figures(outcomes.lead_steps[broke], outcomes.break_step[broke], model),
    }
    return ours, mapie_figures(model, given, unseen, rng) if with_peer else {}


def measure(name, config, *, with_peer=False):
    work = partial(one_split, name=name, config=config, with_peer=with_peer)
    return map(summary, zip(*parallel_map(work, range(SPLITS), name), strict=True))


def run():
    rule = {"formula": REFERENCE_RULE}
    ours, mapie = measure("VRU", vru_config(**rule), with_peer=True)
    warned = replace(vru_config().alerts, warn_share=0.8)
    settings = {
        "VRU, `alerts.warn_share: 0.8`": ("VRU", vru_config(**rule, alerts=warned)),
        "VRU, `predictor: knn`": ("VRU", vru_config(**rule, predictor="knn")),
        "VRU, `guarantee: look`": ("VRU", vru_config(**rule, guarantee="look")),
        "VRU, the paper's 16 atoms, `telex`, `look`": ("VRU", paper_config()),
        "Edinburgh, defaults": ("Edinburgh", load_config(HALL)),
    }
    return [
        {"setting": "VRU, defaults", **ours},
        {"setting": "VRU, MAPIE's CQR (one look)", **mapie},
        *({"setting": label, **next(measure(*setting))} for label, setting in settings.items()),
    ]
