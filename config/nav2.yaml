# What Nav2 (Jazzy or later) needs to obey the monitor. bringup.launch.py merges this file over your
# own parameters. If you merge it by hand for a robot in a namespace, put that in front of the two
# topics that begin with a slash. docs/nav2.md explains each part, and says what has been run.
#
# Give the monitor `robot.frame`, and a `keepout.robot_radius` that covers the footprint. Without
# the robot's position it cannot leave a way out, and a zone that overtakes the robot freezes it.

collision_monitor:
  ros__parameters:
    # Straight to the base. A twist_mux lock after this would swallow the zero velocity.
    cmd_vel_out_topic: cmd_vel
    observation_sources: [scan, stl_stop, stl_keepout]
    # The collision monitor sends zeros while a source is stale. This one is stamped zero during a
    # stop, and goes stale by itself if the monitor dies. It needs a `rate` of 5 or more.
    stl_stop:
      type: pointcloud
      topic: stl_monitor/stop_cloud
      source_timeout: 0.5
      enabled: true
    stl_keepout:
      type: pointcloud
      topic: stl_monitor/keepout_cloud
      source_timeout: 1.0
      # In the robot's base frame. The monitor's keepout.height must fall in between.
      min_height: 0.05
      max_height: 0.5
      enabled: true

bt_navigator:
  ros__parameters:
    # Nav2's own trees, paused during a stop, so that it is not taken for being stuck.
    default_nav_to_pose_bt_xml: $(find-pkg-share stl_conformal_ros)/config/navigate_to_pose.xml
    default_nav_through_poses_bt_xml: $(find-pkg-share stl_conformal_ros)/config/navigate_through_poses.xml

controller_server:
  ros__parameters:
    # In percent of the top speed. This takes the place of a speed filter on the same server.
    speed_limit_topic: stl_monitor/speed_limit
    # Seconds to wait for a passer-by's zone to clear the path, before giving up on it.
    failure_tolerance: 5.0

local_costmap:
  local_costmap:
    ros__parameters:
      # The layer must come first, since it overwrites what is below it. Use it on a rolling
      # costmap only: it would resize a global one to the monitor's grid.
      rolling_window: true
      # Lets the slope that leads out of a zone count as a cost.
      trinary_costmap: false
      plugins: [stl_keepout_layer, voxel_layer, inflation_layer]
      stl_keepout_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /stl_monitor/keepout
        map_subscribe_transient_local: true

global_costmap:
  global_costmap:
    ros__parameters:
      # Among the plugins and not the filters, so that its cells are inflated.
      plugins: [static_layer, obstacle_layer, stl_keepout_filter, inflation_layer]
      stl_keepout_filter:
        plugin: nav2_costmap_2d::KeepoutFilter
        filter_info_topic: /stl_monitor/keepout_info
      obstacle_layer:
        scan:
          # Nav2 1.3 redraws a changed mask only as far as another layer redraws.
          raytrace_max_range: 10.0
