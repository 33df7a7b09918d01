"""The live monitor's options. The node declares one parameter for each."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


def option(
    default: Any, description: str, wanted: str = "", check: Callable[[Any], bool] | None = None
) -> Any:
    """Declare a described key for `from_plain`; `wanted` ends the sentence "must be ..."."""
    limits = {"wanted": wanted, "check": check} if check else {}
    return dataclasses.field(default=default, metadata={"description": description, **limits})


def between(default: float, low: float, high: float, description: str) -> Any:
    """Declare a described number with inclusive limits."""
    return option(default, description, f"from {low:g} to {high:g}", lambda v: low <= v <= high)


@dataclass(frozen=True, kw_only=True)
class Response:
    """What the robot does about an agent of one status. The defaults do nothing."""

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
    unknown: Response = Response(keepout_radius=1.2, speed_scale=0.5, slow_distance=3.0)
    at_risk: Response = Response(keepout_radius=1.2, speed_scale=0.5, slow_distance=3.0)
    violated: Response = Response(
        keepout_radius=1.2, speed_scale=0.5, slow_distance=3.0, stop_distance=1.0
    )
    lookahead: float = between(2.0, 0, 60, "Seconds of predicted path, at constant velocity.")
    clear_time: float = between(1.0, 0, 3600, "Seconds that a status must be better to improve.")
    linger_time: float = between(
        3.0, 0, 3600, "Seconds that an agent which is not satisfied is kept after its track ends."
    )


@dataclass(frozen=True, kw_only=True)
class RobotOptions:
    frame: str = option("", "The robot's TF frame, such as base_link, which gives its position.")
    topic: str = option("", "Or a topic with its pose, such as an Odometry or a PoseStamped.")
    id: str = option("", "The robot's id in the input, which is then not monitored.")
    self_radius: float = between(
        0.0, 0, 10, "An agent first seen within this many metres of the robot is the robot."
    )


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    timeout: float = between(1.0, 0.01, 3600, "Seconds without usable input until blind.")
    max_delay: float = between(
        1.0, 0.01, 1e10, "Seconds that the stamps may differ from the node's clock."
    )
    max_wait: float = between(1.0, 0.001, 3600, "Seconds that a message may queue until overload.")
    transform_wait: float = between(0.2, 0, 60, "Seconds that a message waits for its transform.")
    queue: int = between(100, 1, 100_000, "Messages kept for each topic while the node is busy.")


@dataclass(frozen=True, kw_only=True)
class KeepoutOptions:
    resolution: float = between(0.1, 0.01, 10, "Metres per cell of the grid and the cloud.")
    range: float = between(10.0, 1, 1000, "Metres around the robot that they cover.")
    height: float = between(0.25, -1000, 1000, "The z of the cloud's points.")


@dataclass(frozen=True, kw_only=True)
class MonitorOptions:
    model: str = option("", "The model file. Setting it while running loads that file.")
    topic: tuple[str, ...] = option(
        (), "Input topics or patterns such as /robot*/odom. Default: the model's, else /tracks."
    )
    agents: tuple[str, ...] = option(
        (), "Patterns of the ids to monitor, such as worker/*. Default: the model's, else all."
    )
    frame: str = option("", "The frame of the model's coordinates. Default: the model's.")
    autostart: bool = option(True, "Configure and activate without a lifecycle manager.")
    rate: float = between(10.0, 1, 1000, "Ticks per second.")
    valid_for: float = between(0.5, 0.001, 3600, "Seconds for which constraints are valid.")
    max_agents: int = between(10_000, 1, 10_000_000, "Agents at once; more make the monitor blind.")
    adapt: bool = option(False, "Adapt the calibration as live tracks finish.")
    input: InputOptions = field(default_factory=InputOptions)
    robot: RobotOptions = field(default_factory=RobotOptions)
    policy: Policy = field(default_factory=Policy)
    keepout: KeepoutOptions = field(default_factory=KeepoutOptions)
