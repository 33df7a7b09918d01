"""The live monitor, a lifecycle node."""

import gc
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.live.adaptation_store import AdaptationStore, state_path
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.record.recorder import start_recorder
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.model import Model, load_model
from stl_conformal_ros.nodes.diagnostics import Diagnostics
from stl_conformal_ros.nodes.event_log import EventLog
from stl_conformal_ros.nodes.inputs import Inputs, with_resolved_robot
from stl_conformal_ros.nodes.outputs import Outputs
from stl_conformal_ros.nodes.parameters import changed_options, declare_options, read_options
from stl_conformal_ros.nodes.running import Batcher, forward_logging, interface, seconds_now, spin
from stl_conformal_ros.nodes.transforms import TransformListener
from stl_conformal_ros.text import printable

_DEFAULTS = MonitorOptions()
_LIVE_PARAMETERS = ("model", "policy.", "keepout.", "valid_for", "adapt_limit")
_DISCOVERY_SECONDS = 0.1


class MonitorNode(LifecycleNode):
    """Monitors while active. In every other state it tells the robot to stop."""

    def __init__(self, **parameters: str) -> None:
        overrides = [Parameter(name, value=value) for name, value in parameters.items()]
        super().__init__("stl_monitor", parameter_overrides=overrides)
        forward_logging(self)
        declare_options(self, _DEFAULTS)
        self.options = read_options(self, _DEFAULTS)
        self.failure: UserError | None = None
        self._model: Model | None = None
        self._supervisor: Supervisor | None = None
        self._inputs: Inputs | None = None  # set while active
        self._outputs = Outputs(self)
        self._adaptation_store = AdaptationStore()
        self._diagnostics = Diagnostics(self, self._adaptation_store)
        self._event_log = EventLog(self)
        self._recorder = start_recorder(self.options.record, self.get_fully_qualified_name())
        self._batcher = Batcher(self, self._work)
        self._transforms = TransformListener(self, self._batcher.request)
        self._tick_due = False
        # A steady clock, so that the watchdog goes on when /clock stops.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._ticker = self.create_timer(1 / self.options.rate, self._tick, clock=steady)
        self.create_timer(_DISCOVERY_SECONDS, self._discover, clock=steady)
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(_change_state_or_refuse, service.callback)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        if load_model_type := interface("stl_conformal_msgs/srv/LoadModel"):
            self.create_service(load_model_type, "~/load_model", self._on_load_model)
        if release_type := interface("stl_conformal_msgs/srv/Release"):
            self.create_service(release_type, "~/release", self._on_release)

    def on_configure(self, _state: Any) -> TransitionCallbackReturn:
        return self._attempt(lambda: self._load(self.options))

    def on_activate(self, _state: Any) -> TransitionCallbackReturn:
        return self._attempt(lambda: self._start(self._model, self.options))

    def on_deactivate(self, _state: Any) -> TransitionCallbackReturn:
        self.halt("The monitor is not active.")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, _state: Any) -> TransitionCallbackReturn:
        self._model = self._supervisor = None
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_deactivate

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        self.get_logger().error(f"The transition from the state {state.label!r} failed.")
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def halt(self, reason: str, *, is_last: bool = False) -> None:
        """Stop listening, and tell the robot to stop."""
        if self._inputs is not None:
            self._inputs.close()
            self._inputs = None
            self._transforms.set_awaited(False)
        self._outputs.publish_halt(reason, self.options, seconds_now(self))
        if self._recorder:
            self._recorder.note_halt(reason, time.time(), time.monotonic(), is_last=is_last)

    def leave(self) -> None:
        """Tell the robot to stop one last time, and go."""
        self.halt("The monitor has shut down.", is_last=True)
        self._outputs.await_delivery()
        self._adaptation_store.close()
        if self._recorder:
            self._recorder.writer.close(wait=True)
        self.destroy_node()

    def _attempt(self, action: Callable[[], None]) -> TransitionCallbackReturn:
        """Run a transition. rclpy would swallow its exception without a word."""
        try:
            action()
        except UserError as error:
            self.failure = error
            return TransitionCallbackReturn.FAILURE
        self.failure = None
        return TransitionCallbackReturn.SUCCESS

    def _load(self, options: MonitorOptions) -> None:
        if not options.model:
            raise UserError("No model is named. Set the parameter 'model' to a learned file.")
        model = load_model(options.model)
        if self._inputs is not None:
            self._start(model, options)
        self._model = model
        rule = printable(model.formula)
        self.get_logger().info(f"Loaded {options.model}, alpha {model.config.alpha:g}: {rule}")

    def _start(self, model: Model | None, options: MonitorOptions) -> None:
        assert model is not None  # the lifecycle lets only a configured node activate
        options = with_resolved_robot(self, options)
        supervisor = Supervisor(model, options, self._transforms.buffer)
        state_file = (
            state_path(options, self.get_fully_qualified_name()) if supervisor.adapts else None
        )
        inputs = Inputs(self, supervisor, options, self._batcher.request)
        self._adaptation_store.attach(supervisor.monitor.adaptation, state_file)
        if self._supervisor is not None:
            supervisor.take_over_from(self._supervisor)
        if self._inputs is not None:
            self._inputs.close()
        self._supervisor, self._inputs = supervisor, inputs
        self._outputs.announce(supervisor)
        inputs.refresh()

    def _on_set_parameters(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        changes = {parameter.name: parameter.value for parameter in parameters}
        try:
            options = read_options(self, _DEFAULTS, changes)
            fixed = [
                name
                for name in changed_options(self.options, options)
                if not name.startswith(_LIVE_PARAMETERS)
            ]
            if fixed and self._inputs is not None:
                raise UserError(f"{fixed[0]!r} cannot change while active. Deactivate first.")
            if "model" in changes and self._model is not None:
                self._load(options)
        except UserError as error:
            self.get_logger().error(f"Nothing has changed. {printable(str(error))}")
            return SetParametersResult(successful=False, reason=str(error))
        if options.record != self.options.record:
            self._record_anew(options)
        self.options = options
        self._ticker.timer_period_ns = round(1e9 / options.rate)
        if self._supervisor is not None:
            self._supervisor.set_options(options)
        return SetParametersResult(successful=True)

    def _record_anew(self, options: MonitorOptions) -> None:
        if self._recorder:
            reason = "The monitor is not active, and its record's parameters have changed."
            self._recorder.note_halt(reason, time.time(), time.monotonic(), is_last=True)
            self._recorder.writer.close(wait=False)
        self._recorder = start_recorder(options.record, self.get_fully_qualified_name())

    def _on_load_model(self, request: Any, response: Any) -> Any:
        if self._model is None:
            response.message = "The monitor is not configured. Set 'model', then configure it."
            return response
        path = Parameter("model", value=request.path or self.options.model)
        result = self.set_parameters_atomically([path])
        response.success, response.message = result.successful, result.reason or self._model.formula
        return response

    def _on_release(self, request: Any, response: Any) -> Any:
        try:
            if self._inputs is None or self._supervisor is None:
                raise UserError("The monitor is not active.")
            response.message = self._supervisor.release(request.name, time.monotonic())
        except UserError as error:
            response.message = str(error)
            return response
        self.get_logger().warning(printable(f"Released by request. {response.message}"))
        response.success = True
        return response

    def _discover(self) -> None:
        self._transforms.poll()  # at a low `rate`, its queue would overflow between ticks
        if self._inputs is not None:
            self._inputs.refresh()

    def _tick(self) -> None:
        self._tick_due = True
        self._batcher.request()

    def _work(self) -> None:
        tick, self._tick_due = self._tick_due, False
        self._adaptation_store.tick(time.monotonic())
        if self._inputs is None or self._supervisor is None:
            reason = f"The monitor is not active. {self.failure or ''}".strip()
            self.halt(reason)
            self._diagnostics.report({reason: reason})
            return
        self._transforms.poll()
        messages, now, steady = self._inputs.take(), seconds_now(self), time.monotonic()
        result = self._supervisor.work(messages, now, steady)
        self._outputs.publish(result, self._supervisor, self.options, now, tick=tick)
        self._transforms.set_awaited(self._supervisor.is_waiting)
        if messages:
            waited = max(message.waited for message in messages)
            self._diagnostics.count(len(messages), waited + time.monotonic() - steady)
        if self._recorder:
            self._recorder.note_tick(result, self._supervisor, time.time(), steady)
        self._diagnostics.report(result.faults, self._supervisor, self._recorder)
        self._event_log.note(result, knows_robot=self._supervisor.robot.position is not None)


def _change_state_or_refuse(change: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    """Refuse a transition that the state does not allow, where rclpy would end the process."""
    try:
        return change(request, response)
    except RuntimeError:
        response.success = False
        return response


def main(**parameters: str) -> None:
    """Run the monitor until it is interrupted."""
    node = MonitorNode(**parameters)
    try:
        if node.options.autostart:
            for transition in (node.trigger_configure, node.trigger_activate):
                if transition() != TransitionCallbackReturn.SUCCESS:
                    raise node.failure or RuntimeError("The monitor failed to start.")
        # A full collection over all that was imported would stall an alert for tens of ms.
        gc.freeze()
        spin(node)
    finally:
        node.leave()
