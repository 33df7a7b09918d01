# Optional: a joystick that overrides Nav2, as for driving the robot out of a stop.
#
#   ros2 run twist_mux twist_mux --ros-args --params-file twist_mux.yaml -r cmd_vel_out:=cmd_vel
#
# Then set the collision monitor's cmd_vel_out_topic to cmd_vel_nav2, in place of cmd_vel.
#
# Do not add a lock on stl_monitor/stop. A locked twist_mux sends nothing, not even the collision
# monitor's zero velocity, so a base with no command timeout would drive on.
twist_mux:
  ros__parameters:
    # Nav2 sends Twist up to Jazzy. Set true for Kilted's, or with its enable_stamped_cmd_vel.
    use_stamped: false
    topics:
      navigation:
        topic: cmd_vel_nav2
        timeout: 0.5
        priority: 10
      # The monitor does not stop these commands: whoever holds the joystick is responsible.
      joystick:
        topic: cmd_vel_joy
        timeout: 0.5
        priority: 100
