"""From the agents' statuses to constraints on the robot.

Only `rely_on` carries the conformal guarantee. Capsules, speed scale and stop are heuristics.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from stl_conformal_ros.planning.bodies import USUAL_RADIUS
from stl_conformal_ros.planning.capsules import Capsule, distances_to
from stl_conformal_ros.planning.hysteresis import HeldStatus
from stl_conformal_ros.planning.options import KeepoutOptions, Policy, Response
from stl_conformal_ros.stl.geometry.regions import Point

# A stopped robot needs these metres more to go on, so tracker noise does not make it stutter.
_RESTART_ROOM = 0.2
_NO_RESPONSE = Response()
_USUAL_BODIES = KeepoutOptions()


@dataclass(frozen=True, kw_only=True)
class Constraints:
    rely_on: Sequence[str] = ()
    zones: Sequence[Capsule] = ()
    speed_scale: float = 1.0
    stop: bool = False
    blind: bool = False
    drift: bool = False
    reason: str = ""
    stopped_by: Sequence[str] = ()  # the agents that are too near

    @staticmethod
    def while_blind(reason: str, zones: Sequence[Capsule] = ()) -> "Constraints":
        """Return the constraints of a monitor that cannot see everyone."""
        return Constraints(zones=zones, speed_scale=0.0, stop=True, blind=True, reason=reason)


def constrain(
    agents: Collection[HeldStatus],
    policy: Policy,
    robot: Point | None,
    *,
    keepout: KeepoutOptions = _USUAL_BODIES,
    stopped: bool = False,
    now: float = -math.inf,
    robot_error: float = 0.0,
) -> Constraints:
    """Apply the policy. Without the robot's position, every agent counts as next to it.

    An agent may be anywhere on its way from where it was seen to where it would be by `now`,
    and the robot anywhere within `robot_error` metres of its position.
    """
    concerning = [held for held in agents if held.response(policy) != _NO_RESPONSE]
    ages = [min(max(now - held.latest.time, 0.0), policy.max_age) for held in concerning]
    so_far = [_path(held, age) for held, age in zip(concerning, ages, strict=True)]
    paths = [
        _path(held, age + policy.lookahead) for held, age in zip(concerning, ages, strict=True)
    ]
    zones, stopped_by = [], []
    scale, reason = 1.0, ""
    for held, path, distance, path_distance in zip(
        concerning, paths, _distances(so_far, robot), _distances(paths, robot), strict=True
    ):
        response, bulk = held.response(policy), _bulk(held, keepout)
        if response.keepout_radius:
            zones.append(path._replace(radius=response.keepout_radius + bulk))
        allowed = _speed_scale(response, max(path_distance - bulk - robot_error, 0.0))
        stop_distance = response.stop_distance + stopped * _RESTART_ROOM
        if response.stop_distance and distance - bulk - robot_error < stop_distance:
            allowed = 0.0
        if allowed == 0:
            stopped_by.append(path.agent)
        if allowed < scale:
            scale, reason = allowed, f"{path.agent} is {held.label}"
    return Constraints(
        rely_on=[held.latest.agent for held in agents if held.is_relied_on],
        zones=zones,
        speed_scale=scale,
        stop=scale == 0,
        reason=reason,
        stopped_by=stopped_by,
    )


def _path(held: HeldStatus, seconds: float) -> Capsule:
    """Return the ground that the axis of an agent's body sweeps, going straight on."""
    step = held.latest
    end = (step.x + seconds * step.vx, step.y + seconds * step.vy)
    return Capsule(
        step.agent, held.published_status, (step.x, step.y), end, 0.0, seconds, held.body.axis
    )


def _distances(paths: Sequence[Capsule], robot: Point | None) -> list[float]:
    return distances_to(paths, robot) if robot is not None and paths else [0.0] * len(paths)


def _bulk(held: HeldStatus, keepout: KeepoutOptions) -> float:
    """Return the metres by which the agent's radius and the robot's exceed the usual one."""
    radii = max(held.body.radius, keepout.agent_radius), keepout.robot_radius
    return sum(max(radius - USUAL_RADIUS, 0.0) for radius in radii)


def _speed_scale(response: Response, distance: float) -> float:
    if distance >= response.slow_distance:
        return 1.0
    return 1 - (1 - distance / response.slow_distance) * (1 - response.speed_scale)
