# Merge these into your Nav2 parameters. They follow the source of Nav2's Jazzy branch, and have
# not been run against Nav2. They do not stop the robot by themselves: add twist_mux.yaml.

local_costmap:
  local_costmap:
    ros__parameters:
      # The layer must come first, since it overwrites what is below it. Use it on a rolling
      # costmap only: it would resize a global one to the monitor's grid.
      rolling_window: true
      plugins: [stl_keepout_layer, voxel_layer, inflation_layer]
      stl_keepout_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /stl_monitor/keepout
        map_subscribe_transient_local: true

controller_server:
  ros__parameters:
    # In percent of the top speed. This takes the place of a speed filter on the same server.
    speed_limit_topic: /stl_monitor/speed_limit

collision_monitor:
  ros__parameters:
    # The monitor sends no cloud while it is blind, and a source this stale stops the robot.
    source_timeout: 1.0
    observation_sources: [scan, stl_keepout]
    stl_keepout:
      type: pointcloud
      topic: /stl_monitor/keepout_cloud
      # In the robot's base frame. The monitor's keepout.height must fall in between.
      min_height: 0.05
      max_height: 0.5
      enabled: true
