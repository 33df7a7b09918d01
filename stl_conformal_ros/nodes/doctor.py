"""The doctor: the monitor's inputs and work, with a report in place of its outputs."""

import time
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter

from stl_conformal_ros.live.doctor.diagnoses import (
    OBEYED_TOPICS,
    Graph,
    as_text,
    findings,
    would_see,
)
from stl_conformal_ros.live.doctor.survey import Survey
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.model import load_model
from stl_conformal_ros.nodes.inputs import Inputs, resolved, with_resolved_robot
from stl_conformal_ros.nodes.parameters import fixed_options
from stl_conformal_ros.nodes.running import Batcher, forward_logging, seconds_now, spin
from stl_conformal_ros.nodes.transforms import TransformListener
from stl_conformal_ros.readers import is_known_type
from stl_conformal_ros.readers.messages.layouts import TF_TYPES

_TICK_SECONDS = 0.1


class DoctorNode(Node):
    """Has the monitor's name, so that its parameter files and remappings apply as they are.

    It offers no parameter services, which would answer in place of a running monitor's.
    """

    def __init__(self, model: str, seconds: float) -> None:
        super().__init__(
            "stl_monitor",
            parameter_overrides=[Parameter("model", value=model)],
            start_parameter_services=False,
            enable_rosout=False,
        )
        forward_logging(self)
        self.options = with_resolved_robot(self, fixed_options(self, MonitorOptions()))
        loaded = load_model(self.options.model)
        self._batcher = Batcher(self, self._work)
        self._transforms = TransformListener(self, self._batcher.request)
        self.survey = Survey(loaded, self.options, self._transforms.buffer, seconds)
        self._inputs = Inputs(self, self.survey.supervisor, self.options, self._batcher.request)
        self.create_timer(_TICK_SECONDS, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._inputs.refresh()

    def graph(self) -> Graph:
        """Return who publishes the input, and who listens to the stop."""
        publishers = {}
        for topic, offer in self._inputs.offers.items():
            found = self._inputs.publishers_of(topic) if offer else []
            publishers[topic] = [
                f"{_name_of(each)} ({each.topic_type}, {_qos_of(each)})" for each in found
            ]
        candidates = [
            topic
            for topic, types in self.get_topic_names_and_types()
            if any(is_known_type(name) and name not in TF_TYPES for name in types)
            and not topic.startswith(f"{self.get_fully_qualified_name()}/")
            and self.count_publishers(topic)
        ]
        listeners = {
            name: list(
                map(_name_of, self.get_subscriptions_info_by_topic(resolved(self, f"~/{name}")))
            )
            for name in OBEYED_TOPICS
        }
        own_tf = resolved(self, "tf")
        is_unheard = own_tf != resolved(self, "/tf") and self.count_publishers(own_tf)
        return Graph(
            publishers,
            candidates,
            has_clock=self.count_publishers("/clock") > 0,
            uses_sim_time=bool(self.get_parameter("use_sim_time").value),
            stop_topic=resolved(self, "~/stop"),
            listeners=listeners,
            unheard_tf=own_tf if is_unheard else "",
        )

    def _tick(self) -> None:
        self._inputs.refresh()
        self._batcher.request()

    def _work(self) -> None:
        self._transforms.poll()
        self.survey.work(self._inputs.take(), seconds_now(self), time.monotonic())
        self._transforms.set_awaited(self.survey.supervisor.is_waiting)


def _name_of(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def _qos_of(endpoint: Any) -> str:
    qos = endpoint.qos_profile
    return f"{qos.reliability.name}, {qos.durability.name}".lower().replace("_", " ")


def main(model: str, seconds: float) -> int:
    """Listen, print the findings, and return 0 only if the monitor would see."""
    node = DoctorNode(model, seconds)
    print(f"Listening for {seconds:g} s.", flush=True)
    if interrupted := spin(node, until=lambda: node.survey.finished):
        return 128 + interrupted
    found = findings(node.survey, node.graph(), node.options)
    print(as_text(found))
    return 0 if would_see(found) else 1
