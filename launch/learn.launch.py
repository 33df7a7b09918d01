"""Learn a model: ros2 launch stl_conformal_ros learn.launch.py bags:=a,b model:=site.model"""

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from stl_conformal_ros.nodes.launching import pass_on_failure


def generate_launch_description():
    group = GroupAction(
        [
            DeclareLaunchArgument("bags", description="Bags or tables, separated by commas."),
            DeclareLaunchArgument("model", description="The model file to write."),
            DeclareLaunchArgument("config", default_value="", description="The YAML config."),
            DeclareLaunchArgument("seed", default_value="0", description="The random seed."),
            OpaqueFunction(function=_learner),
        ]
    )
    return LaunchDescription([group])


def _learner(context):
    parameters = {
        name: ParameterValue(LaunchConfiguration(name), value_type=str)
        for name in ("model", "config", "seed")
    }
    parameters["bags"] = [bag.strip() for bag in context.launch_configurations["bags"].split(",")]
    return [
        Node(
            package="stl_conformal_ros",
            executable="learner",
            parameters=[parameters],
            output="screen",
            on_exit=pass_on_failure,
        )
    ]
