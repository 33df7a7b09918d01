"""The monitor's subscriptions, whose types and QoS follow the publishers that are there."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.supervisor import Connection, Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.nodes.distributions import subscribe_raw
from stl_conformal_ros.nodes.running import decoded, interface
from stl_conformal_ros.readers import is_pattern, matching_topics

_AMCL_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"


class Offer(NamedTuple):
    """What a topic's publishers send, and whether all do so reliably, and latched."""

    type_name: str
    reliable: bool
    is_latched: bool


class Inputs:
    """Listens to the supervisor's topics and collects their messages.

    A best-effort subscription hears every publisher but loses large messages. So a topic is
    heard reliably for as long as all its publishers are reliable.
    """

    def __init__(
        self,
        node: Node,
        supervisor: Supervisor,
        options: MonitorOptions,
        on_message: Callable[[], None],
    ) -> None:
        self._node = node
        self._supervisor = supervisor
        self._robot_topic = options.robot.topic
        self._queue = options.input.queue
        self._on_message = on_message
        self._subscriptions: dict[str, tuple[Offer, Any]] = {}
        self._messages: list[Message] = []
        self.offers: dict[str, Offer | None] = {}
        self._patterns = [self._expanded(name) for name in supervisor.topics if is_pattern(name)]
        names = [name for name in supervisor.topics if not is_pattern(name)]
        names += [options.robot.topic] if options.robot.topic else []
        self._by_resolved_name = {resolved(node, name): name for name in names}

    def take(self) -> list[Message]:
        """Return the messages since the last call."""
        messages, self._messages = self._messages, []
        return messages

    def refresh(self) -> None:
        """Follow the publishers that have come and gone."""
        node, names = self._node, self._by_resolved_name
        offers = {topic: self._offer(name) for topic, name in names.items()}
        graph = [name for name, _ in node.get_topic_names_and_types()] if self._patterns else []
        known = [name for name, topic in self._supervisor.inputs.items() if topic.has_connected]
        for pattern in self._patterns:
            found = {topic: self._offer(topic) for topic in matching_topics(pattern, graph)}
            found = {topic: offer for topic, offer in found.items() if offer}
            # The supervisor goes on expecting the topics that have gone, each under its own name.
            offers |= found or ({} if matching_topics(pattern, known) else {pattern: None})
        connections = {
            topic: Connection(_obstacle(offer), offer is not None and self._lasts(topic, offer))
            for topic, offer in offers.items()
        }
        self._supervisor.expect(connections, time.monotonic())
        for topic, offer in offers.items():
            if offer is None:
                continue  # a subscription stays, for when its publisher comes back
            if connections[topic].obstacle:
                self._unsubscribe(topic)
            elif topic not in self._subscriptions or self._subscriptions[topic][0] != offer:
                self._subscribe(topic, names.get(topic, topic), offer)
        self.offers = offers

    def publishers_of(self, topic: str) -> list[Any]:
        """Return the endpoints that publish a topic, given by its full name."""
        name = self._by_resolved_name.get(topic, topic)
        return list(self._node.get_publishers_info_by_topic(name))

    def close(self) -> None:
        """Stop listening."""
        for topic in list(self._subscriptions):
            self._unsubscribe(topic)

    def _expanded(self, pattern: str) -> str:
        is_absolute = pattern.startswith("/")
        return pattern if is_absolute else f"{self._node.get_namespace().rstrip('/')}/{pattern}"

    def _offer(self, name: str) -> Offer | None:
        publishers = self._node.get_publishers_info_by_topic(name)
        if not publishers:
            return None
        types = sorted({publisher.topic_type for publisher in publishers})
        policies = {publisher.qos_profile.reliability for publisher in publishers}
        lasting = {publisher.qos_profile.durability for publisher in publishers}
        is_latched = lasting == {DurabilityPolicy.TRANSIENT_LOCAL}
        return Offer(" and ".join(types), policies == {ReliabilityPolicy.RELIABLE}, is_latched)

    def _lasts(self, topic: str, offer: Offer) -> bool:
        """Tell whether this is the robot's pose as AMCL sends it: only after motion."""
        is_like_amcl = offer.is_latched or topic.endswith("/amcl_pose")
        return topic == self._robot_topic and offer.type_name == _AMCL_TYPE and is_like_amcl

    def _subscribe(self, topic: str, name: str, offer: Offer) -> None:
        self._unsubscribe(topic)
        kind = interface(offer.type_name)
        decode = partial(decoded, kind)

        def receive(raw: bytes, waited: float) -> None:
            self._messages.append(Message(topic, offer.type_name, raw, decode, waited))
            self._on_message()

        policy = ReliabilityPolicy.RELIABLE if offer.reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=self._queue, reliability=policy)
        if offer.is_latched and self._lasts(topic, offer):
            qos.depth, qos.durability = 1, DurabilityPolicy.TRANSIENT_LOCAL
        subscription = subscribe_raw(self._node, kind, name, qos, receive, self._count_lost)
        self._subscriptions[topic] = (offer, subscription)

    def _unsubscribe(self, topic: str) -> None:
        if topic in self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop(topic)[1])

    def _count_lost(self, count: int) -> None:
        self._supervisor.dropped_on_input["message lost"] += count


def _obstacle(offer: Offer | None) -> str:
    """Say why a topic cannot be listened to, if it cannot."""
    if offer is None:
        return "Nobody publishes it. Start the tracker, or set 'topic'."
    if " and " in offer.type_name:
        return f"It has the types {offer.type_name}; give each its own topic."
    if interface(offer.type_name) is None:
        return f"Its type {offer.type_name} is not installed or not sourced."
    return ""


def resolved(node: Node, name: str) -> str:
    """Return a topic's full name, in the node's namespace and after remapping."""
    try:
        return str(node.resolve_topic_name(name))
    except (RuntimeError, ValueError) as error:
        raise UserError(
            f"{name!r} is no topic name. Use letters, digits, _ and /, as in /tracks."
        ) from error


def with_resolved_robot(node: Node, options: MonitorOptions) -> MonitorOptions:
    """Return the options with the robot's topic under its full name, which is also its id."""
    if not options.robot.topic:
        return options
    return replace(options, robot=replace(options.robot, topic=resolved(node, options.robot.topic)))
