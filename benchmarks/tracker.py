"""The same tracks from a good tracker and from a poor one, in training and after."""

import logging
from functools import partial

import numpy as np

from benchmarks.public_data import (
    SITE,
    earlier_and_later,
    hold_out,
    recordings,
    veering,
)
from benchmarks.seeds import summary
from stl_conformal_ros import evaluate, learn
from stl_conformal_ros.demo.tracker import Faults, tracked
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.parallel import parallel_map

SEEDS = 10
AS_THEY_COME = {"glitches": False, "min_duration": 0}


def one_run(seed, *, name, spoiled, settings):
    logging.disable(logging.WARNING)
    rng, config = np.random.default_rng(seed), {} if name == "VRU" else SITE
    config = config | {"tracks": config.get("tracks", {}) | settings}
    given, later = (
        hold_out(name, seed) if name == "VRU" else earlier_and_later(recordings(name), 0.7)
    )
    real = later
    if spoiled:
        given = tracked(given, Faults(), rng).recordings
        later, agents = tracked(later, Faults(), rng)
        real = [each for each in later if agents[each.agent]]
    model = learn(config, given, seed=seed)
    figures = evaluate(model, real)
    strays = [veering(track, rng) for track in tracks_for(model, real) if len(track) > 5]
    return {
        "missed": 100 * figures.missed_tracks.share,
        "alerted": 100 * figures.alerted.share,
        "veering": 100 * evaluate(model, strays).alerted.share,
        "alerts an hour": evaluate(model, later).alerts_per_hour,
    }


def run():
    trackers = {
        "as published": (False, {}),
        "poor": (True, {}),
        "poor, taken as it comes": (True, AS_THEY_COME),
    }
    rows = []
    for name in ("VRU", "eth"):
        for label, (spoiled, settings) in trackers.items():
            work = partial(one_run, name=name, spoiled=spoiled, settings=settings)
            runs = list(parallel_map(work, range(SEEDS), f"{name}, {label}"))
            rows.append({"tracks": f"{name}, {label}", **summary(runs)})
    return rows
