"""What follows from logic and geometry alone, by Z3.

A track is stood for by a few moments: its start, and a witness for each temporal operator. Every
real track satisfies the constraints on them, so whatever Z3 finds impossible is impossible. The
reverse does not hold, and in doubt a rule counts as saying something. Tracks on which some test
is exactly 0 are disregarded.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import z3
from scipy.spatial import ConvexHull

from stl_conformal_ros.learning.logic.measure_constraints import MeasureConstraints
from stl_conformal_ros.measures import Measure
from stl_conformal_ros.stl import Circle, Region, Regions
from stl_conformal_ros.stl.geometry.regions import OpenRegion, is_convex, outlines
from stl_conformal_ros.stl.syntax import formula as stl
from stl_conformal_ros.stl.syntax.formula import Formula

# In Z3's units of work, which unlike seconds are the same on every run.
_MOST_WORK = 3_000_000
_MOST_MOMENTS = 24
_Term = Any


class Prover:
    """Knows the regions' shapes, that an agent has one class, and the ranges of signals."""

    def __init__(self, regions: Regions, period: float, classes: Collection[str] = ()) -> None:
        """Where `classes` are given, every agent is taken to have one of them."""
        self._world = (regions, period, classes)

    def constant_truth(self, formula: Formula) -> bool | None:
        """Return True if the formula holds on every track, False if on none, and else None."""
        tracks = _Tracks([formula], *self._world)
        for truth in (True, False):
            if tracks.exclude(tracks.value(formula) != truth):
                return truth
        return None

    def equivalent(self, one: Formula, other: Formula) -> bool:
        """Tell whether two formulas provably hold on the same tracks."""
        tracks = _Tracks([one, other], *self._world)
        return tracks.exclude(tracks.value(one) != tracks.value(other))

    def simplified(self, formula: Formula) -> Formula:
        """Drop each operand of `and` and `or` that adds nothing. Robustness may change in size."""
        return self._without_idle_operands(self._simplified_within(formula))

    def _simplified_within(self, formula: Formula) -> Formula:
        # Equivalence at the start of every track is equivalence at every step of it.
        inner = self.simplified if isinstance(formula, stl.Temporal) else self._simplified_within
        return stl.with_children(formula, [inner(child) for child in stl.children(formula)])

    def _without_idle_operands(self, formula: Formula) -> Formula:
        if next(_shortenings(formula), None) is None:
            return formula
        tracks = _Tracks([formula], *self._world)
        whole = tracks.value(formula)
        while shorter := next(
            (each for each in _shortenings(formula) if tracks.exclude(tracks.value(each) != whole)),
            None,
        ):
            formula = shorter
        return formula


def _shortenings(formula: Formula) -> Iterator[Formula]:
    """Yield the formula without one operand, for each outside the temporal operators."""
    parts = () if isinstance(formula, stl.Temporal) else stl.children(formula)
    for n, part in reversed(list(enumerate(parts))):
        if isinstance(formula, stl.And | stl.Or):
            yield stl.with_children(formula, parts[:n] + parts[n + 1 :])
        for shorter in _shortenings(part):
            yield stl.with_children(formula, (*parts[:n], shorter, *parts[n + 1 :]))


class _Tracks:
    """Constraints that all tracks satisfy. Moments are numbers; 0 is the start."""

    def __init__(
        self, formulas: Sequence[Formula], regions: Regions, period: float, classes: Collection[str]
    ) -> None:
        self._regions = regions
        self._period = period
        self._context = z3.Context()
        self._solver = z3.Solver(ctx=self._context)
        self._solver.set("rlimit", _MOST_WORK)
        self._measures = MeasureConstraints(self._solver)
        self._slacks: dict[tuple[str, int], dict[float, _Term]] = {}
        self._variables: dict[object, _Term] = {}
        self._values: dict[tuple[Formula, int], _Term] = {}
        self._witnesses: dict[tuple[Formula, int], int] = {}
        for formula in formulas:
            self._appoint_witnesses(formula, 0)
        self._steps = [self._variable(n, z3.Int) for n in range(len(self._witnesses) + 1)]
        self._solver.add(self._steps[0] == 0, *(step >= 0 for step in self._steps))
        self._class = self._variable("class", z3.Int)
        self._class_numbers = {name: number for number, name in enumerate(classes)}
        if classes:
            self._solver.add(self._class >= 0, self._class < len(classes))

    def exclude(self, claim: _Term) -> bool:
        """Tell whether no track makes the claim true."""
        return bool(self._solver.check(claim) == z3.unsat)

    def value(self, formula: Formula, moment: int = 0) -> _Term:
        """Return the formula's truth at a moment."""
        if (formula, moment) not in self._values:
            self._values[formula, moment] = self._encode(formula, moment)
        return self._values[formula, moment]

    def _appoint_witnesses(self, formula: Formula, moment: int) -> None:
        if isinstance(formula, stl.Temporal):
            if len(self._witnesses) >= _MOST_MOMENTS:
                return
            moment = self._witnesses.setdefault((formula, moment), len(self._witnesses) + 1)
        for child in stl.children(formula):
            self._appoint_witnesses(child, moment)

    def _encode(self, formula: Formula, moment: int) -> _Term:
        if isinstance(formula, stl.Temporal):
            return self._temporal(formula, moment)
        if isinstance(formula, stl.Inside):
            return self._inside(formula, moment)
        if isinstance(formula, stl.Is):
            numbers = self._class_numbers
            return self._class == numbers.setdefault(formula.agent_class, len(numbers))
        if isinstance(formula, stl.Comparison):
            left, right = (self._number(side, moment) for side in (formula.left, formula.right))
            self._solver.add(left != right)
            truths = {"<": left < right, ">": left > right, "=": left == right, "!": left != right}
            return truths[formula.operator[0]]
        joins = {stl.Not: z3.Not, stl.And: z3.And, stl.Or: z3.Or, stl.Implies: z3.Implies}
        return joins[type(formula)](*(self.value(c, moment) for c in stl.children(formula)))

    def _temporal(self, formula: stl.Temporal, now: int) -> _Term:
        """`always a` is taken as `not eventually not a`."""
        found, steps = self._variable((formula, now), z3.Bool), self._steps
        negated = isinstance(formula, stl.Always)

        def sought(moment: int) -> _Term:
            first, last = formula.window.steps(self._period) if formula.window else (0, None)
            wait, value = steps[moment] - steps[now], self.value(stl.children(formula)[-1], moment)
            in_time = [] if last is None else [wait <= last]
            return z3.And(wait >= first, *in_time, z3.Not(value) if negated else value)

        is_until = isinstance(formula, stl.Until)
        for moment, step in enumerate(steps):
            # An `until` is surely found only where its left side has had no step to fail at.
            sure = z3.And(sought(moment), step == steps[now]) if is_until else sought(moment)
            self._solver.add(z3.Implies(sure, found))
        if witness := self._witnesses.get((formula, now)):
            self._solver.add(z3.Implies(found, sought(witness)))
            for moment, step in enumerate(steps if is_until else ()):
                between = z3.And(found, steps[now] <= step, step < steps[witness])
                self._solver.add(z3.Implies(between, self.value(stl.children(formula)[0], moment)))
        return z3.Not(found) if negated else found

    def _inside(self, test: stl.Inside, moment: int) -> _Term:
        inside = self._variable((test, moment), z3.Bool)
        for slack, other in self._slacks.setdefault((test.region, moment), {}).items():
            narrow, wide = (inside, other) if test.slack < slack else (other, inside)
            self._solver.add(z3.Implies(narrow, wide))
        self._slacks[test.region, moment][test.slack] = inside
        if isinstance(self._regions[test.region], OpenRegion):
            return inside  # it may reach anywhere
        x, y = (self._number(stl.Signal(axis), moment) for axis in "xy")
        outer, inner = _bounding_planes(self._regions[test.region])
        outer = _moved_out(outer, test.slack)
        # The corners of a polygon within a circle would jut out of it if both grew.
        if test.slack < 0 or not isinstance(self._regions[test.region], Circle):
            inner = _moved_out(inner, test.slack)
        margins = {plane: plane[0] * x + plane[1] * y + plane[2] for plane in {*outer, *inner}}
        self._solver.add(z3.Implies(inside, z3.And([margins[plane] > 0 for plane in outer])))
        if inner:
            self._solver.add(z3.Or(inside, *(margins[plane] < 0 for plane in inner)))
        return inside

    def _number(self, expression: stl.Expression, moment: int) -> _Term:
        """Keep linear arithmetic; let anything else be an unknown of its own."""
        match expression:
            case stl.Number(value):
                return self._measures.constant(value)
            case Measure():
                return self._measures.value(expression, moment)
            case stl.Function("-", argument):
                return -self._number(argument, moment)
            case stl.Arithmetic("+" | "-" as operator, left, right):
                sign = 1 if operator == "+" else -1
                return self._number(left, moment) + sign * self._number(right, moment)
            case stl.Arithmetic("*", left, right) if stl.Number in (type(left), type(right)):
                return self._number(left, moment) * self._number(right, moment)
        unknown = self._variable((expression, moment), z3.Real)
        if expression == stl.Signal("speed") or isinstance(expression, stl.Function):
            self._solver.add(unknown >= 0)
        return unknown

    def _variable(self, key: object, kind: Any) -> _Term:
        if key not in self._variables:
            self._variables[key] = kind(f"v{len(self._variables)}", self._context)
        return self._variables[key]


_Planes = Sequence[tuple[int, int, int]]


def _bounding_planes(region: Region) -> tuple[_Planes, _Planes]:
    """Return the edges of a convex shape around the region, and of one within it, if any."""
    corners = region.outline()
    if isinstance(region, Circle):
        within = corners[::3]
        around = region.center + (within - region.center) / np.cos(np.pi / len(within))
        return _planes(around), _planes(within)
    if not is_convex(region):
        corners = np.vstack(outlines(region))
        return _planes(corners[ConvexHull(corners).vertices]), ()
    return _planes(corners), _planes(corners)


def _moved_out(planes: _Planes, metres: float) -> _Planes:
    return [(a, b, c + round(metres * math.hypot(a, b))) for a, b, c in planes]


def _planes(corners: Any) -> _Planes:
    """Return whole coefficients, for corners to the micrometre: shared edges stay shared."""
    points = [(round(x * 10**6), round(y * 10**6)) for x, y in corners.tolist()]
    return [
        ((y0 - y1) * 10**6, (x1 - x0) * 10**6, x0 * y1 - x1 * y0)
        for (x0, y0), (x1, y1) in itertools.pairwise([*points, points[0]])
        if (x0, y0) != (x1, y1)
    ]
