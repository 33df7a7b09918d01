"""Many robots at once, each on one crossing of a world, told of the agents in one of four ways.

A world has numbered groups of agents, and a robot meets those of one group. An agent's name begins
with its group's number. One monitor watches them all.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from benchmarks.adaptive_discs import AdaptiveDiscs
from stl_conformal_ros import Monitor, Status
from stl_conformal_ros.demo.hazards import NO_HAZARDS, TIMES, Hazards
from stl_conformal_ros.demo.robot import Command, Robot, Route
from stl_conformal_ros.demo.steering import plan
from stl_conformal_ros.planning.hysteresis import StatusHysteresis
from stl_conformal_ros.planning.options import Policy
from stl_conformal_ros.planning.policy import constrain
from stl_conformal_ros.tracks.stepwise import take_rows

TICK = 0.1  # of the simulation. A robot plans at every other, on samples that are one tick old.
LONGEST_TRIP = 60.0
ROBOTS_AT_ONCE = 50
BLIND, PRESENT, FIXED, ADAPTIVE, OURS = (
    "nothing",
    "present positions",
    "fixed zones",
    "adaptive discs",
    "calibrated zones",
)


class Driver(NamedTuple):
    told: str
    margin: float  # metres, added to the zones
    policy: Policy | None = None  # whose fixed zones, speed scale and stop it also obeys


class Crossing(NamedTuple):
    group: int
    departure: float
    route: Route


class Result(NamedTuple):
    seconds: float
    passes: float  # in 100 crossings


@dataclass
class Trip:
    driver: Driver
    crossing: Crossing
    robot: Robot
    command: Command = field(default_factory=Command)
    stopped_by: tuple = ()
    seconds: float = 0.0
    close: set = field(default_factory=set)

    @property
    def is_over(self):
        return bool(self.robot.trips) or self.seconds >= LONGEST_TRIP


def group_of(agent):
    return int(agent.partition(":")[0])


class Senses:
    """What each kind of driver is told. All but the blind one learn who is not `satisfied`."""

    def __init__(self, model, *, with_policy):
        self.monitor, self.discs = Monitor(model, max_agents=10**6), AdaptiveDiscs(model)
        self.latest, self.tracks = {}, {}
        self.count = 0
        self.hystereses = defaultdict(lambda: StatusHysteresis(Policy(), max_lingering=1000))
        self.with_policy = with_policy

    def observe(self, samples, now):
        steps = self.monitor.observe(samples) + self.monitor.expire(now)
        fresh, by_group = {}, defaultdict(list)
        for step in steps:
            if step.finished:
                for known in (self.latest, self.tracks, fresh):
                    known.pop(step.agent, None)
                continue
            if step.agent not in self.tracks:
                self.tracks[step.agent] = self.count, group_of(step.agent)
                self.count += 1
            self.latest[step.agent] = fresh[step.agent] = step
        if fresh:
            slots = np.array([self.tracks[agent][0] for agent in fresh])
            self.discs.observe(slots, *_motion(fresh.values())[:2])
        if self.with_policy:
            for step in steps:
                by_group[group_of(step.agent)].append(step)
            for group in {*by_group, *self.hystereses}:
                self.hystereses[group].update(by_group[group], now)

    def hazards(self, now):
        """Return for each way of telling the hazards with no margin, and their groups."""
        places, velocities, times = _motion(self.latest.values())
        groups = np.array([self.tracks[agent][1] for agent in self.latest], int)
        seconds = (now - times)[:, None] + TIMES
        straight, zeros = places[:, None] + velocities[:, None] * seconds, np.zeros(seconds.shape)
        ahead, radii = self.discs.ahead, self.discs.radii
        radii = np.interp(seconds, ahead, radii) * np.maximum(1, seconds / ahead[-1])
        zones = self.monitor.zones()
        owners = np.array([self.tracks[agent][1] for agent in zones.agents], int)
        concerning = {a for a, step in self.latest.items() if step.status is not Status.SATISFIED}
        marks = np.array([agent in concerning for agent in self.latest], bool)
        return {
            BLIND: (NO_HAZARDS, groups[:0]),
            PRESENT: (Hazards(places[:, None] + zeros, zeros, zeros, zeros, marks), groups),
            FIXED: (Hazards(straight, zeros, zeros, zeros, marks), groups),
            ADAPTIVE: (Hazards(straight, radii, radii, zeros, marks), groups),
            OURS: (Hazards.of_calibrated(zones, now, concerning), owners[zones.ellipses.owners]),
        }


def _motion(steps):
    x, y, vx, vy, times = np.array([(s.x, s.y, s.vx, s.vy, s.time) for s in steps]).reshape(-1, 5).T
    return x + 1j * y, vx + 1j * vy, times


def results(model, world, jobs, close_pass):
    """Drive each job, a driver and a crossing, and sum up by driver."""
    trips = [Trip(driver, crossing, Robot.at_start(crossing.route)) for driver, crossing in jobs]
    drive(model, world, trips, close_pass)
    by_driver = defaultdict(list)
    for trip in trips:
        by_driver[trip.driver].append((trip.seconds, 100 * len(trip.close)))
    return {driver: Result(*np.mean(rows, axis=0).tolist()) for driver, rows in by_driver.items()}


def drive(model, world, trips, close_pass):
    """Drive every trip to its end."""
    senses = Senses(model, with_policy=any(trip.driver.policy for trip in trips))
    waiting, under_way = sorted(trips, key=lambda trip: -trip.crossing.departure), []
    tick = round(world.start / TICK)
    while waiting or under_way:
        now = tick * TICK
        while waiting and waiting[-1].crossing.departure <= now:
            under_way.append(waiting.pop())
        if tick % 2 == 0:
            senses.observe(world.samples(now - TICK), now - TICK)
            if under_way:
                _steer(under_way, senses, now)
        people = world.advance(now + TICK, under_way)
        for trip in under_way:
            trip.robot.drive(trip.command, TICK)
            trip.seconds += TICK
            names, places = people[trip.crossing.group]
            trip.close.update(names[np.abs(places - trip.robot.position) < close_pass])
        under_way, tick = [trip for trip in under_way if not trip.is_over], tick + 1


def _steer(trips, senses, now):
    told, picked, asked = senses.hazards(now), {}, []
    for trip in trips:
        (kind, margin, policy), group, robot = trip.driver, trip.crossing.group, trip.robot
        if (kind, group) not in picked:
            picked[kind, group] = take_rows(told[kind][0], np.flatnonzero(told[kind][1] == group))
        hazards, scale = picked[kind, group].widened(margin), 1.0
        if policy:
            agents, at = senses.hystereses[group].agents.values(), robot.position
            place = at.real, at.imag
            limits = constrain(agents, policy, place, stopped_before=trip.stopped_by, now=now)
            hazards = hazards.joined(Hazards.of_fixed(limits.zones))
            scale, trip.stopped_by = limits.speed_scale, limits.stopped_by
        asked.append((robot, hazards, scale))
    for first in range(0, len(trips), ROBOTS_AT_ONCE):
        some = slice(first, first + ROBOTS_AT_ONCE)
        for trip, command in zip(trips[some], plan(*zip(*asked[some], strict=True)), strict=True):
            trip.command = command
