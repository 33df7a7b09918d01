"""The live monitor's options. The node declares one parameter for each."""

from dataclasses import dataclass, field
from typing import Literal

from stl_conformal_ros.config.options import between, option
from stl_conformal_ros.config.schema import ConfigError, read_value
from stl_conformal_ros.planning.options import KeepoutOptions, Policy


def _read_flag_or_auto(value: object, key: str) -> object:
    try:
        return "auto" if str(value).lower() == "auto" else read_value(bool, value, key)
    except ConfigError:
        raise ConfigError(f"{key!r} must be true, false or auto, but is {value!r}.") from None


@dataclass(frozen=True, kw_only=True)
class RobotOptions:
    frame: str = option("", "The robot's TF frame, such as base_link, which gives its position.")
    topic: str = option("", "Or a topic with its pose, such as an Odometry or a PoseStamped.")
    id: str = option("", "The robot's id in the input, which is then not monitored.")
    agent_class: str = option(
        "", "With frame or topic: the class as which the robot counts for distance() and the like."
    )
    self_radius: float = between(
        0.0, 0, 10, "The nearest track within these metres of the robot may be the robot's own."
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
    silent_when_empty: bool = option(
        False, "The tracker sends nothing while nobody is there, so its silence is no fault."
    )
    ignore_unidentified: bool = option(False, "Leave out detections with no id, on purpose.")


@dataclass(frozen=True, kw_only=True)
class RecordOptions:
    folder: str = option("", "Keep the tracks, alerts and stops in this folder. Default: off.")
    max_megabytes: float = between(1000.0, 1, 1e7, "The most that this node keeps there.")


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
    adapt: bool | Literal["auto"] = field(
        default="auto",
        metadata={
            "description": "Keep the promised rates by learning from finished tracks: true, "
            "false, or auto, which is true unless the model is of format 1 or 2.",
            "read": _read_flag_or_auto,
        },
    )
    adapt_state: str = option(
        "", "The .json file or the folder for the adaptation, or none. Default: beside the model."
    )
    adapt_limit: float = between(
        0.25, 0, 1, "The share of timely warnings that adapting may cost before it asks for help."
    )
    adapt_zones: bool = option(True, "Widen the calibrated zones while they miss too many paths.")
    input: InputOptions = field(default_factory=InputOptions)
    record: RecordOptions = field(default_factory=RecordOptions)
    robot: RobotOptions = field(default_factory=RobotOptions)
    policy: Policy = field(default_factory=Policy)
    keepout: KeepoutOptions = field(default_factory=KeepoutOptions)
