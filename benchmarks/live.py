"""The live node over loopback DDS, from input to alert, beside a node that only receives.

Every other message has a worker in the aisle, and the next deletes it. With no hysteresis ~/alert
then changes with each message, and the time to that change is the latency. The model's period is
that of the input, so each message is a full step for every agent.
"""

import os
import re
import struct
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import Bool
from visualization_msgs.msg import Marker, MarkerArray

from benchmarks.timing import row
from stl_conformal_ros.config import Config
from stl_conformal_ros.demo.loopback import private_domain
from stl_conformal_ros.demo.processes import node_process
from stl_conformal_ros.demo.warehouse import REGIONS, SAMPLE_RATE, TRUE_RULE, simulate
from stl_conformal_ros.learning import learn
from stl_conformal_ros.model import save_model
from stl_conformal_ros.nodes.messages import OWN_TYPES
from stl_conformal_ros.nodes.running import ros_context, spin
from stl_conformal_ros.readers import Dataset
from stl_conformal_ros.readers.messages.marker_bytes import MarkerTemplate, marker_array_bytes

MESSAGES = 320
WARM_UP = 20
PATIENCE = 60


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as scratch, private_domain():
        os.environ["ROS_LOG_DIR"] = scratch
        config = Config(regions=REGIONS, formula=TRUE_RULE, period=1 / SAMPLE_RATE)
        model = Path(scratch, "model")
        save_model(learn(config, Dataset(simulate(500).recordings, frame="map")), model)
        with ros_context():
            return [row for agents in (100, 1000) for row in _rows(model, agents)]


def _rows(model: Path, agents: int) -> Iterator[dict]:
    parameters = {
        "model": model,
        "adapt_state": "none",
        "policy.clear_time": 0,
        "policy.linger_time": 0,
    }
    with node_process("monitor", parameters, model.with_name("monitor.log")) as process:
        ours = measure(process, agents)
    with _receiver("--receive") as process:
        plain = measure(process, agents)
    with _receiver("--receive-bytes") as process:
        undecoded = measure(process, agents)

    work = f"node, {agents:,} agents: p99"
    yield row(work, "receiving", ours["p99"] / 1000, plain["p99"] / 1000)
    yield row(work, "undecoded", ours["p99"] / 1000, undecoded["p99"] / 1000)
    if agents == 1000:
        yield row("answered whole", "sent", ours["whole"], MESSAGES, unit="messages")
        yield row("its memory", "receiving", ours["memory"], plain["memory"], unit="MB")


def measure(process: subprocess.Popen, agents: int) -> dict[str, float]:
    """Feed a node while listening to its alert, intervals, constraints and diagnostics."""
    node, executor = Node("bench"), SingleThreadedExecutor()
    executor.add_node(node)
    pending: deque[tuple[bool, float]] = deque()
    latencies: list[float] = []
    health: list[DiagnosticArray] = []

    def on_alert(message: Bool) -> None:
        if pending and message.data == pending[0][0]:
            latencies.append(time.time() - pending.popleft()[1])

    def spin_until(deadline: float, done: Callable[[], object] = lambda: False) -> None:
        while not done() and (left := deadline - time.time()) > 0:
            executor.spin_once(timeout_sec=min(left, 0.05))

    tracks = node.create_publisher(MarkerArray, "/tracks", 100)
    node.create_subscription(Bool, "/stl_monitor/alert", on_alert, 100)
    node.create_subscription(DiagnosticArray, "/diagnostics", health.append, 10)
    for kind, name in ((OWN_TYPES.Intervals, "intervals"), (OWN_TYPES.Constraints, "constraints")):
        node.create_subscription(kind, f"/stl_monitor/{name}", lambda _: None, 10, raw=True)
    spin_until(time.time() + 1)  # for the previous node to leave the graph
    spin_until(time.time() + PATIENCE, tracks.get_subscription_count)
    start = int(time.time()) + 3
    for number, markers in enumerate(_traffic(agents)):
        raw = marker_array_bytes(start * 10**9 + number * 10**9 // SAMPLE_RATE, markers)
        spin_until(start + number / SAMPLE_RATE)
        pending.append((number % 2 == 0, time.time()))
        tracks.publish(raw)
        spin_until(start + (number + 0.8) / SAMPLE_RATE)
    spin_until(time.time() + 10, lambda: not pending)
    spin_until(time.time() + 1.5)  # for the last diagnostics
    node.destroy_node()
    answered = len(latencies)
    latencies += [time.time() - sent for _, sent in pending]
    dropped = [v.value for m in health[-1:] for v in m.status[0].values if v.key == "dropped"]
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text())
    return {
        "p99": 1000 * float(np.percentile(latencies[WARM_UP:], 99)),
        "whole": answered if dropped == ["0"] else 0,
        "memory": int(peak[1]) * 1024 / 1e6,
    }


def _traffic(agents: int) -> Iterator[list[tuple[MarkerTemplate, float, float]]]:
    """Yield each message's markers. Workers walk the hall, and new ones take their places."""
    breaker, deleted = (MarkerTemplate("map", "worker", -1, "") for _ in range(2))
    deleted.head = deleted.head[:-4] + struct.pack("<i", Marker.DELETE)
    templates: dict[int, MarkerTemplate] = {}
    steps_across = 170
    for number in range(MESSAGES):
        markers = [(deleted if number % 2 else breaker, 12.0, 0.0)]
        for lane in range(agents - 1):
            trip, step = divmod(number + lane * steps_across // agents, steps_across)
            if (worker := trip * agents + lane) not in templates:
                templates[worker] = MarkerTemplate("map", "worker", worker, "")
            markers.append((templates[worker], 0.5 + 0.13 * step, 3.5))
        yield markers


@contextmanager
def _receiver(flag: str) -> Iterator[subprocess.Popen]:
    with subprocess.Popen([sys.executable, __file__, flag]) as process:
        try:
            yield process
        finally:
            process.terminate()


def _receive(*, raw: bool) -> None:
    """Be the peer: answer each message with a Bool, and do nothing else."""
    with ros_context():
        node = Node("receiver")
        alert = node.create_publisher(Bool, "/stl_monitor/alert", 10)
        answer = Bool(data=False)

        def on_message(_message: object) -> None:
            answer.data = not answer.data
            alert.publish(answer)

        node.create_subscription(MarkerArray, "/tracks", on_message, 100, raw=raw)
        spin(node)


if __name__ == "__main__":
    if sys.argv[1:] in (["--receive"], ["--receive-bytes"]):
        _receive(raw=sys.argv[1] == "--receive-bytes")
    else:
        print(*run(), sep="\n")
