"""Each agent's size and heading: from its messages where they have them, else from its class."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.live.samples import HEADING, IS_TURNED, LENGTH, WIDTH
from stl_conformal_ros.monitoring.monitor import Assessment
from stl_conformal_ros.planning.bodies import USUAL_RADIUS, Body, Size, class_sizes
from stl_conformal_ros.planning.hysteresis import HeldStatus
from stl_conformal_ros.stl.geometry.regions import Point
from stl_conformal_ros.tracks import Samples

# A side under this share of the class's is taken to be drawn and not measured.
_LEAST_SHARE = 0.55
_LONGEST_SIDE = 40.0
_METRES_TO_SHOW_HEADING = 0.5


class _Box(NamedTuple):
    """What a message says of an agent. A value is NaN where it says nothing."""

    length: float = math.nan
    width: float = math.nan
    heading: float = math.nan
    is_turned: float = 0.0  # 1 if its orientation is not the default one, so somebody has set it


class BodyEstimator:
    """Keeps nothing for an agent that is no larger than usual."""

    def __init__(self, size_entries: Iterable[str]) -> None:
        self.sizes = class_sizes(size_entries)
        self._boxes: dict[str, _Box] = {}
        self._courses: dict[str, tuple[Point, float]] = {}  # a past place, and the heading to it

    def note(self, samples: Samples) -> None:
        """Take the sizes and headings that come with samples."""
        columns = [samples.signals[name] for name in (LENGTH, WIDTH, HEADING, IS_TURNED)]
        length, width, _, is_turned = columns
        for agent in self._boxes.keys() & samples.agents:
            del self._boxes[agent]
        is_large = np.fmax(length, width) > 2 * USUAL_RADIUS
        for row in np.flatnonzero(is_large | (is_turned > 0)).tolist():
            self._boxes[samples.agents[row]] = _Box(*(column[row].item() for column in columns))

    def update(self, steps: Iterable[Assessment], agents: Mapping[str, HeldStatus]) -> None:
        """Give each agent that has taken a step its body. One that has vanished keeps its last."""
        for step in steps:
            if step.finished:
                self._courses.pop(step.agent, None)
            elif held := agents.get(step.agent):
                held.body = self._body_at(step)
        for agent in (self._boxes.keys() | self._courses.keys()) - agents.keys():
            self._boxes.pop(agent, None)
            self._courses.pop(agent, None)

    def _body_at(self, step: Assessment) -> Body:
        name = step.agent_class.lower()
        usual = self.sizes.get(name) or self.sizes.get(name.removesuffix("s"))
        box = self._boxes.get(step.agent)
        if usual is None and box is None:
            return Body()
        course = self._course(step)
        size, heading = _size_and_heading(box or _Box(), usual or (0.0, 0.0))
        if max(size) <= 2 * USUAL_RADIUS:
            return Body()
        return Body.around(size, course if math.isnan(heading) else heading)

    def _course(self, step: Assessment) -> float:
        """Return the direction in which the agent last moved, or NaN if it never has."""
        place = step.x, step.y
        before, course = self._courses.setdefault(step.agent, (place, math.nan))
        if math.dist(before, place) > _METRES_TO_SHOW_HEADING:
            course = math.atan2(step.y - before[1], step.x - before[0])
            self._courses[step.agent] = place, course
        return course


def _size_and_heading(box: _Box, usual: Size) -> tuple[Size, float]:
    """Return the longer side, the shorter, and the longer one's direction, which may be NaN."""
    length, width, heading, is_turned = box
    if width > length >= 0 and width >= _LEAST_SHARE * usual[0]:
        length, width, heading = width, length, heading + math.pi / 2
    is_measured = length >= _LEAST_SHARE * usual[0]
    # A ball or a cube that nobody has turned says nothing of which way its agent points.
    has_heading = is_turned or (is_measured and (length != width or usual[0] <= length))
    size = (
        min(length, _LONGEST_SIDE) if is_measured else usual[0],
        min(width, _LONGEST_SIDE) if width >= _LEAST_SHARE * usual[1] else usual[1],
    )
    return size, heading if has_heading else math.nan
