"""From the agents' statuses to constraints on the robot.

Only `rely_on` carries the conformal guarantee. Capsules, speed scale and stop are heuristics.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from stl_conformal_ros.monitoring.status import Status
from stl_conformal_ros.planning.capsules import Capsule, distances_to
from stl_conformal_ros.planning.hysteresis import HeldStatus
from stl_conformal_ros.planning.options import Policy, Response
from stl_conformal_ros.stl.geometry.regions import Point

# A stopped robot needs these metres more to go on, so tracker noise does not make it stutter.
_RESTART_ROOM = 0.2


@dataclass(frozen=True, kw_only=True)
class Constraints:
    rely_on: Sequence[str] = ()
    zones: Sequence[Capsule] = ()
    speed_scale: float = 1.0
    stop: bool = False
    blind: bool = False
    drift: bool = False
    reason: str = ""

    @staticmethod
    def while_blind(reason: str, zones: Sequence[Capsule] = ()) -> "Constraints":
        """Return the constraints of a monitor that cannot see everyone."""
        return Constraints(zones=zones, speed_scale=0.0, stop=True, blind=True, reason=reason)


def constrain(
    agents: Collection[HeldStatus],
    policy: Policy,
    robot: Point | None,
    *,
    stopped: bool = False,
    now: float = -math.inf,
    robot_error: float = 0.0,
) -> Constraints:
    """Apply the policy. Without the robot's position, every agent counts as next to it.

    An agent may be anywhere on its way from where it was seen to where it would be by `now`,
    and the robot anywhere within `robot_error` metres of its position.
    """
    responses: dict[Status, Response] = {status: getattr(policy, status.value) for status in Status}
    answered = {status for status, response in responses.items() if response != Response()}
    rely_on = [
        each.latest.agent
        for each in agents
        if each.status is each.latest.status is Status.SATISFIED
    ]
    concerning = [each for each in agents if each.status in answered]
    radii = [responses[each.status].keepout_radius for each in concerning]
    ages = [min(max(now - each.latest.time, 0.0), policy.max_age) for each in concerning]
    so_far = list(map(_predicted_path, concerning, ages, radii))
    paths = list(map(_predicted_path, concerning, [age + policy.lookahead for age in ages], radii))
    zones = [path for path in paths if path.radius > 0]
    scale, reason = 1.0, ""
    for path, distance, path_distance in zip(
        paths,
        _distances(so_far, robot, robot_error),
        _distances(paths, robot, robot_error),
        strict=True,
    ):
        response = responses[path.status]
        if response.stop_distance and distance < response.stop_distance + stopped * _RESTART_ROOM:
            scale, reason = 0.0, f"{path.agent} is {path.status.value}"
            break
        if path_distance < response.slow_distance:
            nearness = 1 - path_distance / response.slow_distance
            if (allowed := 1 - nearness * (1 - response.speed_scale)) < scale:
                scale, reason = allowed, f"{path.agent} is {path.status.value}"
    return Constraints(
        rely_on=rely_on, zones=zones, speed_scale=scale, stop=scale == 0, reason=reason
    )


def _predicted_path(held: HeldStatus, seconds: float, radius: float) -> Capsule:
    step = held.latest
    end = (step.x + seconds * step.vx, step.y + seconds * step.vy)
    return Capsule(step.agent, held.status, (step.x, step.y), end, radius, seconds)


def _distances(paths: Sequence[Capsule], robot: Point | None, robot_error: float) -> list[float]:
    if robot is None or not paths:
        return [0.0] * len(paths)
    return [max(distance - robot_error, 0.0) for distance in distances_to(paths, robot)]
