"""Checking live intervals against the true robustness, which is known once a track has ended."""

from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, ensure_capacity
from stl_conformal_ros.conformal.calibration import Thresholds
from stl_conformal_ros.conformal.drift import DriftTest
from stl_conformal_ros.conformal.intervals import Estimates
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.monitoring.status import StepResults
from stl_conformal_ros.tracks import Steps

_ADAPTATION_STEP = 0.02  # on the model's scale
_OPEN_CASE = np.dtype(
    [
        ("group", np.int64),
        ("correction", float),
        ("lower", float),  # the truth must lie between these two not to be missed
        ("upper", float),
        ("novelty", float),
    ]
)


class TrackResult(NamedTuple):
    """What came of one finished track or window."""

    group: int
    missed: bool
    unfamiliar: bool


class CoverageTracker:
    """Gives each open track or window its correction, and feeds finished tracks to the drift test.

    With `adapt`, a group's correction rises by a step times (missed - alpha) with each finished
    track (Gibbs and Candes, 2021; Angelopoulos, Candes and Tibshirani, 2023). It never falls
    below the calibrated one, so the calibrated guarantee stays true.
    """

    def __init__(self, model: Model, *, adapt: bool) -> None:
        self._config, self._calibration = model.config, model.calibration
        self.drift = DriftTest(model.calibration, model.config.drift.false_rate)
        self._step = _ADAPTATION_STEP if adapt else 0.0
        self._widenings = np.zeros(len(model.calibration.corrections))
        self._rng = np.random.default_rng(0)
        self._open = np.zeros(0, _OPEN_CASE)  # by slot
        self._windows_per_agent = model.training.windows_per_agent
        self._results: dict[int, list[TrackResult]] = {}  # by the agent's slot

    def thresholds(self, steps: Steps) -> Thresholds:
        """Return each slot's correction, which is fixed when its track begins."""
        if len(begins := steps.firsts):
            self._open = ensure_capacity(self._open, int(steps.slots.max()) + 1, 0)
            new, groups = steps.slots[begins], self._calibration.groups(steps.classes[begins])
            self._open[new] = (0, 0.0, -np.inf, np.inf, -np.inf)
            self._open["group"][new] = groups
            self._open["correction"][new] = (self._widenings + self._calibration.corrections)[
                groups
            ]
        thresholds = self._calibration.thresholds(self._open["group"][steps.slots])
        return thresholds._replace(correction=self._open["correction"][steps.slots])

    def record_step(self, steps: Steps, estimates: Estimates, results: StepResults) -> None:
        """Record the intervals just given."""
        slots = steps.slots
        lower, upper, novelty = (self._open[name] for name in ("lower", "upper", "novelty"))
        novelty[slots] = np.maximum(novelty[slots], estimates.novelty)
        if self._config.guarantee == "track":
            lower[slots] = np.maximum(lower[slots], results.lower)
            upper[slots] = np.minimum(upper[slots], results.upper)
        else:
            # Keeping the n-th step with chance 1/n leaves each step equally likely to be kept.
            kept = self._rng.random(len(slots)) * (steps.indices + 1) < 1
            lower[slots[kept]], upper[slots[kept]] = results.lower[kept], results.upper[kept]

    def record_truth(self, agents: Ints, slots: Ints, truth: Floats, blips: Bools) -> None:
        """Record the true robustness of these agents' finished tracks or windows.

        The calibration took one window of each agent, so one of each counts here. An agent that
        outlasts all those of the calibration counts again and again. Blips never do.
        """
        self.drift.tracks += len(slots)
        agents, slots, truth = agents[~blips], slots[~blips], truth[~blips]
        for agent, case, value in zip(
            agents.tolist(), self._open[slots].tolist(), truth.tolist(), strict=True
        ):
            group, _, lower, upper, novelty = case
            found = self._results.setdefault(agent, [])
            unfamiliar = novelty > self._calibration.novelty_threshold
            found.append(TrackResult(group, not lower <= value <= upper, unfamiliar))
            if len(found) >= self._windows_per_agent:
                self._count_one_of(self._results.pop(agent))

    def end_agents(self, slots: Ints, *, counted: bool = True) -> None:
        """Note that these agents' tracks have ended."""
        for slot in slots.tolist() if self._results else ():
            if (found := self._results.pop(slot, None)) and counted:
                self._count_one_of(found)

    def _count_one_of(self, found: list[TrackResult]) -> None:
        group, missed, unfamiliar = found[self._rng.integers(len(found)) if found[1:] else 0]
        self.drift.record(group, missed=missed, unfamiliar=unfamiliar)
        change = self._step * (missed - self._config.alpha)
        self._widenings[group] = max(0.0, self._widenings[group] + change)
