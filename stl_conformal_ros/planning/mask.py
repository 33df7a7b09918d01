"""The keep-out mask for a global planner: only those agents whom it is worth planning around."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from stl_conformal_ros.monitoring.status import Status
from stl_conformal_ros.monitoring.zones import Zones
from stl_conformal_ros.planning.capsules import Capsule
from stl_conformal_ros.planning.hysteresis import HeldStatus

_STANDING_SPEED = 0.3  # m/s
_UNKNOWN_CELL = -1


def lasting_zones(
    capsules: Sequence[Capsule], calibrated: Zones | None, agents: Mapping[str, HeldStatus]
) -> tuple[list[Capsule], Zones | None]:
    """Leave out ordinary agents that are moving. They will be gone before the robot gets there."""

    def lasts(agent: str) -> bool:
        held = agents[agent]
        stands = held.has_velocity and math.hypot(held.latest.vx, held.latest.vy) < _STANDING_SPEED
        return stands or held.status is not Status.SATISFIED

    if calibrated is not None:
        calibrated = calibrated.of(np.array(list(map(lasts, calibrated.agents)), bool))
    return [capsule for capsule in capsules if lasts(capsule.agent)], calibrated


def as_mask(values: NDArray[np.int8]) -> NDArray[np.int8]:
    """Nav2 takes a mask's free cells to be free, even where its map has never been explored."""
    return np.where(values > 0, values, np.int8(_UNKNOWN_CELL))
