"""Starting, spinning and stopping a node."""

import importlib
import logging
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.readers import MessageError
from stl_conformal_ros.text import printable

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC_TRANSFORMS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_LONGEST_BATCH_SECONDS = 0.02
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_BAD_ARGUMENTS = (
    rclpy_implementation.RCLError,
    rclpy_implementation.RCLInvalidROSArgsError,
    rclpy_implementation.UnknownROSArgsError,
)


@contextmanager
def ros_context(arguments: Sequence[str] = ()) -> Iterator[None]:
    """Start ROS without rclpy's signal handlers, which would forbid a last message."""
    try:
        rclpy.init(args=["node", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except _BAD_ARGUMENTS as error:
        raise UserError(
            f"ROS refuses its arguments: {str(error).split(', at ')[0]}. "
            "Write them as --ros-args -p name:=value -r from:=to --params-file FILE."
        ) from error
    try:
        yield
    except ParameterException as error:  # of those that rclpy declares, such as use_sim_time
        raise UserError(f"{error}. Give it a value of the right type.") from error
    finally:
        rclpy.try_shutdown()


def spin(node: Node, *, until: Callable[[], bool] = lambda: False) -> int:
    """Run the node until the condition holds, or return the Ctrl-C or SIGTERM that came first."""
    received: list[int] = []
    # The handlers stay afterwards: `ros2 launch` repeats the terminal's Ctrl-C.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda number, _frame: received.append(number))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not received and not until():
        executor.spin_once(timeout_sec=0.1)
    executor.remove_node(node)
    return received[0] if received else 0


def forward_logging(node: Node) -> None:
    """Send the package's log lines to the node's logger, and so to /rosout."""

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno >= logging.WARNING:
                node.get_logger().warning(printable(record.getMessage()))
            else:
                node.get_logger().info(printable(record.getMessage()))

    logger = logging.getLogger("stl_conformal_ros")
    logger.handlers = [Forward()]
    logger.setLevel(logging.INFO)


def interface(name: str) -> Any:
    """Return the class of a type such as `nav_msgs/msg/Odometry`, or None if not installed."""
    module, _, kind = name.rpartition("/")
    try:
        return getattr(importlib.import_module(module.replace("/", ".")), kind, None)
    except ImportError:
        return None


def decoded(kind: Any, raw: bytes) -> Any:
    """Return the message of these bytes, or raise MessageError."""
    try:
        return deserialize_message(raw, kind)
    except (RuntimeError, ValueError) as error:
        raise MessageError(f"Its bytes are no {kind.__name__}. Build both ends alike.") from error


def seconds_now(node: Node) -> float:
    """Return the node's time, which is simulated time under `use_sim_time`."""
    return float(node.get_clock().now().nanoseconds / 1e9)


class Batcher:
    """Calls `work` once the executor has taken all the messages that are ready.

    Many small messages then cost one round of work, and a timer that fires after a stall does
    not find the input missing just because it is still queued.
    """

    def __init__(self, node: Node, work: Callable[[], None]) -> None:
        self._work = work
        self._guard = node.create_guard_condition(self._work_if_drained)
        self._first_request: float | None = None
        self._more_came = False

    def request(self) -> None:
        """Ask for a round of work."""
        if self._first_request is None:
            self._first_request = time.monotonic()
            self._guard.trigger()
        else:
            self._more_came = True

    def _work_if_drained(self) -> None:
        more_came, self._more_came = self._more_came, False
        if more_came and time.monotonic() - (self._first_request or 0) < _LONGEST_BATCH_SECONDS:
            self._guard.trigger()
        else:
            self._first_request = None
            self._work()
