"""A simulated robot, and a small planner that drives it by the monitor's constraints alone."""

from dataclasses import dataclass, field

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.monitoring.policy import Constraints
from stl_conformal_ros.monitoring.zones import distance_to_segment
from stl_conformal_ros.simulation.warehouse import AISLE, LENGTH

TOP_SPEED = 1.5
ACCELERATION = 2.0
RADIUS = 0.25

_GOAL_TOLERANCE = 0.5
_PREVIEW_TIMES = np.linspace(0.25, 1.5, 6)
# A metre inside a zone for the whole preview outweighs this many metres of progress.
_ZONE_COST = 20.0
_CENTRING_COST = 0.2
_HEADINGS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_DIRECTIONS = np.c_[np.cos(_HEADINGS), np.sin(_HEADINGS)]
_CANDIDATES = np.concatenate([np.zeros((1, 2)), *(s * _DIRECTIONS for s in (1, 0.6, 0.3))])


@dataclass
class Robot:
    """An omnidirectional base that shuttles between the two ends of the aisle."""

    position: Floats = field(default_factory=lambda: np.zeros(2))
    velocity: Floats = field(default_factory=lambda: np.zeros(2))
    trips: int = 0

    @property
    def goal(self) -> Floats:
        return np.array([0.0 if self.trips % 2 else LENGTH, 0.0])

    def drive(self, command: Floats, seconds: float) -> None:
        """Follow a velocity command as far as the acceleration limit allows."""
        change = command - self.velocity
        limit = ACCELERATION * seconds / max(float(np.hypot(*change)), 1e-9)
        self.velocity = self.velocity + min(1.0, limit) * change
        self.position = self.position + self.velocity * seconds
        if abs(self.goal[0] - self.position[0]) < _GOAL_TOLERANCE:
            self.trips += 1


def plan(robot: Robot, constraints: Constraints) -> Floats:
    """Return the allowed velocity that best trades progress against entering a zone.

    It knows nothing of the agents outside the zones: it relies on them to keep the rule.
    """
    if constraints.stop:
        return np.zeros(2)
    candidates = _CANDIDATES * TOP_SPEED * constraints.speed_scale
    previews = robot.position + candidates[:, None] * _PREVIEW_TIMES[:, None]
    previews[..., 1] = previews[..., 1].clip(AISLE.y0 + RADIUS, AISLE.y1 - RADIUS)
    forward = np.sign(robot.goal[0] - robot.position[0])
    cost = _CENTRING_COST * np.abs(previews[:, -1, 1]) - forward * previews[:, -1, 0]
    if constraints.zones:
        ends = np.array([(zone.start, zone.end) for zone in constraints.zones])
        distances = distance_to_segment(previews[:, :, None], ends[:, 0], ends[:, 1])
        depths = np.maximum([zone.radius for zone in constraints.zones] - distances, 0)
        cost += _ZONE_COST * depths.max(axis=2).mean(axis=1)
    return np.asarray((previews[cost.argmin(), 0] - robot.position) / _PREVIEW_TIMES[0], float)
