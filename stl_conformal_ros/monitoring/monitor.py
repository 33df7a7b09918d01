"""The monitor: samples in, intervals out. It imports no ROS."""

import gc
from collections import Counter
from collections.abc import Iterable
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, SlotArray, ensure_capacity
from stl_conformal_ros.conformal.drift import DriftTest
from stl_conformal_ros.forecasting.coverage import ZoneCoverageTracker
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.assessor import Assessor, Judged
from stl_conformal_ros.monitoring.live_measures import LiveMeasures
from stl_conformal_ros.monitoring.status import AT_RISK, STATUSES, Status
from stl_conformal_ros.monitoring.zones import ZonePredictor, Zones
from stl_conformal_ros.stl import to_text
from stl_conformal_ros.stl.online.blame import clauses_of
from stl_conformal_ros.tracks import Samples, Steps, TrackBuilder, TrackError
from stl_conformal_ros.tracks.slots import SlotAllocator


class Assessment(NamedTuple):
    """One agent at one step. Fields may be added at the end, so read them by name."""

    agent: str
    agent_class: str
    time: float
    x: float
    y: float
    vx: float
    vy: float
    lower: float
    upper: float
    status: Status
    clause: str  # the part of the rule at fault, "" unless at risk or violated
    finished: bool  # a closing verdict: the last step again, with the true robustness
    margin: float = 0.0  # the robustness of the next second alone, going straight on
    other: str = ""  # the other agent that the clause at fault is about, if any

    @property
    def blame(self) -> str:
        """The clause at fault, with the other agent's name if there is one."""
        return f"{self.clause}, with {self.other}" if self.other else self.clause


class Monitor:
    """Watches any number of agents, in memory bounded by `max_agents`."""

    def __init__(
        self,
        model: Model,
        *,
        max_agents: int = 10_000,
        adapt: bool = False,
        adapt_zones: bool = True,
    ) -> None:
        self._signals = model.signals
        self._roster = SlotAllocator(max_agents)
        self._builder = TrackBuilder(model.signals, model.config.builder)
        self._measuring = LiveMeasures(model)
        self._assessor = Assessor(model, adapt=adapt)
        zone_model = model.zone_model
        self._foresight = (
            ZonePredictor(zone_model, model, adapt=adapt_zones) if zone_model else None
        )
        # By slot, of the latest step. Its index is -1 where no track is open.
        self._indices, self._classes = np.zeros(0, np.int64), np.zeros(0, object)
        self._shown = SlotArray([0] * 6)  # time, x, y, vx, vy and margin
        clauses = clauses_of(model.estimator.rule.formula)
        self._clauses = np.array([*map(to_text, clauses), ""], object)
        self._statuses = np.array(STATUSES, object)

    @property
    def drift(self) -> DriftTest:
        """Running `coverage` and `unfamiliar_share` of the `tracks` finished, and the `flag`."""
        return self._assessor.ledger.drift

    @property
    def zone_audit(self) -> ZoneCoverageTracker | None:
        """The zones' running `coverage` over the `paths` checked, and their `widenings`."""
        return self._foresight.audit if self._foresight else None

    @property
    def dropped(self) -> Counter[str]:
        """How many samples were dropped, by reason."""
        return self._builder.dropped

    @property
    def glitches(self) -> Counter[str]:
        """How many spikes and jumps were told from behaviour."""
        return self._builder.filter.counts

    def notice(self, samples: Samples) -> None:
        """Take samples of agents that are not monitored, but are others' neighbours."""
        self._measuring.notice(samples)

    def observe(self, samples: Samples) -> list[Assessment]:
        """Take samples and return every step that they make due, each agent's in order."""
        if missing := [name for name in self._signals if name not in samples.signals]:
            raise TrackError(f"The rule needs the signal {missing[0]!r}. Add it to the samples.")
        self.notice(samples)
        slots = self._roster.admit(samples.agents)
        self._indices = ensure_capacity(self._indices, len(self._roster.names), -1)
        self._classes = ensure_capacity(self._classes, len(self._indices), "")
        admitted = np.flatnonzero(slots >= 0)
        if refused := len(slots) - len(admitted):
            self.dropped["too many agents"] += refused
        steps = self._builder.push(
            slots[admitted],
            np.asarray(samples.times, float)[admitted],
            {name: np.asarray(samples.signals[name], float)[admitted] for name in self._signals},
            np.fromiter(samples.classes, object, len(slots))[admitted],
        )
        steps = self._measuring.measured(steps, self._roster.names)
        return [each for rows in steps.runs.rounds() for each in self._step(steps.at(rows))]

    def zones(self) -> Zones | None:
        """Return the zones of each open track's latest step, or None if the model has none."""
        if self._foresight is None:
            return None
        slots = np.flatnonzero(self._indices >= 0)
        return self._foresight.zones(slots, self._roster.names[slots], self._shown[slots][0])

    def expire(self, now: float) -> list[Assessment]:
        """End the tracks unseen for longer than `tracks.gap`, and return their closing verdicts."""
        return self._finish(self._builder.ended(self._roster.slots(), now))

    def finish(self, agents: Iterable[str] | None = None) -> list[Assessment]:
        """End the tracks of these agents, or of all, and return their closing verdicts."""
        return self._finish(self._roster.slots(agents))

    def reset(self) -> None:
        """Forget all open tracks with no verdict, as when the clock has jumped."""
        self._assessor.ledger.close(self._roster.slots(), counted=False)
        self._indices[:] = -1
        self._measuring.forget()
        self.finish()

    def _step(self, steps: Steps) -> list[Assessment]:
        slots, closed = steps.slots, []
        if len(begun := slots[steps.firsts]):
            closed = self._close(begun)
            self._classes[begun] = steps.classes[steps.firsts]
        steps.classes[:] = self._classes[slots]
        judged, motion, margins, standings = self._assessor.step(steps)
        if self._foresight:
            self._foresight.step(steps, standings.as_other)
        self._measuring.blame(steps, judged)
        self._indices[slots] = steps.indices
        self._shown[slots] = shown = np.concatenate([steps.times[None], motion.T, margins[None]])
        return closed + self._assessments(slots, shown, judged, finished=False)

    def _close(self, slots: Ints) -> list[Assessment]:
        if not len(slots := slots[self._indices[slots] >= 0]):
            return []
        judged = self._assessor.close(slots, self._indices[slots])
        self._indices[slots] = -1
        return self._assessments(slots, self._shown[slots], judged, finished=True)

    def _finish(self, slots: Ints) -> list[Assessment]:
        assessments = self._close(slots)
        self._builder.forget(slots)
        self._roster.release(slots)
        return assessments

    def _assessments(
        self, slots: Ints, shown: Floats, judged: Judged, *, finished: bool
    ) -> list[Assessment]:
        (lower, upper, concern), (*time_and_motion, margins) = judged.verdicts, shown.tolist()
        rows = zip(
            self._roster.names[slots].tolist(),
            self._classes[slots].tolist(),
            *time_and_motion,
            lower.tolist(),
            upper.tolist(),
            self._statuses[concern].tolist(),
            self._clauses[np.where(concern >= AT_RISK, judged.culprits, -1)].tolist(),
            repeat(finished),
            margins,
            self._measuring.others(slots, concern),
        )
        return _made(rows)


def _made(rows: Iterable[tuple[Any, ...]]) -> list[Assessment]:
    """As `Assessment._make` would, but with no Python call for each.

    The collector waits, or it would take a crowd's first rows for old, and so soon sweep the heap.
    """
    collects = gc.isenabled()
    gc.disable()
    try:
        return list(map(tuple.__new__, repeat(Assessment), rows))
    finally:
        if collects:
            gc.enable()
