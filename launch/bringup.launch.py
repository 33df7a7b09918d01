"""Nav2 and the monitor for one robot, wired together, each started again if it ends.

    ros2 launch stl_conformal_ros bringup.launch.py model:=site.model namespace:=r1 map:=site.yaml

The robot's own drivers must give `scan`, `odom` and `tf`, and obey `cmd_vel`, in that namespace.
"""

import tempfile

import yaml
from ament_index_python.packages import get_package_share_path
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch_ros.actions import PushRosNamespace, SetRemap

from launch import LaunchDescription
from stl_conformal_ros.nodes.launching import nav2_parameters

OURS, NAV2 = map(get_package_share_path, ("stl_conformal_ros", "nav2_bringup"))
OPTIONAL_ARGUMENTS = (
    ("namespace", "", "The robot's namespace."),
    ("map", "", "A map for Nav2's map server and AMCL. With none, run a localization of your own."),
    ("params_file", str(NAV2 / "params" / "nav2_params.yaml"), "Nav2's parameters, without ours."),
    ("monitor_params_file", str(OURS / "config" / "monitor.yaml"), "The monitor's parameters."),
    ("topic", "", "The tracker's topics, separated by commas. Default: the model's."),
    ("robot_frame", "base_link", "The robot's TF frame."),
    ("use_sim_time", "false", "Follow /clock."),
)


def generate_launch_description():
    arguments = [DeclareLaunchArgument("model", description="The model file.")] + [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in OPTIONAL_ARGUMENTS
    ]
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=_robot)])])


def _robot(context):
    given = context.launch_configurations
    namespace = given["namespace"].strip("/")
    merged = nav2_parameters(given["params_file"], OURS / "config" / "nav2.yaml", namespace)
    # The context keeps the file for as long as the launch runs, for nodes that start again.
    file = tempfile.NamedTemporaryFile("w", suffix=".yaml")  # noqa: SIM115
    context.extend_globals({f"stl_nav2_parameters_{namespace}": file})
    yaml.safe_dump(merged, file)
    file.flush()

    # Nav2 can start a node again only if that has a process of its own.
    nav2 = {
        "namespace": namespace,
        "params_file": file.name,
        "use_composition": "False",
        "use_respawn": "True",
    }
    localization = [_include(NAV2, "localization_launch.py", **nav2)] if given["map"] else []
    return [
        _include(
            OURS,
            "monitor.launch.py",
            model=given["model"],
            params_file=given["monitor_params_file"],
            name="stl_monitor",
            autostart="true",
            respawn="true",
        ),
        GroupAction(
            [
                PushRosNamespace(namespace),
                # By default its commands would pass by the collision monitor, and so by a stop.
                SetRemap("docking_server:cmd_vel", "cmd_vel_nav"),
                *localization,
                _include(NAV2, "navigation_launch.py", **nav2),
            ]
        ),
    ]


def _include(package, file, **arguments):
    """Include a launch file. It also sees this file's arguments, and changes none of them."""
    path = str(package / "launch" / file)
    return GroupAction([IncludeLaunchDescription(path, launch_arguments=arguments.items())])
