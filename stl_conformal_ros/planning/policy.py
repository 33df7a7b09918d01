"""From the agents' statuses to constraints on the robot.

Only `rely_on` carries the conformal guarantee. Capsules, speed scale and stop are heuristics.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.monitoring.status import Status
from stl_conformal_ros.planning.bodies import USUAL_RADIUS
from stl_conformal_ros.planning.capsules import Capsule, distance_to_core
from stl_conformal_ros.planning.hysteresis import UNDECIDED, HeldStatus
from stl_conformal_ros.planning.options import KeepoutOptions, Policy, Response
from stl_conformal_ros.stl.geometry.regions import Point

# A stopped robot needs these metres more to go on, so tracker noise does not make it stutter.
_RESTART_ROOM = 0.2
_LABELS = (*Status, UNDECIDED)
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
    stopped_before: Collection[str] = (),
    now: float = -math.inf,
    robot_error: float = 0.0,
) -> Constraints:
    """Apply the policy. Without the robot's position, every agent counts as next to it.

    An agent may be anywhere on its way from where it was seen to where it would be by `now`,
    and the robot anywhere within `robot_error` metres of its position. `stopped_before` is the
    `stopped_by` of the last call.
    """
    responses: dict[str, Response] = {label: getattr(policy, label) for label in _LABELS}
    responses = {label: each for label, each in responses.items() if each != Response()}
    concerning = [held for held in agents if held.label in responses]
    least_radius = max(keepout.agent_radius, USUAL_RADIUS)
    robots_excess = max(keepout.robot_radius - USUAL_RADIUS, 0.0)
    zones, stopped_by = [], []
    scale, reason = 1.0, ""
    for held, (seconds, end, distance, path_distance) in zip(
        concerning, _paths(concerning, policy, robot, now), strict=True
    ):
        step, response = held.latest, responses[held.label]
        # The metres by which the two bodies' radii exceed those that the distances assume.
        excess = max(held.body.radius, least_radius) - USUAL_RADIUS + robots_excess
        if response.keepout_radius:
            start, radius = (step.x, step.y), response.keepout_radius + excess
            status = held.published_status
            zones.append(Capsule(step.agent, status, start, end, radius, seconds, held.body.axis))
        allowed = _speed_scale(response, max(path_distance - excess - robot_error, 0.0))
        stop_distance = response.stop_distance + bool(stopped_before) * _RESTART_ROOM
        if response.stop_distance and distance - excess - robot_error < stop_distance:
            allowed = 0.0
        if allowed == 0:
            stopped_by.append(step.agent)
        if allowed < scale:
            scale, reason = allowed, f"{step.agent} is {held.label}"
    # A new track's first sample may be a spike, so it cannot show that an agent has moved away.
    for held in agents if stopped_before else ():
        agent = held.latest.agent
        if agent in stopped_before and agent not in stopped_by and held.is_unconfirmed:
            stopped_by.append(agent)
            scale, reason = 0.0, f"{agent} was too near, and its new place is not confirmed"
    return Constraints(
        rely_on=[held.latest.agent for held in agents if held.is_relied_on],
        zones=zones,
        speed_scale=scale,
        stop=scale == 0,
        reason=reason,
        stopped_by=stopped_by,
    )


def _paths(
    agents: Sequence[HeldStatus], policy: Policy, robot: Point | None, now: float
) -> Iterable[tuple[float, Point, float, float]]:
    """Return each agent's straight path: its seconds and its end, and two distances to the robot.

    The first is from the part that the agent may have covered by now, the second from all of it.
    """
    if not agents:
        return []
    steps = ((held.latest, held.body.axis) for held in agents)
    rows = np.array([(s.time, s.x, s.y, s.vx, s.vy, *axis) for s, axis in steps])
    starts, velocities, axes = rows[:, 1:3], rows[:, 3:5], rows[:, 5:]
    ages = np.clip(now - rows[:, :1], 0.0, policy.max_age)
    seconds = np.array([ages, ages + policy.lookahead])
    ends = starts + seconds * velocities
    distances = np.zeros((2, len(agents)))
    if robot is not None:
        distances = distance_to_core(np.array(robot), starts, ends, axes)
    durations, last_places = seconds[1, :, 0].tolist(), map(tuple, ends[1].tolist())
    return zip(durations, last_places, *distances.tolist(), strict=True)


def _speed_scale(response: Response, distance: float) -> float:
    if distance >= response.slow_distance:
        return 1.0
    return 1 - (1 - distance / response.slow_distance) * (1 - response.speed_scale)
