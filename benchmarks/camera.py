"""Real anomalies under a real camera tracker: cyclists, skaters and runners among walkers."""

import logging
from dataclasses import replace

import numpy as np

from benchmarks.public_data import recordings
from benchmarks.seeds import summary
from stl_conformal_ros import learn, replay, robustness
from stl_conformal_ros.conformal.quantile import conformal_quantile
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.parallel import parallel_map

SEEDS = 3
SHORTEST_SECONDS = 1.5
SPEEDS = ("pace()", "average_speed()")


def without_labels(agents):
    return [replace(each, signals={axis: each.signals[axis] for axis in "xy"}) for each in agents]


def labelled():
    """Return the test agents that are never abnormal, and those that are for half their time."""
    agents = [each for each in recordings("campus_test") if np.ptp(each.times) >= SHORTEST_SECONDS]
    ordinary = [each for each in agents if not each.signals["abnormal"].any()]
    abnormal = [each for each in agents if each.signals["abnormal"].mean() >= 0.5]
    return without_labels(ordinary), without_labels(abnormal)


def share_alerted(model, agents):
    """An agent counts once, into however many tracks it falls."""
    rows = (row for row in replay(model, agents) if row.status in ("at_risk", "violated"))
    return len({row.agent.partition("#")[0] for row in rows}) / len(agents)


def top_speeds(model, agents, speed):
    tracks, tops = tracks_for(model, agents), {}
    for track, top in zip(tracks, -robustness(f"always({speed} < 0)", tracks), strict=True):
        tops[track.provenance.id] = max(top, tops.get(track.provenance.id, 0))
    return np.array(list(tops.values()))


def one_run(seed):
    logging.disable(logging.WARNING)
    given, (ordinary, abnormal) = without_labels(recordings("campus_train")), labelled()
    model = learn({}, given, seed=seed)
    false_share = share_alerted(model, ordinary)
    runs = {"ours": {"caught": 100 * share_alerted(model, abnormal), "alerted": 100 * false_share}}
    for speed in SPEEDS:
        seen, usual, odd = (top_speeds(model, each, speed) for each in (given, ordinary, abnormal))
        limits = {
            "at our false rate": np.sort(usual)[-1 - round(false_share * len(usual))],
            "calibrated": conformal_quantile(seen, model.config.alerts.false_rate),
        }
        for how, limit in limits.items():
            figures = {
                "caught": 100 * np.mean(odd > limit),
                "alerted": 100 * np.mean(usual > limit),
            }
            runs[f"· `{speed}`, {how}"] = figures
    return runs


def run():
    runs = list(parallel_map(one_run, range(SEEDS), "camera"))
    return [{"monitor": name, **summary([each[name] for each in runs])} for name in runs[0]]
