"""Zones made by hand, and tracks that fork."""

from functools import cache

import numpy as np

from stl_conformal_ros import Recording, learn
from stl_conformal_ros.forecasting.ellipses import Ellipses
from stl_conformal_ros.monitoring.zones import Zones

AHEAD = 0.4 * np.arange(1, 6)
FORK = 6.0
JUNCTION = {"formula": "always(x < 7)", "period": 0.4, "predictor": "knn"}


def cone(start, velocity, turns=(0,), growth=0.3, time=0.0):
    """Return one agent's zones, which grow along a straight way for each turn."""
    courses = velocity * np.exp(1j * np.array(turns))[:, None] + 0 * AHEAD
    major = 0.05 + growth * AHEAD + np.zeros(courses.shape)
    owners = np.zeros(len(turns), int)
    ellipses = Ellipses(owners, start + courses * AHEAD, major, 0.6 * major, np.angle(courses))
    return Zones(np.array(["a"], object), np.array([time]), np.array([start]), AHEAD, ellipses)


def at_junction(count, seed, *, noise=0.02, breakers=0.0):
    """Walk along x, then left or right. A rule-breaker staggers straight on instead."""
    rng, recordings = np.random.default_rng(seed), []
    for number in range(count):
        steps = int(rng.integers(16, 26))
        way = rng.uniform(0, 1) + 0.4 * rng.normal(1.3, 0.1) * np.arange(steps)
        beyond = (way - FORK).clip(0)
        path = way - beyond + 1j * (rng.choice([-1, 1]) * beyond + rng.normal(0, 0.1))
        if rng.random() < breakers:
            path = way + 1j * np.cumsum(rng.normal(0, 0.25, steps) * (way > FORK + 1))
        x, y = rng.normal([path.real, path.imag], noise)
        times = 100 + 1.2 * number + 0.4 * np.arange(steps)
        recordings.append(Recording(f"p{number}", "", times, {"x": x, "y": y}))
    return recordings


@cache
def junction_model(breakers=0.0):
    return learn(JUNCTION, at_junction(400, 0, breakers=breakers))
