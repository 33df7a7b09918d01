import subprocess
import textwrap

from launch_cases import scratch_folder


def test_the_monitors_arguments_do_not_leak_into_a_file_included_after_it():
    folder = scratch_folder()
    (folder / "robot.launch.py").write_text(
        textwrap.dedent("""
        from ament_index_python.packages import get_package_share_path
        from launch import LaunchDescription
        from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
        from launch.substitutions import LaunchConfiguration

        def generate_launch_description():
            path = get_package_share_path("stl_conformal_ros") / "launch" / "monitor.launch.py"
            actions = [IncludeLaunchDescription(str(path), launch_arguments=[("model", "absent")])]
            for name in ("params_file", "autostart", "use_sim_time", "namespace"):
                actions.append(DeclareLaunchArgument(name, default_value="nav2's own"))
                actions.append(LogInfo(msg=LaunchConfiguration(name)))
            return LaunchDescription(actions)
        """)
    )
    command = ["ros2", "launch", str(folder / "robot.launch.py")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout.count("nav2's own") == 4, done.stdout
