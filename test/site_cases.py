"""Simulated sites: a straight walkway, and one-way traffic round a bend."""

from functools import cache

import numpy as np

from stl_conformal_ros import Recording, learn, replay

QUICK = {"predictor": "knn", "search": {"iterations": 10}, "zones": {"horizon": 0}}


def along(path, number=0, agent_class="person"):
    """Return a recording of places x + iy, five a second."""
    times = 2.0 * number + np.arange(len(path)) / 5
    return Recording(str(number), agent_class, times, {"x": path.real, "y": path.imag})


def through(*corners, speed=1.2):
    lengths = np.r_[0, abs(np.diff(corners)).cumsum()]
    return along(np.interp(np.arange(0, lengths[-1], speed / 5), lengths, corners) + 0j)


def walkway(count, seed, first=0.0, last=12.0):
    """People go both ways between y = -1.5 and 1.5, and are seen from x = `first` to `last`."""
    rng, recordings = np.random.default_rng(seed), []
    for number in range(count):
        x = np.arange(first + rng.uniform(0, 0.2), last, rng.uniform(1.0, 1.5) / 5)
        y = rng.uniform(-1.3, 1.3) + 0.2 * np.sin(x / 2 + rng.uniform(0, 7))
        recordings.append(along((x + 1j * y)[:: rng.choice([-1, 1])], number))
    return recordings


def ring_road(count, seed, way=1, agent_class="car", speeds=(5, 8)):
    """Drive for 6 s round a ring of 14 to 16 m radius: anticlockwise, or with `way` -1."""
    rng, seconds, recordings = np.random.default_rng(seed), np.arange(30) / 5, []
    for number in range(count):
        radius = rng.uniform(14, 16)
        angles = rng.uniform(0, 7) + way * rng.uniform(*speeds) * seconds / radius
        path = radius * np.exp(1j * angles) + rng.normal(0, 0.02, (30, 2)) @ [1, 1j]
        recordings.append(along(path, number, agent_class))
    return recordings


@cache
def walkway_model():
    return learn(QUICK, walkway(150, 0))


@cache
def ring_model():
    return learn(QUICK, ring_road(200, 0))


def seconds_to_alert(model, recordings):
    """Return for each agent the time from its first step to its first alert; inf with none."""
    starts, delays = {}, {}
    for row in replay(model, recordings):
        since = row.time - starts.setdefault(row.agent, row.time)
        is_alert = row.status in ("at_risk", "violated")
        delays[row.agent] = min(delays.get(row.agent, np.inf), since if is_alert else np.inf)
    return np.array(list(delays.values()))
