"""Listening to TF."""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stl_conformal_ros.live.transforms import LiveTransforms
from stl_conformal_ros.nodes.running import STATIC_TRANSFORMS, interface, seconds_now

_NOT_INSTALLED = "Cannot listen to TF, so all input must be in the model's frame. Install tf2_msgs."

_QUEUE = 2_000
_AWAITING_SECONDS = 0.01


class _NeverScheduled(MutuallyExclusiveCallbackGroup):
    """Keeps a subscription from waking the executor."""

    def can_execute(self, entity: Any) -> bool:
        return False


class TransformListener:
    """Fills `buffer`. Messages of /tf stay in their queue until `poll` takes them all at once.

    To wake rclpy's executor for each of them would cost more than all of the monitor's work.
    """

    def __init__(self, node: Node, on_awaited: Callable[[], None]) -> None:
        self.buffer = LiveTransforms()
        self._node = node
        self._on_awaited = on_awaited
        self._subscription: Any = None
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_AWAITING_SECONDS, self._poll_awaited, clock=steady)
        self._timer.cancel()
        if (kind := interface("tf2_msgs/msg/TFMessage")) is None:
            node.get_logger().warning(_NOT_INSTALLED)
            return
        node.create_subscription(kind, "/tf_static", self._receive_static, STATIC_TRANSFORMS)
        qos = QoSProfile(depth=_QUEUE, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._subscription = node.create_subscription(
            kind, "/tf", lambda _: None, qos, callback_group=_NeverScheduled(), raw=True
        )

    def poll(self) -> bool:
        """Take the messages that have come, and tell whether there were any."""
        if (subscription := self._subscription) is None:
            return False
        now = seconds_now(self._node)
        with subscription.handle:
            for count in range(_QUEUE):
                if (taken := subscription.handle.take_message(subscription.msg_type, True)) is None:
                    return count > 0
                self.buffer.add_bytes(taken[0], now)
        return True

    def set_awaited(self, is_awaited: bool) -> None:
        """While a transform is awaited, poll often and call `on_awaited` when messages come."""
        if not is_awaited:
            self._timer.cancel()
        elif self._timer.is_canceled():
            self._timer.reset()

    def _poll_awaited(self) -> None:
        if self.poll():
            self._on_awaited()

    def _receive_static(self, message: Any) -> None:
        self.buffer.add(message, seconds_now(self._node), static=True)
        if not self._timer.is_canceled():
            self._on_awaited()
