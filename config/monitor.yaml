# Parameters of the monitor node, all at their defaults. Copy the file and pass it as
# params_file:= to monitor.launch.py, or after --ros-args --params-file.
/**:
  ros__parameters:
    # model: site.model
    # topic: [/tracks]        # names or patterns such as /robot*/odom; default: the model's
    # agents: ['worker/*']    # patterns of the ids to monitor; default: the model's, else all
    # frame: map              # the frame of the model's coordinates; default: the model's
    rate: 10.0                # ticks per second
    valid_for: 0.5            # seconds for which each Constraints message is valid
    max_agents: 10000         # more than this at once makes the monitor blind
    adapt: auto               # learn from finished tracks; auto is true but for formats 1 and 2
    # adapt_state: ~/.ros/    # the .json file or folder that keeps it, or none; default: by the model
    adapt_limit: 0.25         # /diagnostics warns once it has cost this share of timely warnings
    adapt_zones: true         # widen the calibrated zones while they miss too many paths

    input:
      timeout: 1.0            # seconds without usable input until the monitor is blind
      max_delay: 1.0          # how far the stamps may be from the node's clock
      max_wait: 1.0           # how long a message may queue before that counts as overload
      transform_wait: 0.2     # how long a message waits for its transform
      queue: 100              # messages kept for each topic while the node is busy
      silent_when_empty: false    # true if the tracker sends nothing while nobody is there
      ignore_unidentified: false  # true leaves out detections with no id, on purpose

    # Keep the tracks, alerts and stops, for `report --at 14:03` and `learn --since 7d`.
    record:
      # folder: ~/stl_record  # off unless a folder is named
      max_megabytes: 1000.0   # beyond this, the node deletes its oldest files there

    # Without the robot's position, every agent counts as being next to the robot.
    robot:
      # frame: base_link      # its position from TF
      # topic: odom           # or from an Odometry or PoseStamped topic
      # id: robot/1           # its id in the input, if the tracker sees it too
      # agent_class: robot    # with frame or topic: it counts for distance() as this class
      self_radius: 0.0        # the nearest track this close to the robot may be the robot's own

    # Heuristics, not guarantees: tune them to your robot's size and braking distance.
    # Distances are in metres, between the centres of two bodies of 0.3 m radius. Larger bodies
    # keep the same gap. `satisfied` and `undecided` take the same four keys, and do nothing.
    policy:
      lookahead: 2.0          # seconds of predicted path, at constant velocity
      max_age: 2.0            # seconds of a sample's age that distances and zones allow for
      clear_time: 1.0         # a status worsens at once, and improves after this long
      recover_time: 10.0      # a violator is let off after keeping the rule this long; 0 for never
      linger_time: 3.0        # an agent that is not satisfied stays this long after its track ends
      unknown: {keepout_radius: 1.2, speed_scale: 0.5, slow_distance: 3.0, stop_distance: 0.0}
      at_risk: {keepout_radius: 1.2, speed_scale: 0.5, slow_distance: 3.0, stop_distance: 0.0}
      violated: {keepout_radius: 1.2, speed_scale: 0.5, slow_distance: 3.0, stop_distance: 1.0}

    keepout:
      resolution: 0.1         # metres per cell of ~/keepout and ~/keepout_cloud
      range: 10.0             # metres around the robot that they cover
      height: 0.25            # metres of the cloud's points above the robot's base
      robot_radius: 0.3       # at least the footprint's; a zone that overtakes the robot spares it
      agent_radius: 0.3       # the least of any agent; both radii are added to the calibrated zones
      # class_sizes: [cart=2x0.8]   # length and width of classes whose messages give none
      calibrated: all         # whose calibrated zones to mark: all, concerning (not satisfied), none
