"""What the launch files need that can be done without ROS's launch package."""

from pathlib import Path
from typing import Any

import yaml

# Nav2's stock parameters name these from the root, which is wrong for a robot in a namespace.
_ROBOTS_OWN_TOPICS = ("/stl_monitor/", "/scan", "/odom", "/local_costmap/", "/global_costmap/")
_OUR_PREFIX = "stl_"


def pass_on_failure(event: Any, context: Any) -> None:
    """Handle a process's exit. `ros2 launch` ends with 0 whatever it did, unless this raises."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} failed; its message is above.")


def nav2_parameters(theirs: str | Path, ours: str | Path, namespace: str) -> Any:
    """Return a file of Nav2's parameters with ours merged in, for a robot in a namespace."""
    prefix = f"/{namespace}" if namespace else ""
    text = Path(theirs).read_text(encoding="utf-8").replace("<robot_namespace>", prefix)
    merged = _merged(yaml.safe_load(text), yaml.safe_load(Path(ours).read_text(encoding="utf-8")))
    return _in_namespace(merged, prefix)


def _merged(theirs: Any, ours: Any, key: str = "") -> Any:
    """Ours wins, but their layers, sources, trees and the way to their base stay."""
    if isinstance(theirs, dict) and isinstance(ours, dict):
        return theirs | {name: _merged(theirs.get(name), ours[name], name) for name in ours}
    if isinstance(theirs, list) and isinstance(ours, list):
        return _with_our_entries(theirs, ours)
    is_theirs_to_choose = key.endswith("_bt_xml") or key == "cmd_vel_out_topic"
    return theirs if theirs and is_theirs_to_choose else ours


def _with_our_entries(theirs: list[str], ours: list[str]) -> list[str]:
    """Put each of our own entries first if it is first, else before any inflation layer."""
    merged = list(theirs)
    for entry in ours:
        if entry.startswith(_OUR_PREFIX) and entry not in merged:
            inflation = (n for n, name in enumerate(merged) if "inflation" in name)
            merged.insert(0 if entry == ours[0] else next(inflation, len(merged)), entry)
    return merged


def _in_namespace(value: Any, prefix: str) -> Any:
    if isinstance(value, dict):
        return {key: _in_namespace(item, prefix) for key, item in value.items()}
    is_own_topic = isinstance(value, str) and value.startswith(_ROBOTS_OWN_TOPICS)
    return prefix + value if is_own_topic else value
