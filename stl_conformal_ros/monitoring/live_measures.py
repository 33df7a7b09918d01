"""The rule's measures, live, and the other agent that a clause at fault is about."""

import numpy as np

from stl_conformal_ros.arrays import Ints, Texts, ensure_capacity
from stl_conformal_ros.measures import OTHER
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.status import AT_RISK, VIOLATED, StepResults
from stl_conformal_ros.stl.online.blame import clauses_of
from stl_conformal_ros.stl.syntax.formula import measures_of
from stl_conformal_ros.tracks import Samples, Steps
from stl_conformal_ros.tracks.building.resampling import LARGEST_VALUE
from stl_conformal_ros.tracks.measures.compute import Measures
from stl_conformal_ros.tracks.types import places_of

# A topic whose samples come this much later than another's still finds its neighbours.
_LATEST_DELIVERY_SECONDS = 3.0
_OTHER_AGENT = np.dtype([("other", object), ("upper", float)])


class LiveMeasures:
    """Does nothing for a rule with no measures."""

    def __init__(self, model: Model) -> None:
        rule = model.estimator.rule
        self._measures, self._settings = rule.measures, model.config.builder
        self._gauges = Measures(self._measures, self._settings)
        self._others = np.zeros(0, _OTHER_AGENT)  # by slot
        self._social_of_clause = [
            next((measure for measure in measures_of(clause) if measure.is_social), None)
            for clause in clauses_of(rule.formula)
        ]

    def notice(self, samples: Samples) -> None:
        """Count these agents among the others."""
        if not self._gauges.social:
            return
        times = np.asarray(samples.times, float)
        places = places_of(samples.signals)
        if len(sound := np.flatnonzero(np.maximum(abs(places), abs(times)) < LARGEST_VALUE)):
            crowd = self._gauges.neighbours
            crowd.forget(times[sound].min() - self._settings.gap - _LATEST_DELIVERY_SECONDS)
            agents, classes = (np.fromiter(c, object) for c in (samples.agents, samples.classes))
            who = crowd.number(agents[sound].tolist())
            crowd.add(who, classes[sound], times[sound], places[sound])

    def forget(self) -> None:
        """Start again, as when the clock has jumped."""
        self._gauges = Measures(self._measures, self._settings)

    def with_measures(self, steps: Steps, names: Texts) -> Steps:
        """Return the steps with the measures, given the agents' names by slot."""
        if not self._measures or not len(steps.slots):
            return steps
        agents = names[steps.slots].tolist() if self._gauges.social else []
        return self._gauges.with_measures(steps, self._gauges.neighbours.number(agents))

    def record_others(self, steps: Steps, results: StepResults, clauses: Ints) -> None:
        """Note the other agent that a clause is about: after a break, that of the worst step."""
        if not self._gauges.social:
            return
        self._others = noted = ensure_capacity(self._others, int(steps.slots.max()) + 1, 0)
        upper, severity, slots = results.upper, results.severity, steps.slots
        is_past = (severity == VIOLATED) & (steps.indices > 0) & (upper >= noted["upper"][slots])
        noted["upper"][slots] = upper
        noted["other"][slots[~is_past]] = ""
        alerted = np.flatnonzero((severity >= AT_RISK) & ~is_past)
        for number, measure in enumerate(self._social_of_clause if len(alerted) else ()):
            if measure and len(rows := alerted[clauses[alerted] == number]):
                others = steps.signals[measure.beside(OTHER)][rows].astype(np.int64)
                names = self._gauges.neighbours.names[others]
                noted["other"][slots[rows]] = np.where(others >= 0, names, "")

    def others(self, slots: Ints, severity: Ints) -> list[str]:
        """Return the other agent of each alert that is about one, and else an empty name."""
        if not self._gauges.social:
            return [""] * len(slots)
        names: list[str] = np.where(severity >= AT_RISK, self._others["other"][slots], "").tolist()
        return names
