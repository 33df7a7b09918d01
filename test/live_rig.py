"""Real nodes in their own processes, and one node of the test's to talk to them over DDS."""

import math
import subprocess
import sys
import time
from collections import defaultdict
from functools import partial

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from live_cases import marker_bytes
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from stl_conformal_ros.demo.processes import node_process, parameter_arguments
from stl_conformal_ros.nodes.messages import stamp
from stl_conformal_ros.nodes.running import interface

PATIENCE = 60
UNKNOWN, SATISFIED, AT_RISK, VIOLATED = range(4)


def needed(type_name):
    kind = interface(type_name)
    if kind is None:
        pytest.skip(f"{type_name} is not built; `make test` builds it")
    return kind


def transform(parent, child, seconds, x, y, yaw=0.0):
    item = TransformStamped(child_frame_id=child)
    item.header.frame_id, item.header.stamp = parent, stamp(seconds)
    item.transform.translation.x, item.transform.translation.y = x, y
    item.transform.rotation.z, item.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return needed("tf2_msgs/msg/TFMessage")(transforms=[item])


def cost_at(grid, x, y):
    origin, size = grid.info.origin.position, grid.info.resolution
    return grid.data[int((y - origin.y) / size) * grid.info.width + int((x - origin.x) / size)]


class Rig:
    """Waits on conditions only. Simulated time, where used, moves only when `step` moves it."""

    def __init__(self, stack, folder, model_file):
        self._stack = stack
        self._folder = folder
        self._model_file = model_file
        self._logs = {}
        self._publishers = {}
        self.node = Node("rig")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        stack.callback(self.node.destroy_node)
        self.heard = defaultdict(list)
        self.prefix = "/stl_monitor"
        self.time = 100.0

    def start(self, name, parameters, more=()):
        log = self._folder / f"{name}{len(self._logs)}.log"
        process = self._stack.enter_context(node_process(name, parameters, log, more=more))
        self._logs[process] = log
        return process

    def start_monitor(self, parameters=(), more=()):
        """Start a monitor, by default on simulated time, and wait until it is heard."""
        defaults = {"model": self._model_file, "use_sim_time": True}
        process = self.start("monitor", defaults | dict(parameters), more)
        self.listen("/diagnostics", DiagnosticArray)
        self.listen("stop", Bool)
        self.listen("alert", Bool)
        self.until(lambda: self.heard["stop"] and self.heard["/diagnostics"])
        return process

    def start_doctor(self, parameters=(), *, seconds=5, model=None, more=()):
        """Run the command as a user does, by default on simulated time."""
        given = parameter_arguments({"use_sim_time": True} | dict(parameters))
        words = ["--seconds", str(seconds), model or self._model_file, "--ros-args", *given, *more]
        log = self._folder / f"doctor{len(self._logs)}.log"
        with log.open("wb") as output:
            command = [sys.executable, "-m", "stl_conformal_ros", "doctor", *words]
            process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        self._logs[process] = log
        return process

    def verdict_of(self, doctor, meanwhile=None):
        """Return a doctor's exit code and report."""
        self.until(lambda: doctor.poll() is not None, meanwhile)
        return doctor.returncode, self.log_of(doctor)

    def log_of(self, process):
        return self._logs[process].read_text()

    def listen(self, name, kind, qos=1000):
        """Collect a topic, named within the monitor unless it begins with a slash."""
        kind = needed(kind) if isinstance(kind, str) else kind
        topic = name if name.startswith("/") else f"{self.prefix}/{name}"
        return self.node.create_subscription(kind, topic, self.heard[name].append, qos)

    def listen_to_intervals(self):
        """Subscribe, and wait until the monitor knows of it by sending it a passer-by."""
        self.listen("intervals", "stl_conformal_msgs/msg/Intervals")
        self.until(lambda: self.heard["intervals"], partial(self.step, {999: (5.0, 3.5)}))

    def publisher(self, topic, kind=MarkerArray, qos=100):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self._publishers[topic]

    def drop_publisher(self, topic):
        self.node.destroy_publisher(self._publishers.pop(topic))

    def other_node(self, name):
        node = Node(name)
        self._stack.callback(node.destroy_node)
        return node

    def advance(self, seconds=0.1):
        self.time = round(self.time + seconds, 6)
        self.publisher("/clock", Clock, 1).publish(Clock(clock=stamp(self.time)))

    def step(self, workers=(), *, frame="map", topic="/tracks", seconds=0.1):
        """Move the clock on and publish the workers, stamped with it."""
        self.advance(seconds)
        self.publisher(topic).publish(marker_bytes(self.time, dict(workers), frame))

    def until(self, condition, meanwhile=None, *, every=0.03):
        """Spin until the condition holds, and call `meanwhile` every so many seconds."""
        deadline, due = time.monotonic() + PATIENCE, 0
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "\n".join(log.read_text()[-3000:] for log in self._logs.values())
                pytest.fail(f"Gave up waiting. Health: {self.health}\n{logs}")
            if meanwhile and time.monotonic() >= due:
                meanwhile()
                due = time.monotonic() + every
            self._executor.spin_once(timeout_sec=min(every, 0.01))
        return result

    def next_on(self, name, accept=lambda message: True, meanwhile=None):
        """Return the first acceptable message that comes from now on."""
        messages = self.heard[name]
        seen = len(messages)
        return self.until(lambda: [m for m in messages[seen:] if accept(m)], meanwhile)[0]

    def until_flag(self, name, value, meanwhile=None):
        self.next_on(name, lambda message: message.data is value, meanwhile)

    def until_blind(self, words, meanwhile=None):
        """Wait for an error on /diagnostics with these words, and for a stop."""
        self.until(lambda: words in self.health.get("message", ""), meanwhile)
        assert self.health["level"] == 2
        self.until_flag("stop", True, meanwhile)

    def until_counted(self, key, least=1, meanwhile=None):
        self.until(lambda: int(self.health.get(key, 0)) >= least, meanwhile)
        return int(self.health[key])

    def call(self, name, kind, meanwhile=None, /, **fields):
        client = self.node.create_client(kind, f"{self.prefix}/{name}")
        self.until(client.service_is_ready, meanwhile)
        answer = client.call_async(kind.Request(**fields))
        self.until(answer.done, meanwhile)
        return answer.result()

    def set_parameter(self, name, value):
        change = Parameter(name, value=value).to_parameter_msg()
        return self.call("set_parameters", SetParameters, parameters=[change]).results[0]

    def exit_code(self, process):
        self.until(lambda: process.poll() is not None)
        return process.returncode

    @property
    def health(self):
        if not self.heard["/diagnostics"]:
            return {}
        [status] = self.heard["/diagnostics"][-1].status
        values = {each.key: each.value for each in status.values}
        return values | {"message": status.message, "level": ord(status.level)}

    def steps_of(self, agent):
        return [s for message in self.heard["intervals"] for s in message.agents if s.id == agent]
