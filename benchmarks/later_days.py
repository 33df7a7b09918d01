"""Learn on one day in a hall, and watch the next 19: frozen, recalibrated daily, or adapting."""

import logging
from dataclasses import fields, replace

import numpy as np

from benchmarks.public_data import DAY, day, on_every_track, veering
from stl_conformal_ros import Model, evaluate, learn, recalibrate
from stl_conformal_ros.monitoring.adapted_replay import adapted
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.parallel import parallel_map

DAYS, SEEDS = 20, 3


def at_the_end(model):
    """Return a frozen model with the risk threshold that adaptation has reached."""
    threshold = float(model.thresholds.risk[-1, 0])
    parts = {part.name: getattr(model, part.name) for part in fields(Model)}
    return Model(**parts | {"calibration": replace(model.calibration, risk_threshold=threshold)})


def figures(daily, last_model, last_day):
    rng = np.random.default_rng(0)
    made = on_every_track(replace(last_model, zone_model=None), [veering(t, rng) for t in last_day])
    return {
        "rule-keepers alerted": [100 * each.false_alerts.share for each in daily],
        "missed": [100 * each.missed_tracks.share for each in daily],
        "unfamiliar": [100 * each.false_unknowns.share for each in daily],
        "undecided steps": [100 * each.undecided_share for each in daily],
        "outside zones": [100 - 100 * each.zones.everyone.held.share for each in daily],
        "zones, m2": [each.zones.everyone.area for each in daily],
        "veering": 100 * made.alerted.share,
        "veering, 1 s ahead": 100 * made.warned_in_time.share,
    }


def one_run(seed):
    logging.disable(logging.WARNING)
    model = learn(DAY, day(0), seed=seed)
    days = [tracks_for(model, day(number)) for number in range(1, DAYS)]
    adapting = adapted(model, [track for tracks in days for track in tracks])
    yesterdays = [model, *(recalibrate(model, tracks, seed=seed) for tracks in days[:-1])]
    return {
        "frozen": figures([evaluate(model, tracks) for tracks in days], model, days[-1]),
        "recalibrated on yesterday": figures(
            list(map(evaluate, yesterdays, days)), yesterdays[-1], days[-1]
        ),
        "adapting": figures(
            [evaluate(adapting, tracks) for tracks in days], at_the_end(adapting), days[-1]
        ),
    }


def run():
    runs, rows = list(parallel_map(one_run, range(SEEDS), "later days")), []
    for name in runs[0]:
        row = {"monitor": name}
        for key in runs[0][name]:
            values = np.array([each[name][key] for each in runs])
            worst = values.min() if key.startswith("veering") else values.max()
            digits = 2 if key.endswith("m2") else 1
            row[key] = f"{values.mean():.{digits}f} ({worst:.{digits}f})"
        rows.append(row)
    return rows
