"""The demo's warehouse: a robot aisle between a walkway and a forklift lane.

         office     canteen
    ------|  |-------|  |------
      walkway                       workers
    ---------------------------
      aisle                         the robot
    ---------------------------
      lane                          forklifts
    -----------|   |-----------
                bay

Agents steer from waypoint to waypoint and ignore each other and the robot. A rule-breaker
behaves like any other until it cuts across the aisle or takes a short cut along it.
"""

import math
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.demo.tracker import Faults, tracked
from stl_conformal_ros.stl.geometry.regions import Box, Point
from stl_conformal_ros.tracks.types import Recording

LENGTH = 24.0
SAMPLE_RATE = 10
AISLE = Box(-2.0, -1.5, 26.0, 1.5)
REGIONS = {
    "walkway": Box(-2.0, 2.0, 26.0, 5.0),
    "office": Box(5.5, 2.0, 8.5, 11.0),
    "canteen": Box(15.5, 2.0, 18.5, 11.0),
    "aisle": AISLE,
    "lane": Box(-2.0, -6.0, 26.0, -2.0),
    "bay": Box(10.0, -12.0, 14.0, -2.0),
}
TRUE_RULE = (
    "(is(worker) and always(inside(walkway) or inside(office) or inside(canteen))) or "
    "(is(forklift) and always(inside(lane) or inside(bay)))"
)
CONFIG_TEXT = "alpha: 0.1\nperiod: 0.2\nregions:\n" + "".join(
    f"  {name}: {{box: [{box.x0}, {box.y0}, {box.x1}, {box.y1}]}}\n"
    for name, box in REGIONS.items()
)
KEEP_OUT_TEXT = "formula: always(not inside(aisle))\nalerts: {when: soon}\n"

_TRACKER_NOISE = 0.02
_LONGEST_TRACK = 60 * SAMPLE_RATE


@dataclass(frozen=True)
class _Kind:
    name: str
    share: float
    speeds: tuple[float, float]
    turn_rate: float
    main_y: float  # the middle of its way along the hall
    doors: tuple[Point, ...]


_KINDS = (
    _Kind("worker", 0.7, (1.0, 1.6), 2.0, 3.5, ((0, 3.5), (LENGTH, 3.5), (7, 9), (17, 9))),
    _Kind("forklift", 0.3, (1.6, 2.4), 1.5, -4.0, ((0, -4), (LENGTH, -4), (12, -10))),
)


@dataclass(frozen=True)
class SimulatedRun:
    """What a tracker saw, and the agents that were sent off their way."""

    recordings: list[Recording]
    breakers: frozenset[str]


def simulate(
    agents: int,
    *,
    seed: int = 0,
    breaker_share: float = 0.0,
    arrivals_per_second: float = 0.5,
    start: float = 1000.0,
    first_number: int = 0,
) -> SimulatedRun:
    """Simulate agents that arrive at random from `start` on, tracked at `SAMPLE_RATE`."""
    random = np.random.default_rng(seed)
    recordings, breakers = [], set()
    arrival = start
    for number in range(first_number, first_number + agents):
        kind = _KINDS[random.choice(len(_KINDS), p=[kind.share for kind in _KINDS])]
        name = f"{kind.name}/{number}"
        route = _route(kind, random)
        if random.random() < breaker_share:
            route = _astray(route, random)
            breakers.add(name)
        x, y = _follow(route, kind, random).T
        times = (round(arrival * SAMPLE_RATE) + np.arange(len(x))) / SAMPLE_RATE
        recordings.append(Recording(name, kind.name, times, {"x": x, "y": y}))
        arrival += random.exponential(1 / arrivals_per_second)
    return SimulatedRun(recordings, frozenset(breakers))


def ordinary_shift() -> SimulatedRun:
    """Return the scene that the demo learns from, in which few break the rule."""
    return poorly_tracked(simulate(1000, breaker_share=0.01, arrivals_per_second=2.0))


def eventful_spell() -> SimulatedRun:
    """Return the scene that the demo plays live: rule-breakers from the start, among others."""
    keepers = simulate(15, seed=1, arrivals_per_second=1.0)
    strays = simulate(5, seed=2, breaker_share=1.0, arrivals_per_second=0.4, first_number=15)
    return poorly_tracked(SimulatedRun(keepers.recordings + strays.recordings, strays.breakers))


def poorly_tracked(scene: SimulatedRun) -> SimulatedRun:
    """Add noise, spikes, changes of id and blips. An id that a breaker ever had is a breaker's."""
    recordings, agents = tracked(scene.recordings, Faults(), np.random.default_rng(0))
    return SimulatedRun(
        recordings, frozenset(name for name in agents if agents[name] & scene.breakers)
    )


def _route(kind: _Kind, random: np.random.Generator) -> list[Point]:
    """Return four waypoints: a door, onto the main way, off it, and another door."""
    (x0, y0), (x1, y1) = random.choice(np.array(kind.doors, float), 2, replace=False)
    across, sideways_in, sideways_out = random.uniform(-0.6, 0.6, 3)
    main_y = kind.main_y + across
    x0, x1 = x0 + sideways_in, x1 + sideways_out
    y0, y1 = (main_y if y == kind.main_y else y for y in (y0, y1))
    return [(x0, y0), (x0, main_y), (x1, main_y), (x1, y1)]


def _astray(route: list[Point], random: np.random.Generator) -> list[Point]:
    (x0, main_y), (x1, _) = route[1:3]
    forward = math.copysign(1, x1 - x0)
    leave = x0 + random.uniform(0.2, 0.6) * (x1 - x0)
    onward = leave + forward * random.uniform(1, 5)
    if random.random() < 0.5:
        return [*route[:2], (leave, main_y), (2 * onward - leave, -main_y)]
    aisle_y = random.uniform(-0.7, 0.7)
    back = onward + forward * random.uniform(2, 5)
    detour = [(onward, aisle_y), (back, aisle_y), (back + forward * 3, main_y)]
    return [*route[:2], (leave, main_y), *detour]


def _follow(route: list[Point], kind: _Kind, random: np.random.Generator) -> Floats:
    """Steer along the route with a limited turn rate and a wandering heading and speed."""
    step = 1 / SAMPLE_RATE
    cruise = random.uniform(*kind.speeds)
    reach = cruise / kind.turn_rate + 0.2  # wider than the turning circle, so nobody orbits
    (x, y), ahead = route[0], route[1:]
    heading = None
    sway = hurry = 0.0
    path = []
    for sway_noise, hurry_noise in random.normal(size=(_LONGEST_TRACK, 2)).tolist():
        while ahead and math.dist((x, y), ahead[0]) < reach:
            del ahead[0]
        if not ahead:
            break
        sway, hurry = 0.9 * sway + 0.04 * sway_noise, 0.95 * hurry + 0.02 * hurry_noise
        wanted = math.atan2(ahead[0][1] - y, ahead[0][0] - x) + sway
        heading = wanted if heading is None else heading
        turn = math.remainder(wanted - heading, math.tau)
        heading += max(-kind.turn_rate * step, min(kind.turn_rate * step, turn))
        path.append((x, y))
        x += cruise * (1 + hurry) * step * math.cos(heading)
        y += cruise * (1 + hurry) * step * math.sin(heading)
    seen: Floats = np.array(path) + random.normal(0, _TRACKER_NOISE, (len(path), 2))
    return seen
