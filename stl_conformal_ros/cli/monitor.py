"""Run the live monitor node."""

import argparse

from stl_conformal_ros.nodes.entry import run_node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model file from `learn`")
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="passed on to ROS, as in --ros-args -p topic:=/people -r __ns:=/robot1",
    )
    parser.add_argument("rest", nargs="*", help=argparse.SUPPRESS)  # what follows ROS's closing --


def run(arguments: argparse.Namespace) -> int:
    ros_arguments = ["--ros-args", *arguments.ros_args, "--", *arguments.rest]
    return run_node("monitor", ros_arguments, model=arguments.model)
