"""A view that grows: learn from the middle of a site, and watch all of it later."""

import logging
from functools import partial
from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.public_data import (
    SITE,
    cropped,
    earlier_and_later,
    on_every_track,
    recordings,
    veering,
)
from benchmarks.seeds import summary
from stl_conformal_ros import learn
from stl_conformal_ros.conformal.quantile import conformal_quantile
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.parallel import parallel_map

SEEDS = 3
SCENES = ("eth", "zara02", "students03")
CARRIED_SECONDS = 3.0


def states(track, seconds=0.0):
    """Return rows of place and velocity, with the track carried straight on at both ends."""
    path = np.c_[track.signals["x"], track.signals["y"]]
    rows = np.c_[path[1:], np.diff(path, axis=0) / track.period]
    ahead = np.arange(1, round(seconds / track.period) + 1)[:, None] * track.period
    ends = [(rows[0], -1), (rows[-1], 1)] if len(rows) else []
    return np.vstack([rows, *(row + sign * ahead * [*row[2:], 0, 0] for row, sign in ends)])


def nearest_point_scores(tree, tracks):
    return np.array([tree.query(states(track))[0].max(initial=0) for track in tracks])


def one_run(seed, *, name):
    logging.disable(logging.WARNING)
    given, later = earlier_and_later(recordings(name), 0.7)
    model, rng = learn(SITE, given := cropped(given), seed=seed), np.random.default_rng(seed)
    given, later = tracks_for(model, given), tracks_for(model, later)
    cases = {"alerted": later, "veering": [veering(track, rng) for track in later]}
    ours = {key: 100 * on_every_track(model, tracks).alerted.share for key, tracks in cases.items()}
    fitted = model.was_fitted_on(given)
    tree = cKDTree(np.vstack([states(track, CARRIED_SECONDS) for track in compress(given, fitted)]))
    limit = conformal_quantile(
        nearest_point_scores(tree, given)[~fitted], model.config.alerts.false_rate
    )
    peer = {k: 100 * np.mean(nearest_point_scores(tree, t) > limit) for k, t in cases.items()}
    return ours, peer


def run():
    rows = []
    for name in SCENES:
        ours, peer = zip(
            *parallel_map(partial(one_run, name=name), range(SEEDS), name), strict=True
        )
        rows += [{"scene": name, **summary(ours)}, {"scene": "· nearest point", **summary(peer)}]
    return rows
