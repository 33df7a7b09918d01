"""Which samples the monitor has really taken, going by the steps that come out of it."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from stl_conformal_ros.live.unmonitored import Cause
from stl_conformal_ros.monitoring.monitor import Assessment
from stl_conformal_ros.tracks import Samples
from stl_conformal_ros.tracks.building.resampling import LARGEST_VALUE

_STAMP_PRECISION = 1e-5


class Receipts:
    """A sample is monitored if it is sound, recent and new, and its agent's steps have kept up."""

    def __init__(self, signals: Sequence[str], *, period: float, max_delay: float) -> None:
        self._signals = signals
        self._period = period + _STAMP_PRECISION
        self._max_delay = max_delay
        self._stepped: dict[str, float] = {}
        self._newest: dict[str, float] = {}

    def follow(self, assessments: Iterable[Assessment]) -> None:
        """Take all that the monitor gives out, in order."""
        for step in assessments:
            if step.finished:
                self._stepped.pop(step.agent, None)
                self._newest.pop(step.agent, None)
            else:
                self._stepped[step.agent] = step.time

    def forget(self) -> None:
        """Start again, as the monitor does after time has gone back."""
        self._stepped.clear()
        self._newest.clear()

    def sort(self, samples: Samples, now: float) -> dict[Cause | None, list[str]]:
        """Return the agents of observed samples by cause; None stands for monitored."""
        sound = (
            np.abs([samples.signals[name] for name in self._signals]).max(axis=0) < LARGEST_VALUE
        )
        fates: dict[Cause | None, list[str]] = {None: []}
        for agent, time, is_sound in zip(
            samples.agents, samples.times.tolist(), sound.tolist(), strict=True
        ):
            newest, cause = self._newest.get(agent, -math.inf), None
            if not is_sound:
                cause = Cause.NOT_FINITE
            elif time <= newest:
                cause = Cause.FROZEN if time == newest else Cause.LATE
            elif time - self._stepped.get(agent, -math.inf) > self._period:
                cause = Cause.REFUSED
            else:
                self._newest[agent] = time
                cause = Cause.LATE if now - time > self._max_delay else None
            fates.setdefault(cause, []).append(agent)
        return fates
