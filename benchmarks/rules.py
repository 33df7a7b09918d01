"""How good the learned rules are, on tracks and anomalies that the learner never saw."""

import logging
from functools import partial
from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from benchmarks import public_data
from benchmarks.public_data import hold_out, vru_config
from benchmarks.seeds import summary
from stl_conformal_ros import evaluate, learn, load_config, robustness
from stl_conformal_ros.measures import EASTWARD, NORTHWARD
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.parallel import parallel_map
from stl_conformal_ros.stl import parse
from stl_conformal_ros.stl.syntax.formula import count_tests
from stl_conformal_ros.tracks.measures.compute import with_measures

SPLITS = 10
ANOMALIES = ("veering", "swerving", "weaving", "circling", "standing")


def nearest_point_rejects(columns, training, real, anomalies, false_share):
    """Score a track by its farthest step from the training steps of its class.

    The threshold is set on the very tracks that judge us, to reject as many of them as we do.
    """

    def states(tracks):
        tracks = with_measures(tracks, [EASTWARD])
        return [(t.agent_class, np.column_stack([t.signals[c] for c in columns])) for t in tracks]

    def scores(tracks):
        return np.array([trees[name].query(rows)[0].max() for name, rows in states(tracks)])

    known = states(training)
    trees = {c: cKDTree(np.vstack([rows for n, rows in known if n == c])) for c in dict(known)}
    threshold = np.sort(scores(real))[-1 - round(false_share * len(real))]
    return {kind: 100 * np.mean(scores(made) > threshold) for kind, made in anomalies.items()}


def one_split(seed, *, name, config):
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(seed)
    given, unseen = hold_out(name, seed)
    model = learn(config, given, seed=seed)
    unseen, given = tracks_for(model, unseen), tracks_for(model, given)
    training = list(compress(given, model.was_fitted_on(given)))
    anomalies = {kind: [getattr(public_data, kind)(t, rng) for t in unseen] for kind in ANOMALIES}

    def broken(tracks):
        return np.mean(robustness(model.formula, tracks, model.config.regions) <= 0)

    real = evaluate(model, unseen)
    ours = {
        "holds": 100 - 100 * broken(unseen),
        **{kind: 100 * broken(made) for kind, made in anomalies.items()},
        "tests": count_tests(parse(model.formula)),
        "missed": 100 * real.missed_tracks.share,
        "alerted": 100 * real.alerted.share,
    }
    peers = [
        nearest_point_rejects(columns, training, unseen, anomalies, broken(unseen))
        for columns in (["x", "y"], ["x", "y", EASTWARD.key, NORTHWARD.key])
    ]
    return ours, *peers


def run():
    settings = {
        "VRU, empty config": ("VRU", load_config({})),
        "Edinburgh, empty config": ("Edinburgh", load_config({})),
        "VRU, eight drawn regions": ("VRU", vru_config()),
    }
    rows = []
    for label, (name, config) in settings.items():
        splits = parallel_map(partial(one_split, name=name, config=config), range(SPLITS), label)
        labels = (label, "· nearest point", "· with velocity")
        for each, figures in zip(labels, zip(*splits, strict=True), strict=True):
            rows.append({"setting": each, **summary(figures)})
    return rows
