"""The keep-out mask for a global planner: only those agents whom it is worth planning around."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from stl_conformal_ros.monitoring.status import Status
from stl_conformal_ros.monitoring.zones import Zones
from stl_conformal_ros.planning.capsules import Capsule
from stl_conformal_ros.planning.hysteresis import HeldStatus
from stl_conformal_ros.planning.policy import Constraints
from stl_conformal_ros.stl.geometry.regions import Point

_STANDING_SPEED = 0.3  # m/s
_UNKNOWN_CELL = -1


def lasting_zones(
    constraints: Constraints,
    calibrated: Zones | None,
    agents: Mapping[str, HeldStatus],
    robot: Point | None,
) -> tuple[list[Capsule], Zones | None]:
    """Keep the zones of agents that stand, and of those not `satisfied` that come nearer.

    The others will be gone before the robot gets there. So will one that it has stopped for, and a
    path around that one would only make the robot turn away as it sets off again.
    """

    def lasts(agent: str) -> bool:
        held, step = agents[agent], agents[agent].latest
        if robot is not None and agent in constraints.stopped_by:
            return False
        if math.hypot(step.vx, step.vy) < _STANDING_SPEED:
            return held.has_velocity or held.status is not Status.SATISFIED
        recedes = robot and (step.x - robot[0]) * step.vx + (step.y - robot[1]) * step.vy > 0
        return held.status is not Status.SATISFIED and not recedes

    if calibrated is not None:
        calibrated = calibrated.of(np.array(list(map(lasts, calibrated.agents)), bool))
    return [capsule for capsule in constraints.zones if lasts(capsule.agent)], calibrated


def as_mask(values: NDArray[np.int8]) -> NDArray[np.int8]:
    """Nav2 takes a mask's free cells to be free, even where its map has never been explored."""
    return np.where(values > 0, values, np.int8(_UNKNOWN_CELL))
