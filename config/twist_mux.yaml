# Merge this into your twist_mux parameters. It follows the source of twist_mux 4.3.0, and has
# not been run against it.
#
# A lock only withholds commands; twist_mux sends no zero velocity. The base must stop by itself
# when commands stop coming.
twist_mux:
  ros__parameters:
    locks:
      stl_monitor:
        topic: stl_monitor/stop
        # Keep this above 0: it is what locks the robot if the monitor dies.
        timeout: 0.5
        # Inputs of lower priority are blocked. Give a joystick more, to drive the robot out.
        priority: 90
