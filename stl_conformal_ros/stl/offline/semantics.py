"""Robustness on a block of trajectories, and sure bounds on it where they may go on.

A `side` is EXACT for trajectories that end at their length, or LOWER or UPPER for a bound over
every continuation, the empty one included. Bounds need a column of padding, which stands for
all the steps to come.
"""

from copy import copy

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.stl.geometry.regions import Regions, flow_of
from stl_conformal_ros.stl.offline.batch import Block
from stl_conformal_ros.stl.offline.instants import combine, margin_of
from stl_conformal_ros.stl.offline.ranges import unseen_bound
from stl_conformal_ros.stl.offline.scans import shifted, sliding, until_scan
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    Comparison,
    Eventually,
    Formula,
    FormulaError,
    Inside,
    Is,
    Temporal,
    Until,
    children,
    flow_measures_of,
)
from stl_conformal_ros.tracks.measures.flow import Flow

LOWER, EXACT, UPPER = -1, 0, 1


class Evaluator:
    """Evaluates formulas on one block. Results may be shared: do not write to them."""

    def __init__(self, block: Block, regions: Regions) -> None:
        self._block = block
        self._regions = regions
        self._shape = block.shape
        self._columns = np.arange(self._shape[1])
        self._seen = self._seen_within(block.lengths)
        self._signals = dict(block.signals)
        self._margins: dict[str, Floats] = {}
        self._class_values: dict[str, Floats] = {}
        # Keyed by identity, as hashing a tree is slow; holding the node keeps its id unique.
        self._instants: dict[int, tuple[Formula, Floats | None]] = {}

    def with_lengths(self, lengths: Ints) -> "Evaluator":
        """Return an evaluator for the same rows cut at other lengths, sharing the work done."""
        other = copy(self)
        other._seen = self._seen_within(lengths)
        return other

    def forget_formulas(self) -> None:
        """Free what was kept of the formulas so far, but for the regions' margins."""
        self._instants.clear()

    def first(self, formula: Formula, side: int = EXACT, *, age: Ints | None = None) -> Floats:
        """Return the value at the first column.

        With `age`, the outermost windows count from that many steps before the first column.
        """
        return combine(formula, lambda part, side: self._first_of_part(part, side, age), side)

    def trace(self, formula: Formula, side: int = EXACT) -> Floats:
        """Return the value at every column."""
        values = self._instant(formula)
        if values is None:
            return combine(formula, self._trace_of_part, side)
        return values if side == EXACT else self._padded(values, unseen_bound(formula, side))

    def _first_of_part(self, part: Formula, side: int, age: Ints | None) -> Floats:
        if isinstance(part, Is):
            return self._class_value(part)
        if not isinstance(part, Temporal):
            return self.trace(part)[:, 0]
        if isinstance(part, Until):
            held = np.full(self._shape, np.inf)
            np.minimum.accumulate(self.trace(part.left, side)[:, :-1], axis=1, out=held[:, 1:])
            values = np.minimum(held, self.trace(part.right, side), out=held)
        else:
            values = self.trace(part.operand, side)
        extreme, empty = extreme_of(part)
        counted = None if future_counts(part, side) else self._seen
        if part.window is not None:
            inside = self._inside_window(*part.window.steps(self._block.period), side, age)
            counted = inside if counted is None else counted & inside
        if counted is not None:
            values = np.where(counted, values, empty)
        result: Floats = extreme.reduce(values, axis=1)
        return result

    def _inside_window(self, first: int, last: int, side: int, age: Ints | None) -> Bools:
        steps = self._columns if age is None else self._columns + age[:, None]
        begun = steps >= first
        if side != EXACT and first <= last and self._seen is not None:
            begun = begun | ~self._seen
        return begun & (steps <= last)

    def _trace_of_part(self, part: Formula, side: int) -> Floats:
        if isinstance(part, Is):
            return np.broadcast_to(self._class_value(part)[:, None], self._shape)
        if not isinstance(part, Temporal):
            return self.trace(part, side)
        extreme, empty = extreme_of(part)
        first, span = 0, None
        if part.window is not None:
            first, last = part.window.steps(self._block.period)
            span = last - first + 1
            if span < 1:
                return np.full(self._shape, empty)
        values = self.trace(children(part)[-1], side)
        beyond: Floats | float = values[:, -1:]
        if not future_counts(part, side):
            values, beyond = self._padded(values, empty), empty
        if not isinstance(part, Until):
            return shifted(sliding(extreme, values, span), first, beyond)
        # a U[i,j] b = G[0,i-1] a and, i steps later, (a U b) and F[0,j-i] b.
        left = self.trace(part.left, side)
        result = until_scan(left, values)
        if span is not None:
            result = np.minimum(result, sliding(np.maximum, values, span))
        if first > 0:
            result = np.minimum(shifted(result, first, beyond), sliding(np.minimum, left, first))
        return result

    def _instant(self, formula: Formula) -> Floats | None:
        """Return the trace of a formula that reads only the current step's signals, else None."""
        if id(formula) not in self._instants:
            self._instants[id(formula)] = (formula, self._compute_instant(formula))
        return self._instants[id(formula)][1]

    def _compute_instant(self, formula: Formula) -> Floats | None:
        if isinstance(formula, Inside):
            if formula.region not in self._margins:
                x, y = self._block.signals["x"], self._block.signals["y"]
                self._margins[formula.region] = self._regions[formula.region].margin(x, y)
            margins = self._margins[formula.region]
            return margins + formula.slack if formula.slack else margins
        if isinstance(formula, Comparison):
            return self._comparison(formula)
        if isinstance(formula, Is | Temporal) or any(
            self._instant(child) is None for child in children(formula)
        ):
            return None
        return combine(formula, self.trace, EXACT)

    def _comparison(self, test: Comparison) -> Floats:
        if missing := [m for m in flow_measures_of(test) if m.key not in self._signals]:
            flow = required_flow(self._regions)
            self._signals |= flow.signals(missing, self._signals, self._block.classes)
        with np.errstate(all="ignore"):
            margin: Floats = margin_of(test, self._signals.__getitem__)
        return margin if margin.ndim else np.full(self._shape, margin)

    def _class_value(self, test: Is) -> Floats:
        if test.agent_class not in self._class_values:
            matches = self._block.classes == test.agent_class
            self._class_values[test.agent_class] = np.where(matches, np.inf, -np.inf)
        return self._class_values[test.agent_class]

    def _seen_within(self, lengths: Ints) -> Bools | None:
        seen = self._columns < lengths[:, None]
        return None if seen.all() else seen

    def _padded(self, values: Floats, padding: float) -> Floats:
        return values if self._seen is None else np.where(self._seen, values, padding)


def required_flow(regions: Regions) -> Flow:
    """Return the flow, for a formula that reads it."""
    if (flow := flow_of(regions)) is None:
        raise FormulaError("The formula reads the flow, and there is none. Learn a model with it.")
    return flow


def extreme_of(operator: Always | Eventually | Until) -> tuple[np.ufunc, float]:
    """Return how an operator joins steps, and its value on an empty window."""
    return (np.minimum, np.inf) if isinstance(operator, Always) else (np.maximum, -np.inf)


def future_counts(operator: Always | Eventually | Until, side: int) -> bool:
    """Further steps can only lower `always` and raise the others; else the track may end here."""
    return side == (LOWER if isinstance(operator, Always) else UPPER)
