"""A simulated warehouse whose tracker becomes noisier for good, under a written keep-out rule."""

import logging
from dataclasses import replace

import numpy as np

from stl_conformal_ros import evaluate, learn
from stl_conformal_ros.demo import warehouse
from stl_conformal_ros.monitoring.adapted_replay import adapted
from stl_conformal_ros.monitoring.data import tracks_for

KEEP_OUT = {
    "regions": {"aisle": {"box": [-2, -1.5, 26, 1.5]}},
    "formula": "always(not inside(aisle))",
    "alerts": {"when": "soon"},
    "predictor": "network",
    "zones": {"horizon": 0},
}
NOISE, SHIFTED_NOISE = 0.05, 0.065  # metres


def run():
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(0)

    def noisy(agents, seed, metres):
        return [
            replace(r, signals={n: v + rng.normal(0, metres, len(v)) for n, v in r.signals.items()})
            for r in warehouse.simulate(agents, seed=seed, breaker_share=0.1).recordings
        ]

    model = learn(KEEP_OUT, noisy(1500, 0, NOISE))
    before, after = (
        tracks_for(model, noisy(1000, 1, NOISE)),
        tracks_for(model, noisy(3000, 2, SHIFTED_NOISE)),
    )
    adapting, rows = adapted(model, before + after), []
    for when, tracks in (
        ("before", before),
        ("the next 1,000", after[:1000]),
        ("the last 1,000", after[-1000:]),
    ):
        for name, monitor in ("frozen", model), ("adapting", adapting):
            found = evaluate(monitor, tracks)
            rates = found.false_alerts, found.missed_tracks, found.warned_1s
            shares = dict(
                zip(
                    ("rule-keepers alerted", "missed", "breakers warned 1 s ahead"),
                    rates,
                    strict=True,
                )
            )
            rows.append(
                {"tracks": when, "monitor": name}
                | {k: f"{100 * r.share:.1f}" for k, r in shares.items()}
            )
    return rows
