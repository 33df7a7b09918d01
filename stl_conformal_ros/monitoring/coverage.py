"""Holding each open track's intervals to account once its true robustness is known."""

from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, ensure_capacity
from stl_conformal_ros.conformal.drift import DriftTest
from stl_conformal_ros.conformal.estimator import Estimates
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.monitoring.status import Verdicts
from stl_conformal_ros.tracks import Steps

_ADAPTATION_STEP = 0.02  # on the model's scale
_ACCOUNT = np.dtype(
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
    """Gives each lane its correction, and feeds finished tracks to the drift test.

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
        self._open = np.zeros(0, _ACCOUNT)  # by lane
        self._windows_per_agent = model.training.windows_per_agent
        self._findings: dict[int, list[TrackResult]] = {}  # by slot

    def corrections(self, steps: Steps) -> Floats:
        """Return each lane's correction, which is fixed when its track begins."""
        if len(begins := steps.firsts):
            self._open = ensure_capacity(self._open, int(steps.slots.max()) + 1, 0)
            new, groups = steps.slots[begins], self._calibration.groups(steps.classes[begins])
            self._open[new] = (0, 0.0, -np.inf, np.inf, -np.inf)
            self._open["group"][new] = groups
            self._open["correction"][new] = (self._widenings + self._calibration.corrections)[
                groups
            ]
        corrections: Floats = self._open["correction"][steps.slots]
        return corrections

    def note(self, steps: Steps, estimates: Estimates, verdicts: Verdicts) -> None:
        """Record the intervals just given."""
        lanes = steps.slots
        lower, upper, novelty = (self._open[name] for name in ("lower", "upper", "novelty"))
        novelty[lanes] = np.maximum(novelty[lanes], estimates.novelty)
        if self._config.guarantee == "track":
            lower[lanes] = np.maximum(lower[lanes], verdicts.lower)
            upper[lanes] = np.minimum(upper[lanes], verdicts.upper)
        else:
            # Keeping the n-th look with chance 1/n leaves each look equally likely to be kept.
            kept = self._rng.random(len(lanes)) * (steps.indices + 1) < 1
            lower[lanes[kept]], upper[lanes[kept]] = verdicts.lower[kept], verdicts.upper[kept]

    def settle(self, slots: Ints, lanes: Ints, truth: Floats, blips: Bools) -> None:
        """Record the true robustness of these agents' finished tracks or windows.

        The calibration took one window of each agent, so one of each counts here. An agent that
        outlasts all those of the calibration counts again and again. Blips never do.
        """
        self.drift.tracks += len(lanes)
        slots, lanes, truth = slots[~blips], lanes[~blips], truth[~blips]
        for slot, account, value in zip(
            slots.tolist(), self._open[lanes].tolist(), truth.tolist(), strict=True
        ):
            group, _, lower, upper, novelty = account
            found = self._findings.setdefault(slot, [])
            unfamiliar = novelty > self._calibration.novelty_threshold
            found.append(TrackResult(group, not lower <= value <= upper, unfamiliar))
            if len(found) >= self._windows_per_agent:
                self._count_one_of(self._findings.pop(slot))

    def close(self, slots: Ints, *, counted: bool = True) -> None:
        """Note that these agents' tracks have ended."""
        for slot in slots.tolist() if self._findings else ():
            if (found := self._findings.pop(slot, None)) and counted:
                self._count_one_of(found)

    def _count_one_of(self, found: list[TrackResult]) -> None:
        group, missed, unfamiliar = found[self._rng.integers(len(found)) if found[1:] else 0]
        self.drift.record(group, missed=missed, unfamiliar=unfamiliar)
        change = self._step * (missed - self._config.alpha)
        self._widenings[group] = max(0.0, self._widenings[group] + change)
