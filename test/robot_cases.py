"""A robot among tracked agents, with the supervisor's clocks in hand. Nothing here needs ROS."""

import math
from types import SimpleNamespace as Fields
from typing import NamedTuple

from bag_cases import transform
from live_cases import demo_model

from stl_conformal_ros.live.options import InputOptions, MonitorOptions, RobotOptions
from stl_conformal_ros.live.supervisor import Connection, Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.live.transforms import LiveTransforms

DETECTIONS = "vision_msgs/msg/Detection3DArray"
TICK = 0.1


class Seen(NamedTuple):
    """One detection."""

    x: float
    y: float
    label: str = "worker"
    size: tuple[float, float] = (0.5, 0.5)
    yaw: float = 0.0


def detections(topic, time, agents, frame="map"):
    """Return a message of agents, given as {id: Seen}."""

    def detection(name, seen):
        turn = Fields(x=0.0, y=0.0, z=math.sin(seen.yaw / 2), w=math.cos(seen.yaw / 2))
        centre = Fields(position=Fields(x=seen.x, y=seen.y, z=0.8), orientation=turn)
        box = Fields(center=centre, size=Fields(x=seen.size[0], y=seen.size[1], z=1.7))
        results = [Fields(hypothesis=Fields(class_id=seen.label, score=1.0))]
        return Fields(id=name, bbox=box, results=results)

    header = Fields(stamp=Fields(sec=int(time), nanosec=round(time % 1 * 1e9)), frame_id=frame)
    content = Fields(header=header, detections=[detection(*each) for each in agents.items()])
    return Message(topic, DETECTIONS, b"", lambda _: content)


class World:
    """Each `tick` sends TF, and a message on every topic that is not `silent` or `gone`."""

    def __init__(self, robot=(12.0, 0.0), *, topics=("/tracks",), self_radius=0.0, **options):
        self.robot, self.topics = robot, topics
        self.silent, self.gone = set(), set()
        self.now = self.steady = 100.0
        silent_when_empty = options.pop("silent_when_empty", False)
        options.setdefault("robot_options", RobotOptions(frame="base", self_radius=self_radius))
        self.options = MonitorOptions(
            topic=topics if len(topics) == 1 else ("/cam*",),
            robot=options.pop("robot_options"),
            input=InputOptions(silent_when_empty=silent_when_empty),
            **options,
        )
        self.transforms = LiveTransforms()
        self.supervisor = Supervisor(demo_model(), self.options, self.transforms)

    def load(self, model=None):
        previous = self.supervisor
        self.supervisor = Supervisor(model or demo_model(), self.options, self.transforms)
        self.supervisor.take_over_from(previous)

    def tick(self, *agents_by_topic):
        """Take each topic's agents in the order of `topics`, and return the round's result."""
        self.now, self.steady = round(self.now + TICK, 6), round(self.steady + TICK, 6)
        if self.robot is not None:
            self.transforms.add(transform(self.now, "map", "base", *self.robot), self.now)
        there = [topic for topic in self.topics if topic not in self.gone]
        self.supervisor.expect(dict.fromkeys(there, Connection()), self.steady)
        given = dict(zip(self.topics, agents_by_topic, strict=False))
        messages = [
            detections(t, self.now, given.get(t, {})) for t in there if t not in self.silent
        ]
        return self.supervisor.work(messages, self.now, self.steady)

    def run(self, seconds, *agents_by_topic):
        """Return the constraints of each tick. Agents may be a function of the seconds so far."""
        return [
            self.tick(*(a(n * TICK) if callable(a) else a for a in agents_by_topic)).constraints
            for n in range(round(seconds / TICK))
        ]

    def stops(self, seconds, *agents_by_topic):
        return [constraints.stop for constraints in self.run(seconds, *agents_by_topic)]
