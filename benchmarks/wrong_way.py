"""Wrong-way agents on simulated sites whose one-way traffic goes round bends."""

import logging
from functools import partial
from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.manners import first_alerts
from benchmarks.one_way_sites import ring_road, u_aisle
from benchmarks.seeds import summary
from stl_conformal_ros import learn
from stl_conformal_ros.conformal.quantile import conformal_quantile
from stl_conformal_ros.measures import EASTWARD, velocities_in
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.parallel import parallel_map
from stl_conformal_ros.tracks.measures.compute import with_measures

SEEDS, GIVEN, WATCHED = 10, 300, 200
SITES = {"ring road": ring_road, "U-shaped aisle": u_aisle}
DEADLINE = 2.0
NEAREST_STEPS = 40


def nearest_headings_figures(model, given, others, wrong):
    """The peer scores a step by its speed against the mean heading of the nearest fitted steps."""

    def steps(track):
        return np.c_[track.signals["x"], track.signals["y"]], velocities_in(track.signals)

    def score(track):
        places, velocities = steps(track)
        usual = headings[tree.query(places, NEAREST_STEPS)[1]].mean(axis=1)
        return -(velocities * usual.conj()).real.min()

    given, others, wrong = (
        with_measures(tracks_for(model, each), [EASTWARD]) for each in (given, others, wrong)
    )
    fitted = model.was_fitted_on(given)
    places, velocities = map(np.concatenate, zip(*map(steps, compress(given, fitted)), strict=True))
    tree, headings = cKDTree(places), velocities / np.maximum(abs(velocities), 1e-9)
    scores = np.array([score(track) for track in compress(given, ~fitted)])
    limit = conformal_quantile(scores, model.config.alerts.false_rate)
    in_time = [track.cut(0, 1 + round(DEADLINE / track.period)) for track in wrong]
    return {
        "wrong way, in 2 s": 100 * np.mean([score(track) > limit for track in in_time]),
        "others alerted": 100 * np.mean([score(track) > limit for track in others]),
    }


def one_run(seed, *, site):
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(seed)
    given, others, wrong = site(GIVEN, rng), site(WATCHED, rng), site(WATCHED, rng, wrong_way=True)
    model = learn({}, given, seed=seed)
    delays = [np.array(list(first_alerts(model, each).values())) for each in (wrong, others)]
    ours = {
        "wrong way, in 2 s": 100 * np.mean(delays[0] <= DEADLINE + 1e-6),
        "others alerted": 100 * np.mean(delays[1] < np.inf),
    }
    return ours, nearest_headings_figures(model, given, others, wrong)


def run():
    rows = []
    for name, site in SITES.items():
        ours, peer = zip(
            *parallel_map(partial(one_run, site=site), range(SEEDS), name), strict=True
        )
        rows += [{"site": name, **summary(ours)}, {"site": "· nearest headings", **summary(peer)}]
    return rows
