"""Two promises that hold through any sequence of a robot's everyday mishaps."""

import math
import random

import pytest
from robot_cases import Seen, World

ROBOT = (12.0, 2.9)
CAMERAS = ("/cam1", "/cam2")


class Mishaps:
    """A violator stands 0.6 m from the robot, and each event disturbs that for some ticks."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.sees_robot = chance.random() < 0.7
        self.world = World(
            ROBOT,
            topics=CAMERAS,
            self_radius=chance.choice([0.5, 0.7]) if self.sees_robot else chance.choice([0, 0.7]),
            silent_when_empty=chance.random() < 0.3,
        )
        # In the aisle it breaks the rule at once; on the walkway, only by standing for 8 s.
        self.side = chance.choice([-1, 1])
        self.world.robot = self.robot = (12.0, 2.9) if self.side > 0 else (12.0, 1.0)
        self.ids, self.label, self.distance = {"violator": 0, "robot": 0}, "worker", 2.0

    def tick(self, **changes):
        def seen(y):
            return Seen(*(value + self.chance.gauss(0, 0.02) for value in (self.robot[0], y)))

        own = {f"robot{self.ids['robot']}": seen(self.robot[1])} if self.sees_robot else {}
        own = {} if changes.pop("hides_robot", False) else own
        agents = dict(own)
        if self.distance < 3 and not changes.pop("hides_violator", False):
            violator = seen(self.robot[1] + self.side * self.distance)
            agents[f"agent{self.ids['violator']}"] = violator._replace(
                **{"label": self.label} | changes
            )
        return self.world.tick(agents, own).constraints

    def ticks(self, count, **changes):
        return [self.tick(**changes) for _ in range(count)]

    def walk_to(self, distance):
        while abs(distance - self.distance) > 0.01:
            self.distance += math.copysign(0.1, distance - self.distance)
            self.tick()

    def new_id(self):
        self.ids[self.chance.choice(["violator", "violator", "robot"])] += 1
        return []

    def load_model(self):
        self.world.load()
        return []

    def clock_jumps_back(self):
        self.world.now -= 5
        return []

    def camera_dies(self):
        topics = self.chance.choice([self.world.gone, self.world.silent])
        topics.add(self.chance.choice(["/cam1", "/cam1", "/cam2"]))
        constraints = self.ticks(self.chance.choice([3, 15, 70]))
        topics.clear()
        return constraints + self.ticks(1)

    def localization_fails(self):
        angle = self.chance.uniform(0, math.tau)
        off = (self.robot[0] + 0.7 * math.cos(angle), self.robot[1] + 0.7 * math.sin(angle))
        self.world.robot = self.chance.choice([None, off])
        constraints = self.ticks(3 if self.world.robot else 20)
        # While the monitor is told that the robot is elsewhere, the violator is not within reach.
        constraints = [] if self.world.robot else constraints
        self.world.robot = self.robot
        return constraints

    def odd_label(self):
        return self.ticks(1, label=self.chance.choice(["forklift", "unknown", "visitor"]))

    def bad_position(self):
        return self.ticks(self.chance.choice([1, 25]), x=self.chance.choice([math.nan, 1e30]))

    def spike(self):
        return self.ticks(1, x=15.0) + self.ticks(6)

    def spike_begins_track(self):
        restart = self.chance.choice([self.new_id, self.load_model, self.clock_jumps_back])
        return restart() + self.spike()

    def occlusion(self):
        hidden = self.chance.choice(["hides_robot", "hides_violator"])
        return self.ticks(self.chance.choice([3, 15]), **{hidden: True}) + self.ticks(1)

    EVENTS = (
        *(new_id, new_id, load_model, clock_jumps_back, camera_dies, localization_fails),
        *(odd_label, bad_position, spike, spike_begins_track, occlusion),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_mishap_lifts_a_stop_and_none_leaves_the_robot_stopped_for_good(seed):
    scene, history = Mishaps(seed), []
    scene.walk_to(0.6)
    assert scene.ticks(90 if scene.side > 0 else 10)[-1].stop
    for _ in range(12):
        event = scene.chance.choice(Mishaps.EVENTS)
        history.append(event.__name__)
        constraints = event(scene) + scene.ticks(scene.chance.choice([0, 1, 4, 15, 50]))
        assert all(each.stop for each in constraints), history

    scene.walk_to(3.0)
    for _ in range(4):
        event = scene.chance.choice(Mishaps.EVENTS)
        history.append(event.__name__)
        event(scene)
        scene.ticks(scene.chance.choice([0, 1, 4, 15]))
    free = scene.ticks(90)[-10:]
    assert {(each.speed_scale, len(each.zones), each.reason) for each in free} == {(1, 0, "")}, (
        history
    )
