"""`python -m stl_conformal_ros.nodes NODE [--ros-args ...]` runs a node without `ros2 run`."""

import sys

from stl_conformal_ros.nodes.entry import main

NODES = ("learner", "monitor", "planner", "player")

if len(sys.argv) < 2 or sys.argv[1] not in NODES:
    print(f"error: Name a node first: {', '.join(NODES)}.", file=sys.stderr)
    sys.exit(2)
sys.exit(main(sys.argv[1], sys.argv[2:]))
