"""The share of a core that the live node takes on a robot, beside a node that only receives.

Twenty workers are tracked at 10 Hz, and the robot's pose is on /tf at 50 Hz. Then /tf also carries
40 joints at 200 Hz, which the monitor does not need. Somebody listens to the stop and the
constraints.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.serialization import serialize_message
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from benchmarks.timing import row
from stl_conformal_ros.config import Config
from stl_conformal_ros.demo.loopback import private_domain
from stl_conformal_ros.demo.processes import node_process
from stl_conformal_ros.demo.warehouse import REGIONS, TRUE_RULE, simulate
from stl_conformal_ros.learning import learn
from stl_conformal_ros.model import save_model
from stl_conformal_ros.nodes.messages import OWN_TYPES, stamp
from stl_conformal_ros.nodes.running import interface, ros_context, spin
from stl_conformal_ros.readers import Dataset
from stl_conformal_ros.readers.messages.marker_bytes import MarkerTemplate, marker_array_bytes

AGENTS, JOINTS, JOINT_RATE = 20, 40, 200
SECONDS, WARM_UP = 10, 2
TF = interface("tf2_msgs/msg/TFMessage")


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as scratch, private_domain(), ros_context():
        os.environ["ROS_LOG_DIR"] = scratch
        model = Path(scratch, "model")
        data = Dataset(simulate(500).recordings, frame="map")
        save_model(learn(Config(regions=REGIONS, formula=TRUE_RULE), data), model)
        parameters = {"model": model, "robot.frame": "base"}
        with node_process("monitor", parameters, Path(scratch, "log")) as process:
            plain, with_joints = core_shares(process)
        with subprocess.Popen(
            [sys.executable, "-m", "benchmarks.node_cpu", "--receive"]
        ) as process:
            try:
                receiving, receiving_joints = core_shares(process)
            finally:
                process.terminate()
    work = f"node's CPU, {AGENTS} agents"
    return [
        row(work, "receiving", plain, receiving, unit="cores"),
        row(f"{work} and {JOINTS} joints", "no joints", with_joints, plain, unit="cores"),
        row(
            f"{work} and {JOINTS} joints", "receiving", with_joints, receiving_joints, unit="cores"
        ),
    ]


def core_shares(process: subprocess.Popen) -> list[float]:
    """Return a node's share of a core without the joints, and with them."""
    node = Node("bench")
    tracks, tf = (
        node.create_publisher(MarkerArray, "/tracks", 10),
        node.create_publisher(TF, "/tf", 99),
    )
    for kind, name in ((Bool, "stop"), (OWN_TYPES.Constraints, "constraints")):
        node.create_subscription(kind, f"/stl_monitor/{name}", lambda _: None, 1, raw=True)
    while not tracks.get_subscription_count() and process.poll() is None:
        time.sleep(0.1)
    joints = serialize_message(
        _transforms(time.time(), *(("base", f"j{n}") for n in range(JOINTS)))
    )
    shares, start = [], time.time()
    for tick in range(2 * (WARM_UP + SECONDS) * JOINT_RATE):
        now = start + tick / JOINT_RATE
        time.sleep(max(now - time.time(), 0))
        has_joints, phase = divmod(tick, (WARM_UP + SECONDS) * JOINT_RATE)
        if has_joints:
            tf.publish(joints)
        if tick % (JOINT_RATE // 50) == 0:
            tf.publish(_transforms(now, ("map", "odom"), ("odom", "base")))
        if tick % (JOINT_RATE // 10) == 0:
            tracks.publish(marker_array_bytes(round(now * 1e9), _workers(now - start)))
        if phase == WARM_UP * JOINT_RATE:
            before = _cpu_seconds(process)
        elif phase == (WARM_UP + SECONDS) * JOINT_RATE - 1:
            shares.append((_cpu_seconds(process) - before) / SECONDS)
    node.destroy_node()
    return shares


def _transforms(seconds: float, *links: tuple[str, str]) -> object:
    items = [TransformStamped(child_frame_id=child) for _, child in links]
    for item, (parent, _) in zip(items, links, strict=True):
        item.header.frame_id, item.header.stamp = parent, stamp(seconds)
    return TF(transforms=items)


def _workers(seconds: float) -> list[tuple[MarkerTemplate, float, float]]:
    """They walk the hall, and new ones take their places."""
    places = [divmod(1.3 * seconds + 22 * number / AGENTS, 22) for number in range(AGENTS)]
    return [
        (MarkerTemplate("map", "worker", int(trip) * AGENTS + number, ""), 0.5 + x, 3.5)
        for number, (trip, x) in enumerate(places)
    ]


def _cpu_seconds(process: subprocess.Popen) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _receive() -> None:
    """Be the peer: take the tracks and /tf as rclpy gives them, and do nothing else."""
    with ros_context():
        node = Node("receiver")
        node.create_subscription(MarkerArray, "/tracks", lambda _: None, 100)
        node.create_subscription(TF, "/tf", lambda _: None, 100)
        spin(node)


if __name__ == "__main__":
    if sys.argv[1:] == ["--receive"]:
        _receive()
    else:
        print(*run(), sep="\n")
