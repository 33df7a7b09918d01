"""Checking live intervals against the true robustness, which is known once a track has ended."""

import math

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, ensure_capacity
from stl_conformal_ros.conformal.calibration import Thresholds
from stl_conformal_ros.conformal.drift import DriftTest
from stl_conformal_ros.conformal.intervals import Estimates
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.adaptation import Adaptation, TrackResult
from stl_conformal_ros.monitoring.status import StepResults
from stl_conformal_ros.tracks import Steps

_OPEN_CASE = np.dtype(
    [
        ("group", np.int64),
        ("thresholds", float, len(Thresholds._fields)),
        ("lower", float),  # the truth must lie between these two not to be missed
        ("upper", float),
        ("risk", float),  # the highest so far
        ("novelty", float),
    ]
)


def track_result(
    group: int, thresholds: Thresholds, truth: float, *, missed: bool, risk: float, novelty: float
) -> TrackResult:
    """Judge a finished case by its own thresholds, and its highest risk and novelty."""
    false_alert = bool(risk > thresholds.risk) if truth > 0 else None
    return TrackResult(
        group, missed, false_alert, bool(novelty > thresholds.novelty), novelty < math.inf
    )


class ResultCounter:
    """Feeds finished cases to the drift test and the adaptation.

    The calibration took one window of each agent, so one of each counts here. An agent that
    outlasts all those of the calibration counts again and again.
    """

    def __init__(self, model: Model, adaptation: Adaptation) -> None:
        self.drift = DriftTest(model.calibration, model.config.drift.false_rate)
        self._adaptation = adaptation
        self._windows_per_agent = model.training.windows_per_agent
        self._rng = np.random.default_rng(0)
        self._results: dict[int, list[TrackResult]] = {}  # of each agent in view, not yet counted

    def begin_agent(self, agent: int) -> None:
        self._results.setdefault(agent, [])

    def add(self, agent: int, result: TrackResult) -> None:
        """Take the result of an agent's track, or of one of its windows."""
        self._results[agent].append(result)
        if len(self._results[agent]) >= self._windows_per_agent:
            self._count_one(agent)

    def end_agent(self, agent: int, *, counted: bool = True) -> None:
        if self._results.get(agent) and counted:
            self._count_one(agent)
        self._results.pop(agent, None)

    def _count_one(self, agent: int) -> None:
        results, self._results[agent] = self._results[agent], []
        result = results[self._rng.integers(len(results)) if results[1:] else 0]
        self.drift.record(result.group, missed=result.missed, unfamiliar=result.unfamiliar)
        self._adaptation.update(result, in_flight=len(self._results))


class CoverageTracker:
    """Gives each open track or window its thresholds, and judges it once it has ended."""

    def __init__(self, model: Model, adaptation: Adaptation) -> None:
        self._model, self._adaptation = model, adaptation
        self._rng = np.random.default_rng(0)
        self._open = np.zeros(0, _OPEN_CASE)  # by slot
        self.counter = ResultCounter(model, adaptation)

    def thresholds(self, steps: Steps) -> Thresholds:
        """Return each slot's thresholds, which are fixed when its case begins."""
        if len(begins := steps.firsts):
            self._open = ensure_capacity(self._open, int(steps.slots.max()) + 1, 0)
            new, groups = steps.slots[begins], self._model.calibration.groups(steps.classes[begins])
            self._open[new] = (0, 0.0, -np.inf, np.inf, -np.inf, -np.inf)
            self._open["group"][new] = groups
            self._open["thresholds"][new] = np.transpose(self._adaptation.thresholds(groups))
        return Thresholds(*self._open["thresholds"][steps.slots].T)

    def record_step(self, steps: Steps, estimates: Estimates, results: StepResults) -> None:
        """Record the intervals just given."""
        slots = steps.slots
        lower, upper, risk, novelty = (self._open[n] for n in ("lower", "upper", "risk", "novelty"))
        risk[slots] = np.maximum(risk[slots], estimates.risk)
        novelty[slots] = np.maximum(novelty[slots], estimates.novelty)
        if self._model.config.guarantee == "track":
            lower[slots] = np.maximum(lower[slots], results.lower)
            upper[slots] = np.minimum(upper[slots], results.upper)
        else:
            # Keeping the n-th step with chance 1/n leaves each step equally likely to be kept.
            kept = self._rng.random(len(slots)) * (steps.indices + 1) < 1
            lower[slots[kept]], upper[slots[kept]] = results.lower[kept], results.upper[kept]

    def record_truth(
        self, agents: Ints, slots: Ints, truth: Floats, blips: Bools, *, agents_end: bool
    ) -> None:
        """Record the true robustness of these agents' finished cases. Blips do not count."""
        self.counter.drift.tracks += len(slots)
        columns = (each.tolist() for each in (agents, self._open[slots], truth, blips))
        for agent, case, value, is_blip in zip(*columns, strict=True):
            group, thresholds, lower, upper, risk, novelty = case
            if not is_blip:
                missed, own = not lower <= value <= upper, Thresholds(*thresholds)
                result = track_result(group, own, value, missed=missed, risk=risk, novelty=novelty)
                self.counter.add(agent, result)
            if agents_end:
                self.counter.end_agent(agent)
