"""Simulated sites whose one-way traffic goes round bends: a ring road and a U-shaped aisle."""

import numpy as np

from stl_conformal_ros import Recording

_RATE = 5  # samples a second
_NOISE = 0.03  # metres


def ring_road(count, rng, *, wrong_way=False):
    """Cars drive a quarter to three quarters of the way round a ring of 18 to 22 m radius."""
    recordings = []
    for number in range(count):
        radius, speed = rng.uniform(18.5, 21.5), rng.uniform(5, 9)
        metres = _distances(rng.uniform(0.5, 1.5) * np.pi * radius, speed, rng)
        angles = rng.uniform(0, 2 * np.pi) + metres / radius * (-1 if wrong_way else 1)
        path = (radius + _sway(len(metres), 0.4, rng)) * np.exp(1j * angles)
        recordings.append(_recording(number, "car", path, rng))
    return recordings


def u_aisle(count, rng, *, wrong_way=False):
    """People walk 12 m up one aisle, round its end, and down the next, which is 4 m over.

    Those who go the wrong way are first seen anywhere in its first two thirds.
    """
    recordings, leg, radius = [], 12.0, 2.0
    length = 2 * leg + np.pi * radius
    for number in range(count):
        metres = _distances(length, rng.uniform(0.9, 1.6), rng)
        if wrong_way:
            metres = length - metres[rng.integers(2 * len(metres) // 3) :]
        bend = np.clip(metres - leg, 0, np.pi * radius)
        straight = np.minimum(metres, leg) - np.maximum(metres - leg - bend, 0)
        out = radius + rng.uniform(-0.6, 0.6) + _sway(len(metres), 0.2, rng)
        path = 1j * straight + out * np.exp(1j * bend / radius)
        recordings.append(_recording(number, "person", path, rng))
    return recordings


def _distances(length, speed, rng):
    steps = int(length / speed * _RATE)
    metres = np.cumsum(speed * (1 + _sway(steps, 0.1, rng))) / _RATE
    return metres[metres <= length]


def _sway(steps, size, rng):
    seconds = np.arange(steps) / _RATE
    return size * np.sin(2 * np.pi * seconds / rng.uniform(6, 12) + rng.uniform(0, 2 * np.pi))


def _recording(number, agent_class, path, rng):
    x, y = rng.normal([path.real, path.imag], _NOISE)
    times = 3.0 * number + np.arange(len(path)) / _RATE
    return Recording(str(number), agent_class, times, {"x": x, "y": y})
