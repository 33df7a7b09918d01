"""How the planner is constrained. The node declares one parameter for each option."""

from dataclasses import dataclass
from typing import Literal

from stl_conformal_ros.config.options import between, option
from stl_conformal_ros.planning.bodies import SIZE_ENTRY


@dataclass(frozen=True, kw_only=True)
class Response:
    """What the robot does about an agent of one status. The defaults do nothing.

    Distances are between the centres of two bodies of 0.3 m radius. Larger ones keep the same gap.
    """

    keepout_radius: float = between(
        0.0, 0, 100, "Metres to keep from the agent and its predicted path; 0 for no zone."
    )
    speed_scale: float = between(1.0, 0, 1, "Share of the top speed on the agent's predicted path.")
    slow_distance: float = between(
        0.0, 0, 1000, "Metres from the predicted path at which slowing begins; 0 for never."
    )
    stop_distance: float = between(
        0.0, 0, 1000, "Metres from the agent within which to stop; 0 for never."
    )


@dataclass(frozen=True, kw_only=True)
class Policy:
    satisfied: Response = Response()
    undecided: Response = Response()  # `unknown` only because its interval spans zero
    unknown: Response = Response(keepout_radius=1.2, speed_scale=0.5, slow_distance=3.0)
    at_risk: Response = Response(keepout_radius=1.2, speed_scale=0.5, slow_distance=3.0)
    violated: Response = Response(
        keepout_radius=1.2, speed_scale=0.5, slow_distance=3.0, stop_distance=1.0
    )
    lookahead: float = between(2.0, 0, 60, "Seconds of predicted path, at constant velocity.")
    max_age: float = between(2.0, 0, 60, "Seconds of a sample's age that distances allow for.")
    clear_time: float = between(1.0, 0, 3600, "Seconds that a status must be better to improve.")
    recover_time: float = between(
        10.0, 0, 1e6, "Seconds that a violator must keep the rule to be let off; 0 for never."
    )
    linger_time: float = between(
        3.0, 0, 3600, "Seconds that an agent which is not satisfied is kept after its track ends."
    )


@dataclass(frozen=True, kw_only=True)
class KeepoutOptions:
    resolution: float = between(0.1, 0.01, 10, "Metres per cell of the grid and the cloud.")
    range: float = between(10.0, 1, 1000, "Metres around the robot that they cover.")
    height: float = between(
        0.25, -1000, 1000, "Metres of the cloud's points above the robot's base."
    )
    robot_radius: float = between(0.3, 0, 10, "The radius in metres that holds the robot.")
    agent_radius: float = between(0.3, 0, 100, "The least radius of any agent's body, in metres.")
    class_sizes: tuple[str, ...] = option(
        (),
        "Length and width in metres of classes whose messages give none, such as cart=2x0.8.",
        "a list of entries such as cart=2x0.8",
        lambda entries: all(map(SIZE_ENTRY.fullmatch, entries)),
    )
    calibrated: Literal["all", "concerning", "none"] = option(
        "all", "Whose calibrated zones the grid and the cloud have; concerning is not satisfied."
    )
