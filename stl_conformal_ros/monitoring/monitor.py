"""The monitor: samples in, intervals out. It imports no ROS."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import repeat
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Ints, SlotArray, ensure_capacity
from stl_conformal_ros.conformal.drift import DriftTest
from stl_conformal_ros.forecasting.coverage import ZoneCoverageTracker
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.adaptation import Adaptation
from stl_conformal_ros.monitoring.interval_estimator import IntervalEstimator
from stl_conformal_ros.monitoring.live_measures import LiveMeasures
from stl_conformal_ros.monitoring.status import (
    AT_RISK,
    STATUS_BY_SEVERITY,
    UNDECIDED,
    Status,
    StepResults,
)
from stl_conformal_ros.monitoring.zones import ZonePredictor, Zones
from stl_conformal_ros.stl import to_text
from stl_conformal_ros.stl.online.blame import clauses_of
from stl_conformal_ros.tracks import Samples, Steps, TrackBuilder, TrackError
from stl_conformal_ros.tracks.slots import SlotAllocator

TOO_MANY_AGENTS = "too many agents"


class Assessment(NamedTuple):
    """What the monitor says of one agent at one step.

    Later releases may add fields at the end, so read them by name.

    Attributes:
        agent: The agent's id.
        agent_class: Its class, or "" where it has none.
        time: The step's time in seconds, on the samples' clock.
        x: Its position in metres.
        y: Its position in metres.
        vx: Its smoothed velocity in metres a second.
        vy: Its smoothed velocity in metres a second.
        lower: The lower end of the interval for the finished track's robustness.
        upper: The upper end.
        status: What the interval says of the agent.
        clause: The part of the rule at fault, or "" where there is no alert.
        finished: True once the track has ended: its last step again, with the true robustness.
        margin: The robustness of the next second alone, if the agent goes straight on.
        other: The other agent that the clause at fault is about, or "".
        undecided: True where the status is `unknown` only because the interval spans zero. The
            agent is familiar, and no break is near.

    Example:
        >>> [assessment] = Monitor(model).observe(samples)
        >>> assessment.agent, assessment.lower <= assessment.upper, assessment.finished
        ('walker', True, False)
    """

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
    clause: str
    finished: bool
    margin: float = 0.0
    other: str = ""
    undecided: bool = False

    @property
    def blame(self) -> str:
        """The clause at fault, with the other agent's name if there is one."""
        return f"{self.clause}, with {self.other}" if self.other else self.clause


class Monitor:
    """Gives intervals and statuses for any number of agents as their samples arrive.

    It is for one thread, and trusts the samples' clock and frame.

    Args:
        model: The rule and its calibration.
        max_agents: The most agents followed at a time, which bounds the memory. Samples of further
            ones are counted in `dropped`.
        adapt: Keep the promised rates of misses, false alerts and unfamiliar agents when the
            traffic changes, by learning from finished tracks.
        adapt_zones: Widen the zones while too many paths leave them.

    Example:
        >>> monitor = Monitor(model)
        >>> [each.status.value for each in monitor.observe(samples)]
        ['satisfied']
        >>> [each.finished for each in monitor.expire(now=60.0)]
        [True]
    """

    def __init__(
        self,
        model: Model,
        *,
        max_agents: int = 10_000,
        adapt: bool = False,
        adapt_zones: bool = True,
    ) -> None:
        self._signals = model.signals
        self._agents = SlotAllocator(max_agents)
        self._builder = TrackBuilder(model.signals, model.config.builder)
        self._measures = LiveMeasures(model)
        self.adaptation = Adaptation(model, adapt=adapt, adapt_zones=adapt_zones)
        self._intervals = IntervalEstimator(model, self.adaptation)
        zone_model = model.zone_model
        self._zones = (
            ZonePredictor(zone_model, self.adaptation.zones, model.config.period)
            if zone_model
            else None
        )
        self._clause_texts = list(map(to_text, clauses_of(model.estimator.rule.formula)))
        self._rejected: dict[int, str] = {}
        # Of each slot's latest step:
        self._indices = np.zeros(0, np.int64)  # -1 where no track is open
        self._classes = np.zeros(0, object)
        self._latest = SlotArray([0] * 6)  # time, x, y, vx, vy and margin

    @property
    def drift(self) -> DriftTest:
        """Running `coverage` and `unfamiliar_share` of the `tracks` finished, and the `flag`."""
        return self._intervals.coverage.counter.drift

    @property
    def zone_audit(self) -> ZoneCoverageTracker | None:
        """The zones' running `coverage` over the `paths` checked, and their `widenings`."""
        return self._zones.coverage if self._zones else None

    @property
    def dropped(self) -> Counter[str]:
        """How many samples were dropped, by reason."""
        return self._builder.dropped

    @property
    def rejected(self) -> Mapping[int, str]:
        """Which rows of the latest observed samples were dropped, each with its reason."""
        return self._rejected

    @property
    def glitches(self) -> Counter[str]:
        """How many spikes and jumps of the tracker were filtered out, by kind."""
        return self._builder.filter.counts

    def notice(self, samples: Samples) -> None:
        """Take samples of agents that are not monitored, but count as the others' neighbours.

        Args:
            samples: Give them before the monitored agents' samples of the same time.
        """
        self._measures.notice(samples)

    def observe(self, samples: Samples) -> list[Assessment]:
        """Take new samples.

        Args:
            samples: Samples of any agents, each agent's in order of time.

        Returns:
            An assessment for every step that has become due, each agent's in order of time.

        Raises:
            UserError: The samples lack a signal that the rule reads.
        """
        if missing := [name for name in self._signals if name not in samples.signals]:
            raise TrackError(f"The rule needs the signal {missing[0]!r}. Add it to the samples.")
        self.notice(samples)
        steps = self._measures.with_measures(self._steps_due(samples), self._agents.names)
        return [each for rows in steps.runs.rounds() for each in self._step(steps.at(rows))]

    def zones(self) -> Zones | None:
        """Forecast where the agents in view will be.

        Returns:
            The zones from each open track's latest step, or None if the model has none.
        """
        if self._zones is None:
            return None
        slots = np.flatnonzero(self._indices >= 0)
        return self._zones.zones(slots, self._agents.names[slots], self._latest[slots][0])

    def expire(self, now: float) -> list[Assessment]:
        """End the tracks that have been unseen for longer than `tracks.gap`. Call it regularly.

        Args:
            now: The time in seconds, on the samples' clock.

        Returns:
            A final assessment of each, with its true robustness.
        """
        return self._release(self._builder.ended(self._agents.slots(), now))

    def finish(self, agents: Iterable[str] | None = None) -> list[Assessment]:
        """End tracks at once.

        Args:
            agents: Their ids, or None for all.

        Returns:
            A final assessment of each, with its true robustness.
        """
        return self._release(self._agents.slots(agents))

    def reset(self) -> None:
        """Forget all open tracks without assessing them, as when the clock has jumped."""
        slots = np.flatnonzero(self._indices >= 0)
        for slot in slots.tolist():
            self._intervals.coverage.counter.end_agent(slot, counted=False)
        self._close(slots)
        self._measures.forget()
        self.finish()

    def _steps_due(self, samples: Samples) -> Steps:
        slots = self._agents.admit(samples.agents)
        self._indices = ensure_capacity(self._indices, len(self._agents.names), -1)
        self._classes = ensure_capacity(self._classes, len(self._indices), "")
        admitted = np.flatnonzero(slots >= 0)
        steps = self._builder.push(
            slots[admitted],
            np.asarray(samples.times, float)[admitted],
            {name: np.asarray(samples.signals[name], float)[admitted] for name in self._signals},
            np.fromiter(samples.classes, object, len(slots))[admitted],
        )
        self._rejected = dict.fromkeys(np.flatnonzero(slots < 0).tolist(), TOO_MANY_AGENTS)
        if self._rejected:
            self.dropped[TOO_MANY_AGENTS] += len(self._rejected)
        self._rejected |= {int(admitted[row]): why for row, why in self._builder.rejected.items()}
        return steps

    def _step(self, steps: Steps) -> list[Assessment]:
        """Take one step of each of some agents. A new track ends the one before it in its slot."""
        slots, ended = steps.slots, []
        if len(begun := slots[steps.firsts]):
            ended = self._end_tracks(begun)
            self._classes[begun] = steps.classes[steps.firsts]
        steps.classes[:] = self._classes[slots]
        results, clauses, motion, margin = self._intervals.step(steps)
        if self._zones:
            self._zones.step(steps, results.wide_zones)
        self._measures.record_others(steps, results, clauses)
        self._indices[slots] = steps.indices
        self._latest[slots] = [steps.times, *motion.T, margin]
        return ended + self._assessments(slots, results, clauses, finished=False)

    def _end_tracks(self, slots: Ints) -> list[Assessment]:
        if not len(slots := slots[self._indices[slots] >= 0]):
            return []
        results, clauses = self._intervals.finish(slots, self._indices[slots])
        self._close(slots)
        return self._assessments(slots, results, clauses, finished=True)

    def _close(self, slots: Ints) -> None:
        self._indices[slots] = -1
        if self._zones:
            self._zones.coverage.end_tracks(slots)

    def _release(self, slots: Ints) -> list[Assessment]:
        assessments = self._end_tracks(slots)
        self._builder.forget(slots)
        self._agents.release(slots)
        return assessments

    def _assessments(
        self, slots: Ints, results: StepResults, clauses: Ints, *, finished: bool
    ) -> list[Assessment]:
        *time_and_motion, margins = self._latest[slots].tolist()
        severities = results.severity.tolist()
        at_fault = [
            self._clause_texts[clause] if severity >= AT_RISK else ""
            for severity, clause in zip(severities, clauses.tolist(), strict=True)
        ]
        rows = zip(
            self._agents.names[slots].tolist(),
            self._classes[slots].tolist(),
            *time_and_motion,
            results.lower.tolist(),
            results.upper.tolist(),
            [STATUS_BY_SEVERITY[severity] for severity in severities],
            at_fault,
            repeat(finished),
            margins,
            self._measures.others(slots, results.severity),
            [severity == UNDECIDED for severity in severities],
        )
        return list(map(Assessment._make, rows))
