"""Listen on the robot, and say whether the monitor would see."""

import argparse

from stl_conformal_ros.cli import monitor
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.nodes.entry import run_node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=float, default=10.0, help="seconds to listen for (default: 10)"
    )
    monitor.add_arguments(parser)
    parser.usage = "%(prog)s [-h] [--seconds SECONDS] MODEL [--ros-args ...]"
    parser.epilog = (
        "Give it the monitor's ROS arguments. The exit code is 1 if the monitor would not see "
        "the agents."
    )


def run(arguments: argparse.Namespace) -> int:
    if not 1 <= arguments.seconds <= 3600:
        raise UserError(f"--seconds must be from 1 to 3600, but is {arguments.seconds:g}.")
    if any(word.startswith("--seconds") for word in arguments.ros_arguments[:1]):
        raise UserError("Put --seconds before the model.")
    words = monitor.ros_arguments_of(arguments)
    return run_node("doctor", words, model=arguments.model, seconds=arguments.seconds)
