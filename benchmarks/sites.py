"""Ordinary sites: learn from the first 70% of a few hundred tracks, and watch the rest."""

import logging
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.public_data import (
    SITE,
    earlier_and_later,
    on_every_track,
    recordings,
    swerving,
    veering,
)
from benchmarks.seeds import summary
from stl_conformal_ros import learn
from stl_conformal_ros.conformal.quantile import conformal_quantile
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.parallel import parallel_map

SEEDS = 10
SCENES = ("eth", "zara02", "students03")


def nearest_point_figures(model, given, later, anomalies, our_alerts):
    """The peer alerts on a step far from all fitted ones, in place and velocity.

    It gets our tracks and our sets. Its first threshold is conformal, for our promised rate. Its
    second is set in hindsight, to alert on as many of the later tracks as we did.
    """

    def states(track):
        path = np.c_[track.signals["x"], track.signals["y"]]
        return np.c_[path[1:], np.diff(path, axis=0) / track.period]

    def scores(tracks):
        return np.array([tree.query(states(t))[0].max(initial=0) for t in tracks])

    fitted = model.was_fitted_on(given)
    tree = cKDTree(np.vstack([states(t) for t, seen in zip(given, fitted, strict=True) if seen]))
    ticks = [round(t.start / t.period) + np.arange(len(t)) for t in later]

    def figures(threshold):
        pairs = zip(later, ticks, strict=True)
        far = [tick[1:][tree.query(states(t))[0] > threshold] for t, tick in pairs]
        return {
            "alerted": 100 * np.mean(scores(later) > threshold),
            "alert on": 100 * len(set(np.concatenate(far))) / len(set(np.concatenate(ticks))),
            **{kind: 100 * np.mean(scores(made) > threshold) for kind, made in anomalies.items()},
        }

    conformal = conformal_quantile(scores(given)[~fitted], model.config.alerts.false_rate)
    return figures(conformal), figures(np.sort(scores(later))[-1 - our_alerts])


def one_run(seed, *, name):
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(seed)
    if name == "Edinburgh, a month later":
        given, later = recordings("Edinburgh")[:300], recordings("Edinburgh, August")
    else:
        given, later = earlier_and_later(recordings(name), 0.7)
    model = learn(SITE, given, seed=seed)
    later = tracks_for(model, later)
    real = on_every_track(model, later)
    anomalies = {c.__name__: [c(track, rng) for track in later] for c in (veering, swerving)}
    made = {kind: on_every_track(model, tracks) for kind, tracks in anomalies.items()}
    ours = {
        "alerted": 100 * real.alerted.share,
        "alert on": 100 * real.alert_share,
        "alerts an hour": real.alerts_per_hour,
        **{kind: 100 * figures.alerted.share for kind, figures in made.items()},
        "veering, 1 s ahead": 100 * made["veering"].warned_in_time.share,
        "slack": model.training.alerting.slack,
        "missed": 100 * real.missed_tracks.share,
        "missed, as printed": 100 * model.training.validation.missed_tracks.share,
    }
    given = tracks_for(model, given)
    return ours, *nearest_point_figures(model, given, later, anomalies, real.alerted.count)


def run():
    def rows_of(label, runs):
        labels = label, "· nearest point", "· the same, in hindsight"
        columns = zip(labels, zip(*runs, strict=True), strict=True)
        return [{"scene": name, **summary(figures)} for name, figures in columns]

    runs = {
        name: list(parallel_map(partial(one_run, name=name), range(SEEDS), name))
        for name in (*SCENES, "corridor_two_way", "Edinburgh, a month later")
    }
    rows = rows_of("**the first three together**", [r for name in SCENES for r in runs[name]])
    return rows + [row for name in runs for row in rows_of(name, runs[name])]
