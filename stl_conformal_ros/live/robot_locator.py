"""The robot itself: where it is, and which samples are its own."""

import math
from collections import deque

import numpy as np

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.live.options import RobotOptions
from stl_conformal_ros.live.own_track import OwnTrack
from stl_conformal_ros.live.samples import HEIGHT, has_position, id_on_topic
from stl_conformal_ros.readers import FrameError, TransformBuffer
from stl_conformal_ros.stl.geometry.regions import Point
from stl_conformal_ros.tracks import Samples

_OWN_NAME = "the robot"
_MOST_FIXES = 100
_LEAST_BASE_HEIGHT = 0.15  # metres; a smaller error in it moves no point out of Nav2's range
_SPEED_SECONDS = 0.3
# A fix this far from where the robot was heading is a leap, and counts as one for so long.
_LEAP_METRES, _LEAP_SECONDS = 0.15, 0.5
# AMCL sends a pose once the robot has moved this far, by default.
_METRES_BETWEEN_POSES = 0.25


class RobotLocator:
    """Finds the robot through TF, or else on its pose topic or as an agent in the input."""

    def __init__(self, options: RobotOptions, transforms: TransformBuffer, timeout: float) -> None:
        self._options = options
        self._transforms = transforms
        self._timeout = timeout
        # An agent on /tf is named after its frame, and one on a pose topic after the topic.
        self.own_ids = {options.id, options.frame, options.topic} - {""}
        self._own_tracks: dict[str, OwnTrack] = {}  # by topic
        self._fixes: deque[tuple[float, Point]] = deque(maxlen=_MOST_FIXES)
        self._seen_at = self._leapt_at = -math.inf  # steady, and the node's time
        self._transform_error = 0.0
        self.pose_lasts = False  # its pose topic sends only after motion
        self.position: Point | None = None
        self.height = 0.0  # of its base in the monitor's frame, in metres

    def locate(self, frame: str, now: float, steady: float) -> None:
        """Bring `position` up to date. Raises FrameError if TF should give it and does not."""
        own_frame = self._options.frame
        if own_frame or (steady - self._seen_at > self._timeout and not self.pose_lasts):
            self.position = None
        if own_frame:
            placed = self._transforms.place(np.zeros((1, 3)), np.array([now]), own_frame, frame)
            x, y, z = placed.points[0].tolist()
            if math.isnan(x):
                raise FrameError(f"The transform from {own_frame!r} to {frame!r} is out of date.")
            self._note_fix(now, (x, y), now)
            self.height, self._transform_error = z, float(placed.error[0])
            if z > _LEAST_BASE_HEIGHT:
                self.height = self._footprint_height(frame, now, z)

    def _footprint_height(self, frame: str, now: float, otherwise: float) -> float:
        """`base_link` may be well above the floor, and Nav2 measures from `base_footprint`."""
        footprint = self._options.frame.replace("base_link", "base_footprint")
        try:
            [[_, _, z]] = self._transforms.transform(
                np.zeros((1, 3)), np.array([now]), footprint, frame
            )
        except FrameError:
            return otherwise
        return otherwise if math.isnan(z) else float(z)

    def position_error(self, now: float, max_age: float) -> float:
        """Return the metres that the robot may have moved since it was at `position`."""
        if self.position is None:
            return 0.0
        if self._options.frame:
            return self._transform_error
        if self.pose_lasts:
            return _METRES_BETWEEN_POSES
        return abs(self._velocity()) * min(max(now - self._fixes[-1][0], 0.0), max_age)

    def confusion(self, topic: str, samples: Samples) -> str:
        """Say why the robot cannot be told from others on this topic, if it cannot."""
        if topic in self.own_ids and any(a.startswith(f"{topic}:") for a in samples.agents):
            return (
                f"Several robots share {topic}, so it does not tell which is this one. Give the "
                "robot a topic of its own, or set 'robot.frame' instead."
            )
        return ""

    def recognize(self, topic: str, samples: Samples, now: float, steady: float) -> Bools:
        """Mark the robot's own samples, and take its position from them unless TF gives it."""
        if not self.own_ids:
            return np.zeros(len(samples.agents), bool)
        own_ids, is_located = self.own_ids, has_position(samples)
        is_own = np.array(
            [a in own_ids or id_on_topic(a, topic) in own_ids for a in samples.agents], bool
        )
        x, y = samples.signals["x"].tolist(), samples.signals["y"].tolist()
        named = None
        for row in np.flatnonzero(is_own & is_located)[-1:].tolist():
            named = samples.agents[row]
            if not self._options.frame:
                self._note_fix(float(samples.times[row]), (x[row], y[row]), now)
                self._seen_at = steady
                if topic == self._options.topic:  # a tracker's z is not that of the base
                    self.height = float(np.nan_to_num(samples.signals[HEIGHT][row]))
        if self._options.self_radius:
            own_track = self._own_tracks.setdefault(topic, OwnTrack(self._options.self_radius))
            places = {samples.agents[n]: (x[n], y[n]) for n in np.flatnonzero(is_located).tolist()}
            has_leapt = 0 <= now - self._leapt_at < _LEAP_SECONDS
            own_track.update(places, self.position, now, has_leapt=has_leapt, named=named)
            is_own |= np.array([agent == own_track.agent for agent in samples.agents], bool)
        return is_own

    @property
    def own_tracks(self) -> list[str]:
        """The ids that are taken for the robot by their nearness: one at most for each topic."""
        return [each.agent for each in self._own_tracks.values() if each.agent is not None]

    def as_neighbour(self, now: float) -> Samples | None:
        """Return the robot as a sample, if it is to count for the others and is not an agent."""
        if self.position is None or not self._options.agent_class or self._options.id:
            return None
        place = {axis: np.array([value]) for axis, value in zip("xy", self.position, strict=True)}
        time = now if self.pose_lasts else self._fixes[-1][0]
        return Samples([_OWN_NAME], [self._options.agent_class], np.array([time]), place)

    def take_over_from(self, previous: "RobotLocator") -> None:
        """Keep the evidence on which tracks are the robot's, when another model is loaded."""
        if self._options == previous._options:
            self._own_tracks, self._fixes = previous._own_tracks, previous._fixes
            self.position, self.height = previous.position, previous.height
            self._seen_at = previous._seen_at

    def _note_fix(self, time: float, position: Point, now: float) -> None:
        fixes, self.position = self._fixes, position
        if fixes:
            before, place = fixes[-1]
            expected = complex(*place) + self._velocity() * min(time - before, _SPEED_SECONDS)
            if abs(complex(*position) - expected) > _LEAP_METRES:
                self._leapt_at = now
            if time < before:
                fixes.clear()
        fixes.append((time, position))
        while len(fixes) > 2 and time - fixes[1][0] >= _SPEED_SECONDS:
            fixes.popleft()

    def _velocity(self) -> complex:
        (before, start), (time, end) = self._fixes[0], self._fixes[-1]
        return (complex(*end) - complex(*start)) / (time - before) if time > before else 0j
