"""Verdicts on the agents in slots, whose tracks may be judged whole or in rolling windows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, ensure_capacity
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.coverage import CoverageTracker
from stl_conformal_ros.monitoring.status import (
    Standings,
    Verdicts,
    closing,
    gravest,
    judge,
    standings_of,
)
from stl_conformal_ros.tracks import Steps
from stl_conformal_ros.tracks.stepwise import take_rows

_ENDING = np.dtype([("robustness", float), ("culprit", np.int64)])


class Judged(NamedTuple):
    """A row for each agent. A culprit is a place in `clauses_of` the rule."""

    verdicts: Verdicts
    culprits: Ints


class Assessor:
    """An agent's track has the lane of its slot's number; each of its open windows has a lane."""

    def __init__(self, model: Model, *, adapt: bool) -> None:
        self._model = model
        self._windows = model.windows
        self._builder = model.config.builder
        self._watch = model.watch()
        self._endings = np.zeros(0, _ENDING)  # by lane: the verdict if it ends at its last step
        self.ledger = CoverageTracker(model, adapt=adapt)

    def step(self, steps: Steps) -> tuple[Judged, Floats, Floats, Standings]:
        """Judge one step of each of some agents. Also returns their motion and their margins."""
        owners, lanes, indices = self._lanes(steps.slots, steps.indices)
        looks = replace(steps.at(owners), slots=lanes, indices=indices) if self._windows else steps
        estimates = self._watch.step(looks)
        verdicts = judge(self._model, estimates, self.ledger.corrections(looks))
        self.ledger.note(looks, estimates, verdicts)
        standings = standings_of(self._model, estimates, verdicts)
        self._endings = ensure_capacity(self._endings, int(lanes.max()) + 1, 0)
        self._endings["robustness"][lanes] = estimates.so_far
        culprits = np.zeros(len(lanes), np.int64)
        if len(rows := np.flatnonzero(np.minimum(verdicts.lower, estimates.so_far) <= 0)):
            culprits[rows], self._endings["culprit"][lanes[rows]] = self._watch.culprits(rows)
        if self._windows is None:
            return Judged(verdicts, culprits), estimates.motion, estimates.margin, standings
        full = indices == self._windows.length - 1
        for column, final in zip(verdicts, closing(estimates.so_far[full]), strict=True):
            column[full] = final
        culprits[full] = self._endings["culprit"][lanes[full]]
        self._settle(lanes[full], np.zeros(full.sum(), bool))
        # Of two windows the older comes first, and has the steadier velocity.
        oldest = np.unique(owners, return_index=True)[1]
        margins = np.full(len(oldest), np.inf)
        np.minimum.at(margins, owners, estimates.margin)
        shown = self._shown(verdicts, culprits, owners)
        return shown, estimates.motion[oldest], margins, standings.by_owner(owners)

    def close(self, slots: Ints, last_indices: Ints) -> Judged:
        """Return the closing verdicts on these agents' tracks."""
        owners, lanes, indices = self._lanes(slots, last_indices)
        blips = np.asarray(self._builder.is_blip(last_indices + 1))[owners]
        unsettled = indices < self._windows.length - 1 if self._windows else slice(None)
        self._settle(lanes[unsettled], blips[unsettled])
        self.ledger.close(slots)
        endings = self._endings[lanes]
        return self._shown(closing(endings["robustness"]), endings["culprit"], owners)

    def _lanes(self, slots: Ints, indices: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the lanes open at these steps: owners in `slots`, lanes, indices."""
        if self._windows is None:
            return np.arange(len(slots)), slots, indices
        owners, numbers, indices = self._windows.open_at(indices)
        return owners, 2 * slots[owners] + numbers % 2, indices

    def _settle(self, lanes: Ints, blips: Bools) -> None:
        slots = lanes
        if self._windows is not None:
            apart = lanes % 2 == 0  # every other window: these share no sample
            lanes, blips = lanes[apart], blips[apart]
            slots = lanes // 2
        self.ledger.settle(slots, lanes, self._endings["robustness"][lanes], blips)

    def _shown(self, verdicts: Verdicts, culprits: Ints, owners: Ints) -> Judged:
        if self._windows is None:
            return Judged(verdicts, culprits)
        shown = gravest(verdicts, owners)
        return Judged(take_rows(verdicts, shown), culprits[shown])
