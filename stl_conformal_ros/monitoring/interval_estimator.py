"""The live path from agents' steps to their intervals and statuses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, ensure_capacity
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.adaptation import Adaptation
from stl_conformal_ros.monitoring.coverage import CoverageTracker
from stl_conformal_ros.monitoring.status import (
    AT_RISK,
    StepResults,
    final_results,
    finalize,
    step_results,
    worst_window,
)
from stl_conformal_ros.tracks import Steps

# For each open case, what its result will be if its latest step turns out to be its last.
_ENDING = np.dtype([("robustness", float), ("clause", np.int64)])


class AgentResults(NamedTuple):
    """Each array has a row an agent."""

    results: StepResults
    clauses: Ints  # the clause at fault, as an index into `clauses_of` the rule
    motion: Floats  # as in `StepFeatures`
    margin: Floats


class IntervalEstimator:
    """Gives the agents in view their intervals, one step at a time.

    An interval is about a case: the agent's track, or with `tracks.horizon` one of its two open
    windows. A track has the slot of its agent, and the windows of agent n have 2n and 2n + 1.
    """

    def __init__(self, model: Model, adaptation: Adaptation) -> None:
        self._model = model
        self._windows = model.windows
        self._builder = model.config.builder
        self._extractor = model.estimator.feature_extractor()
        self._endings = np.zeros(0, _ENDING)
        self.coverage = CoverageTracker(model, adaptation)

    def step(self, steps: Steps) -> AgentResults:
        """Take the next step of each of some agents."""
        for agent in steps.slots[steps.firsts].tolist():
            self.coverage.counter.begin_agent(agent)
        if self._windows is None:
            return self._step_cases(steps)
        owners, slots, indices = self._open_cases(steps.slots, steps.indices)
        results, clauses, motion, margin = self._step_cases(
            replace(steps.at(owners), slots=slots, indices=indices)
        )
        full = np.flatnonzero(indices == self._windows.length - 1)
        finalize(results, full, self._endings["robustness"][slots[full]])
        clauses[full] = self._endings["clause"][slots[full]]
        self._record_truth(slots[full], np.zeros(len(full), bool), agents_end=False)
        results, worst = worst_window(results, owners)
        # Of two windows the older comes first, and has the steadier velocity.
        oldest = np.unique(owners, return_index=True)[1]
        least_margin = np.full(len(oldest), np.inf)
        np.minimum.at(least_margin, owners, margin)
        return AgentResults(results, clauses[worst], motion[oldest], least_margin)

    def finish(self, agents: Ints, last_indices: Ints) -> tuple[StepResults, Ints]:
        """End the tracks in these slots. Returns their final results and clauses at fault."""
        owners, slots, indices = self._open_cases(agents, last_indices)
        blips = np.asarray(self._builder.is_blip(last_indices + 1))[owners]
        # A window that was full at the last step has been recorded already.
        cut_short = indices < self._windows.length - 1 if self._windows else slice(None)
        self._record_truth(slots[cut_short], blips[cut_short], agents_end=True)
        for agent in agents.tolist():  # also those with no window left to record
            self.coverage.counter.end_agent(agent)
        endings = self._endings[slots]
        results, worst = worst_window(final_results(endings["robustness"]), owners)
        return results, endings["clause"][worst]

    def _step_cases(self, steps: Steps) -> AgentResults:
        features = self._extractor.step(steps)
        estimates = self._model.estimator.estimate(features)
        results = step_results(self._model, estimates, self.coverage.thresholds(steps))
        self.coverage.record_step(steps, estimates, results)

        self._endings = ensure_capacity(self._endings, int(steps.slots.max()) + 1, 0)
        self._endings["robustness"][steps.slots] = features.so_far
        clauses = np.zeros(len(steps.slots), np.int64)
        if len(rows := np.flatnonzero((results.severity >= AT_RISK) | (features.so_far <= 0))):
            clauses[rows], at_end = self._extractor.clauses_at_fault(features, rows)
            self._endings["clause"][steps.slots[rows]] = at_end
        return AgentResults(results, clauses, features.motion, features.margin)

    def _open_cases(self, agents: Ints, indices: Ints) -> tuple[Ints, Ints, Ints]:
        """Return for each open case its row in `agents`, its slot, and its step's index in it."""
        if self._windows is None:
            return np.arange(len(agents)), agents, indices
        owners, numbers, indices = self._windows.open_at(indices)
        return owners, 2 * agents[owners] + numbers % 2, indices

    def _record_truth(self, slots: Ints, blips: Bools, *, agents_end: bool) -> None:
        agents = slots
        if self._windows is not None:
            apart = slots % 2 == 0  # every other window: these share no sample
            slots, blips = slots[apart], blips[apart]
            agents = slots // 2
        self.coverage.record_truth(
            agents, slots, self._endings["robustness"][slots], blips, agents_end=agents_end
        )
