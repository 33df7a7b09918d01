"""The reasons why the monitor is blind. Faults are a dict from their kind to a sentence."""

import math

CLOCK_ADVICE = "Synchronize the clocks; for a bag, publish /clock and set use_sim_time."
TRANSFORM_ADVICE = "Publish it sooner, or raise 'input.transform_wait'."
TRACKER_SILENCE_ADVICE = (
    "Its publisher is there but silent. If the tracker is silent while nobody is there, set "
    "'input.silent_when_empty'."
)
POSE_SILENCE_ADVICE = "If it is sent only after motion, set 'robot.frame' instead."


class RecentFaults:
    """Keeps each fault for `timeout`, so that one which comes and goes never frees the robot."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._faults: dict[str, tuple[str, float]] = {}

    def report(self, kind: str, text: str, steady: float) -> None:
        """Raise a fault, in place of any earlier one of its kind."""
        if kind not in self._faults or steady >= self._faults[kind][1]:
            self._faults[kind] = (text, steady)

    def faults(self, steady: float) -> dict[str, str]:
        """Return those that stand now."""
        return {
            kind: text
            for kind, (text, reported_at) in self._faults.items()
            if steady - reported_at <= self._timeout
        }


class Watchdog:
    """Gives a fault once a topic has delivered nothing usable for `timeout`."""

    def __init__(self, topic: str, timeout: float) -> None:
        self._topic = topic
        self._timeout = timeout
        self._heard_at = -math.inf
        self._cause = ""  # why its latest message was of no use
        self._caused_at = -math.inf
        self._obstacle = ""  # why it cannot be subscribed to
        self._connected_at = math.inf

    def set_connection(self, obstacle: str, steady: float) -> None:
        """Note why the topic cannot be subscribed to, or with "" that it is."""
        self._obstacle = obstacle
        self._connected_at = math.inf if obstacle else min(self._connected_at, steady)

    def heard(self, steady: float) -> None:
        """Note a usable message, which may be an empty one."""
        self._heard_at, self._cause = steady, ""

    def heard_unusable(self, cause: str, steady: float) -> None:
        """Note a message of no use, with the cause to name unless another fault names it."""
        self._cause, self._caused_at = cause, steady

    def faults(self, steady: float, *, silence_advice: str | None) -> dict[str, str]:
        """Return the topic's fault, if it has one. With no advice, mere silence is none."""
        seconds = steady - self._heard_at
        if seconds <= self._timeout:
            return {}
        if self._obstacle:
            cause = self._obstacle
        elif steady - self._caused_at <= self._timeout:
            cause = self._cause
        elif steady - self._connected_at <= self._timeout:
            cause = ""  # a new subscription takes a moment to hear its publisher
        elif silence_advice is None:
            return {}
        else:
            cause = silence_advice
        if math.isinf(seconds):
            kind, text = "no input yet", f"No input yet on {self._topic}."
        else:
            kind, text = "input stopped", f"No input on {self._topic} for {seconds:.1f} s."
        return {f"{kind}: {cause}" if cause else kind: f"{text} {cause}".strip()}
