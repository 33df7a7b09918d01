"""Run the monitor: ros2 launch stl_conformal_ros monitor.launch.py model:=site.model"""

from ament_index_python.packages import get_package_share_path
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from stl_conformal_ros.nodes.launching import pass_on_failure

CONFIG = get_package_share_path("stl_conformal_ros") / "config"
# Nav2 keeps each robot's TF in its namespace.
TF_IN_NAMESPACE = [("/tf", "tf"), ("/tf_static", "tf_static")]
OPTIONAL_ARGUMENTS = (
    ("topic", "", "Input topics, separated by commas."),
    ("params_file", str(CONFIG / "monitor.yaml"), "Parameters. Other arguments override them."),
    ("namespace", "", "The namespace of the node, and of the TF that it listens to."),
    ("global_tf", "false", "Listen to /tf itself, even in a namespace."),
    ("name", "stl_monitor", "The node's name."),
    ("robot_frame", "", "The robot's TF frame, such as base_link."),
    ("use_sim_time", "", "Follow /clock."),
    ("autostart", "", "false leaves it to a lifecycle manager."),
    ("respawn", "false", "Start the monitor again whenever it ends."),
    ("rviz", "false", "Start RViz too."),
)


def generate_launch_description():
    arguments = [DeclareLaunchArgument("model", description="The model file.")] + [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in OPTIONAL_ARGUMENTS
    ]
    # In a group, so that these defaults do not become those of a file that is included next.
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=_nodes)])])


def _nodes(context):
    given = context.launch_configurations
    respawn, global_tf = (given[name].lower() in ("true", "1") for name in ("respawn", "global_tf"))
    remappings = [] if global_tf else TF_IN_NAMESPACE
    overrides = {
        name: ParameterValue(LaunchConfiguration(argument), value_type=kind)
        for name, argument, kind in (
            ("model", "model", str),
            ("robot.frame", "robot_frame", str),
            ("use_sim_time", "use_sim_time", bool),
            ("autostart", "autostart", bool),
        )
        if given[argument]
    }
    if given["topic"]:
        overrides["topic"] = [topic.strip() for topic in given["topic"].split(",")]
    return [
        Node(
            package="stl_conformal_ros",
            executable="monitor",
            name=given["name"],
            namespace=given["namespace"],
            parameters=[given["params_file"], overrides],
            remappings=remappings,
            output="screen",
            respawn=respawn,
            respawn_delay=0.5,
            on_exit=None if respawn else pass_on_failure,
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=given["namespace"],
            arguments=["-d", str(CONFIG / "monitor.rviz")],
            remappings=remappings,
            condition=IfCondition(given["rviz"]),
        ),
    ]
