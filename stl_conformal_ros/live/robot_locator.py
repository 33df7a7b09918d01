"""The robot itself: where it is, and which samples are its own."""

import math
from collections import deque
from collections.abc import Container

import numpy as np

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.live.options import RobotOptions
from stl_conformal_ros.live.samples import has_position
from stl_conformal_ros.readers import FrameError, TransformBuffer
from stl_conformal_ros.stl.geometry.regions import Point
from stl_conformal_ros.tracks import Samples

_OWN_NAME = "the robot"
_MOST_FIXES = 100
_SPEED_SECONDS = 0.3


class RobotLocator:
    """Finds the robot through TF, or else as an agent in the input."""

    def __init__(self, options: RobotOptions, transforms: TransformBuffer, timeout: float) -> None:
        self._options = options
        self._transforms = transforms
        self._timeout = timeout
        # An agent on /tf is named after its frame, and one on a pose topic after the topic.
        self.own_ids = {options.id, options.frame, options.topic} - {""}
        self._seen_at = -math.inf
        self._fixes: deque[tuple[float, Point]] = deque(maxlen=_MOST_FIXES)
        self.position: Point | None = None
        self._transform_error = 0.0

    def locate(self, frame: str, now: float, steady: float) -> None:
        """Bring `position` up to date. Raises FrameError if TF should give it and does not."""
        own_frame = self._options.frame
        if own_frame or steady - self._seen_at > self._timeout:
            self.position, self._transform_error = None, 0.0
        if own_frame:
            placed = self._transforms.place(np.zeros((1, 3)), np.array([now]), own_frame, frame)
            x, y, _ = placed.points[0].tolist()
            if math.isnan(x):
                raise FrameError(f"The transform from {own_frame!r} to {frame!r} is out of date.")
            self.position, self._transform_error = (x, y), float(placed.doubt[0])

    def position_error(self, now: float, max_age: float) -> float:
        """Return the metres that the robot may have moved since it was at `position`."""
        if self.position is None or not self._fixes:
            return self._transform_error
        (before, start), (time, end) = self._fixes[0], self._fixes[-1]
        speed = math.dist(start, end) / (time - before) if time > before else 0.0
        return speed * min(max(now - time, 0.0), max_age)

    def confusion(self, topic: str, samples: Samples) -> str:
        """Say why the robot cannot be told from others on this topic, if it cannot."""
        if topic in self.own_ids and any(a.startswith(f"{topic}:") for a in samples.agents):
            return (
                f"Several robots share {topic}, so it does not tell which is this one. Give the "
                "robot a topic of its own, or set 'robot.frame' instead."
            )
        return ""

    def recognize(self, samples: Samples, known: Container[str], steady: float) -> Bools:
        """Mark the robot's own samples, and take its position from them unless TF gives it.

        A `known` agent is never taken for the robot, however close it comes.
        """
        if not self.own_ids:
            return np.zeros(len(samples.agents), bool)
        x, y = samples.signals["x"], samples.signals["y"]
        own = np.array([agent in self.own_ids for agent in samples.agents], bool)
        sound = np.flatnonzero(own & has_position(samples))
        if len(sound) and not self._options.frame:
            self.position, self._seen_at = (float(x[sound[-1]]), float(y[sound[-1]])), steady
            self._note_fix(float(samples.times[sound[-1]]), self.position)
        if self.position is not None:
            near = np.hypot(x - self.position[0], y - self.position[1]) < self._options.self_radius
            for row in np.flatnonzero(near).tolist():
                own[row] |= samples.agents[row] not in known
        return own

    def as_neighbour(self, now: float) -> Samples | None:
        """Return the robot as a sample, if it is to count for the others and is not an agent."""
        if self.position is None or not self._options.agent_class or self._options.id:
            return None
        place = {axis: np.array([value]) for axis, value in zip("xy", self.position, strict=True)}
        time = self._fixes[-1][0] if self._fixes else now
        return Samples([_OWN_NAME], [self._options.agent_class], np.array([time]), place)

    def _note_fix(self, time: float, position: Point) -> None:
        fixes = self._fixes
        if fixes and time < fixes[-1][0]:
            fixes.clear()
        fixes.append((time, position))
        while len(fixes) > 2 and time - fixes[1][0] >= _SPEED_SECONDS:
            fixes.popleft()
