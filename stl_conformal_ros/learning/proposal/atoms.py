"""Atoms from templates, with thresholds and windows fitted, cut down to the promising ones."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats
from stl_conformal_ros.learning.objectives.contrast import gain
from stl_conformal_ros.learning.proposal.cohorts import Cohort
from stl_conformal_ros.learning.proposal.joined_steps import JoinedSteps
from stl_conformal_ros.learning.proposal.regions import ProposedRegions
from stl_conformal_ros.learning.proposal.typical_motion import (
    AVERAGING,
    DWELLING,
    FLOW_MEASURES,
    PACING,
    PAUSE_SECONDS,
    two_digits,
    usual_pace,
)
from stl_conformal_ros.learning.proposal.unions import When, best_unions, most_visited
from stl_conformal_ros.measures import (
    AGAINST_FLOW,
    COMPASS,
    FASTER_THAN_FLOW,
    OFF_FLOW,
    VELOCITY,
    Measure,
    is_recorded,
)
from stl_conformal_ros.stl import Batch, robustness_table
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    And,
    Arithmetic,
    Comparison,
    Eventually,
    Expression,
    Formula,
    Function,
    Implies,
    Inside,
    Not,
    Number,
    Signal,
    Until,
    Window,
    any_of,
    count_tests,
)

_MOST_ORDERED_REGIONS = 8
_MOST_SIGNALS = 8
_KEPT_PER_FAMILY = {"stays": 8, "speed": 6, "average_speed": 6}
_KEPT_OTHERWISE = 3
_LEAST_GAIN = 0.01
_WITH_THE_FLOW, _AGAINST_THE_FLOW = 0.4, (0.3, 0.6)  # as shares of the usual speed
_LEAST_FLOW_LIMIT = {AGAINST_FLOW: 0.3, FASTER_THAN_FLOW: 0.3, OFF_FLOW: 0.6}  # likewise
_MOST_FLOW_BREAKS = 0.25  # in allowances
_HEADWAYS = (0.0, 0.2, 0.4)  # the faster, the more room: seconds of travel
_IN_A_CROWD = 0.6  # of the closest that peers were seen to come
_LEAST_DISTANCE = 0.25  # metres; a limit under this would only test the tracker
_CLOSEST = (0.0, 0.5, 1.0, 1.5)  # the tracks under a least distance, in allowances
# Room beyond a fitted threshold, as a share of its distance from the typical value: a new track
# would otherwise pass the most extreme recorded one too often.
_ROOM = 0.15
_LEFT_OUT = (0, 1 / 8, 1 / 3)  # the tracks beyond a fitted threshold, in allowances
_LEFT_OUT_TIGHTLY = (0.3, 0.45, 0.6)


def propose_atoms(
    cohort: Cohort, places: ProposedRegions, max_tests: int, allowance: float, *, entries: bool
) -> dict[str, Formula]:
    """Return named atoms that nearly all the cohort's tracks satisfy and some decoys do not.

    `allowance` is the share of real tracks that may break the whole rule.

    Without `entries`, none needs a track to have been seen from its entry or to its exit. None
    tests where a track starts: live, that would blame everyone present at start-up.
    """
    templates = _Templates(cohort, places, max_tests, allowance)
    decoys = Batch(cohort.decoys)
    atoms = {name: cohort.guarded(each.atom) for name, each in places.atoms.items()}
    for family, offered in (
        templates.invariants() | (templates.itineraries() if entries else {})
    ).items():
        formulas = [f for f in dict.fromkeys(offered) if count_tests(f) <= max_tests]
        breaks = (templates.values(formulas) <= 0).mean(axis=1)
        # One class may use up more than its share of the allowance.
        usual = np.flatnonzero(breaks <= 3 * allowance)
        formulas, breaks = [formulas[n] for n in usual], breaks[usual]
        rejects = (robustness_table(formulas, decoys, places.free) <= 0).mean(axis=1)
        worth = gain(breaks, rejects, 2 * allowance) - _LEAST_GAIN * np.array(
            [count_tests(formula) for formula in formulas]
        )
        best = np.argsort(-worth, kind="stable")[: _KEPT_PER_FAMILY.get(family, _KEPT_OTHERWISE)]
        for number, n in enumerate(best[worth[best] > 0], 1):
            atoms[cohort.named(f"{family}_{number}")] = cohort.guarded(formulas[n])
    return atoms


class _Templates:
    def __init__(
        self, cohort: Cohort, places: ProposedRegions, max_tests: int, allowance: float
    ) -> None:
        self._cohort = cohort
        self._places = places
        self._regions = places.free
        self._pace = usual_pace(cohort.real)
        self._steps = JoinedSteps(cohort.real)
        self._max_tests = max_tests
        self._allowance = allowance
        self._real = Batch(cohort.real)
        self._period = cohort.real[0].period
        busiest = most_visited(cohort.real, places.free)[:_MOST_ORDERED_REGIONS]
        self._busiest = [Inside(name) for name in busiest]

    def values(self, formulas: Sequence[Formula]) -> Floats:
        return robustness_table(formulas, self._real, self._regions)

    def itineraries(self) -> dict[str, Sequence[Formula]]:
        """Return the families that need a track to be seen from its entry to its exit."""
        goals = self._unions("eventually")
        pairs = list(itertools.permutations(self._busiest, 2))
        moving = self._bounds(Eventually(_speed(">", 0)), ">")
        return {
            "reaches": [Eventually(goal) for goal in goals],
            "in_time": [atom for goal in goals for atom in self._deadlines(goal)],
            "until": [Until(left, b) for a, b in pairs for left in (a, Not(a))],
            "then": [Eventually(And((a, Eventually(b)))) for a, b in pairs]
            + [Always(Implies(a, Eventually(b))) for a, b in pairs],
            "never_back": [Always(Implies(a, Always(Not(b)))) for a, b in pairs],
            "moves": [Eventually(_speed(">", bound)) for bound in moving if bound > 0],
        }

    def invariants(self) -> dict[str, Sequence[Formula]]:
        names = self._cohort.real[0].signals
        further = sorted(set(filter(is_recorded, names)) - {"x", "y", "speed"})[:_MOST_SIGNALS]
        distances = self._cohort.distances
        return {
            "stays": [Always(union) for union in self._unions("always")],
            "avoids": [Always(Not(Inside(name))) for name in self._regions],
            "one_way": list(self._one_way()),
            "lingers": list(self._stops()),
            # A limit on `speed` itself would be one on the tracker's noise, which varies by day.
            "speed": list(self._limits_on(PACING)),
            "average_speed": list(self._limits_on(AVERAGING)),
            **{each.kind: list(self._flow_limits(each)) for each in FLOW_MEASURES},
            "local_speed": list(self._local_speed_bounds()),
            "keeps_clear": [atom for each in distances for atom in self._least_distances(each)],
            "slows_near": [atom for each in distances for atom in self._speeds_near(each)],
            "signal": [
                Always(Comparison(operator, Signal(name), Number(bound)))
                for name, operator in itertools.product(further, "<>")
                for bound in self._bounds(
                    Always(Comparison(operator, Signal(name), Number(0))), operator
                )
            ],
        }

    def _unions(self, when: When) -> list[Formula]:
        regions = self._places.suited_to.get(when, self._regions)
        unions = best_unions(self._cohort, regions, when, self._max_tests, self._allowance)
        return [any_of(map(Inside, names)) for names in unions]

    def _limits_on(self, measure: Measure) -> Iterator[Formula]:
        """Some have no room, for recordings in which a few agents did go too fast."""
        tops = self._tops(measure, None)
        tight = np.quantile(tops, 1 - np.multiply(_LEFT_OUT_TIGHTLY, self._allowance)).round(2)
        for bound in [*self._upper_limits(tops), *tight[tight > 0].tolist()]:
            yield Always(Comparison("<", measure, Number(bound)))

    def _flow_limits(self, measure: Measure) -> Iterator[Formula]:
        """Most tracks stay near 0, so each limit has a least size, which lets anyone sidestep.

        Those that break such a limit do so by far. Were they many, calibration would loosen the
        whole rule by as much.
        """
        tops = self._tops(measure, None)
        for bound in [0.0, *self._upper_limits(tops)]:
            limit = two_digits(max(bound, _LEAST_FLOW_LIMIT[measure.kind] * self._pace))
            if np.mean(tops >= limit) <= _MOST_FLOW_BREAKS * self._allowance:
                yield Always(Comparison("<", measure, Number(limit)))

    def _local_speed_bounds(self) -> Iterator[Formula]:
        for place in self._busiest:
            for bound in self._upper_limits(self._tops(PACING, place)):
                yield _whenever(place, Comparison("<", PACING, Number(bound)))

    def _one_way(self) -> Iterator[Formula]:
        """A velocity is 0 at first sight, so the limit is on going the other way."""
        pace, velocities = self._pace, [Measure(VELOCITY, degrees) for degrees in COMPASS.values()]
        for place in (None, *self._busiest):
            usual = {v: self._at(v, place)[1].mean() for v in velocities}
            if usual[velocity := max(usual, key=usual.__getitem__)] > _WITH_THE_FLOW * pace:
                for back in [0.0, *self._upper_limits(self._tops(Function("-", velocity), place))]:
                    if back < _AGAINST_THE_FLOW[1] * pace:
                        least = -two_digits(max(back, _AGAINST_THE_FLOW[0] * pace))
                        yield _whenever(place, Comparison(">", velocity, Number(least)))

    def _stops(self) -> Iterator[Formula]:
        for place in (None, *self._busiest):
            for seconds in self._upper_limits(self._tops(DWELLING, place)):
                yield _whenever(
                    place, Comparison("<", DWELLING, Number(max(seconds, PAUSE_SECONDS)))
                )

    def _least_distances(self, distance: Measure) -> Iterator[Formula]:
        """One that gives way leaves just enough room. Peers press closer when it gets busier."""
        if distance.agent_class == self._cohort.agent_class:
            closest = self.values([Always(Comparison(">", distance, Number(0)))]).min()
            if (limit := two_digits(_IN_A_CROWD * closest)) >= _LEAST_DISTANCE:
                yield Always(Comparison(">", distance, Number(limit)))
            return
        for seconds in _HEADWAYS:
            headway = Arithmetic("*", Number(seconds), Signal("speed"))
            least = self.values([Always(Comparison(">", distance, headway))])[0].clip(max=1e9)
            for metres in np.quantile(least, np.multiply(_CLOSEST, self._allowance)).tolist():
                if (room := Number(round(0.98 * metres, 2))).value > 0:
                    needed = Arithmetic("+", room, headway) if seconds else room
                    yield Always(Comparison(">", distance, needed))

    def _speeds_near(self, distance: Measure) -> Iterator[Formula]:
        least = np.array([track.signals[distance.key].min() for track in self._cohort.real])
        for metres in np.quantile(least[least < np.inf], [0.25, 0.5, 0.75]):
            near = Comparison("<", distance, Number(two_digits(metres)))
            for bound in self._upper_limits(self._tops(PACING, near)):
                yield _whenever(near, Comparison("<", PACING, Number(bound)))

    def _tops(self, signal: Expression, where: Formula | None) -> Floats:
        """Return each track's greatest value at the steps that pass a test, if it has any."""
        rows, values = self._at(signal, where)
        least = self._steps.least_by_track(rows, -values)
        tops: Floats = -least[least < np.inf]
        return tops

    def _at(self, signal: Expression, where: Formula | None) -> tuple[Bools, Floats]:
        steps = self._steps
        rows = steps.values(where, self._regions) > 0 if where else np.ones(len(steps.owners), bool)
        return rows, steps.values(Comparison(">", signal, Number(0)))[rows]

    def _deadlines(self, goal: Formula) -> Iterator[Formula]:
        lengths = [len(track) for track in self._cohort.real]
        longest = max(lengths)
        steps = np.unique(np.geomspace(1, longest, 12).round())
        windows = [Window(0, round(count * self._period, 6)) for count in steps.tolist()]
        reached = self.values([Eventually(goal, window) for window in windows]) > 0
        if reached[-1].mean() >= 1 - 3 * self._allowance:
            arrivals = steps[reached.argmax(axis=0)[reached[-1]]] * self._period
            for seconds in self._upper_limits(arrivals):
                # A shorter one only tests where tracks start, and no track tests a longer one.
                if np.median(lengths) / 4 < seconds / self._period < longest - 1:
                    yield Eventually(goal, Window(0, seconds))

    def _bounds(self, against_zero: Formula, operator: str) -> list[float]:
        """Return thresholds for a template, from its robustness with the threshold at 0."""
        limits = self._upper_limits(-self.values([against_zero])[0])
        return limits if operator == "<" else [0.0 - limit for limit in limits]

    def _upper_limits(self, values: Floats) -> list[float]:
        """Return round numbers that all of the values lie under, or all but a few."""
        if not len(values):
            return []
        extremes = np.quantile(values, 1 - np.multiply(_LEFT_OUT, self._allowance))
        rooms = np.maximum(_ROOM * (extremes - np.median(values)), 0.02 * np.abs(extremes))
        return [
            _rounded_up(e + room, room) for e, room in zip(extremes, rooms, strict=True) if room
        ]


def _whenever(condition: Formula | None, demand: Formula) -> Formula:
    return Always(Implies(condition, demand) if condition else demand)


def _speed(operator: str, bound: float) -> Comparison:
    return Comparison(operator, Signal("speed"), Number(bound))


def _rounded_up(value: float, precision: float) -> float:
    digits = -math.floor(math.log10(precision))
    return round(math.ceil(value * 10.0**digits) / 10.0**digits, digits)
