"""A growing prefix under a temporal operator of any shape, at a cost that does not grow with it.

The operator depends on the steps from some boundary on only through its own value there and those
of the unbounded operators within it: k unknowns. Built of min and max, it is a lattice polynomial
in them, which its 2^k values at +inf and -inf determine (Goodstein, 1967). That table is all we
keep of the steps before the boundary. The steps that a window still reaches over, the tail, are
kept as they are. Only an unbounded operator under an inner window needs every step kept.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, ensure_capacity
from stl_conformal_ros.stl.geometry.regions import Regions
from stl_conformal_ros.stl.offline.batch import Block
from stl_conformal_ros.stl.offline.instants import combine
from stl_conformal_ros.stl.offline.semantics import Evaluator
from stl_conformal_ros.stl.online.questions import Question
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    Eventually,
    Formula,
    Temporal,
    Until,
    children,
    flow_measures_of,
    signals_of,
    walk,
)
from stl_conformal_ros.stl.syntax.rewriting import is_negated

_MAX_UNKNOWNS = 5


class NestedPrefix:
    """One outermost operator, with a table and a tail for each slot."""

    def __init__(
        self, root: Temporal, questions: Sequence[Question], regions: Regions, period: float
    ) -> None:
        self._lattice = _Lattice(root, period)
        self._questions = questions
        self._regions = regions
        self._names = sorted({"x", *signals_of(root), *(m.key for m in flow_measures_of(root))})
        self._tables = np.zeros((0, self._lattice.corners.shape[1]))
        self._tails = np.zeros((0, 1, len(self._names)))

    def step(self, slots: Ints, indices: Ints, ahead: Block) -> Floats:
        """Take the first column of `ahead` as seen, and return a row of answers a question."""
        size = int(slots.max()) + 1
        self._tables, self._tails = (
            ensure_capacity(self._tables, size, 0.0),
            ensure_capacity(self._tails, size, 0.0),
        )
        self._tables[slots[indices == 0]] = self._lattice.corners[0]
        earlier = np.minimum(indices, self._lattice.lookahead).astype(np.int64)
        tables, ages = self._tables[slots], indices - earlier
        evaluator = Evaluator(self._joined(slots, earlier, ahead), self._regions)
        unknowns = {
            (side, steps): self._lattice.unknowns(
                evaluator.with_lengths(earlier + 1 + steps), side, ages
            )
            for side, steps in {question[:2] for question in self._questions}
        }
        if (full := earlier == self._lattice.lookahead).any():
            self._tables[slots[full]] = self._lattice.folded(tables, evaluator, ages)[full]
            self._tails[slots[full], :-1] = self._tails[slots[full], 1:]
        asked = np.array([unknowns[question[:2]] for question in self._questions])
        with_past = np.array([[question.with_past] for question in self._questions])
        return np.where(with_past, _polynomial(tables, list(asked.swapaxes(0, 1))), asked[:, 0])

    def _joined(self, slots: Ints, earlier: Ints, ahead: Block) -> Block:
        """Append the new step to the tails, and return them with the forecast after it."""
        longest, width = int(earlier.max()), ahead.shape[1]
        if longest >= self._tails.shape[1]:
            self._tails = np.concatenate([self._tails, np.zeros_like(self._tails)], axis=1)
        new = np.array([ahead.signals[name] for name in self._names])
        self._tails[slots, earlier] = new[:, :, 0].T
        values = np.zeros((len(self._names), len(slots), longest + width))
        values[:, :, :longest] = self._tails[slots, :longest].transpose(2, 0, 1)
        values[:, np.arange(len(slots))[:, None], earlier[:, None] + np.arange(width)] = new
        signals = dict(zip(self._names, values, strict=True))
        return Block(signals, earlier + 1, ahead.classes, ahead.period)


class _Lattice:
    """An operator's unknowns, and how their table moves on by a step."""

    def __init__(self, root: Temporal, period: float) -> None:
        self._root = root
        self._steps = self._root.window.steps(period) if self._root.window else None
        # Signs make the polynomial rise in each unknown, even under a negation.
        self._unknowns = [(self._root, 1), *_unbounded_below(self._root, 1)]
        self.lookahead = max(_lookahead(child, period) for child in children(self._root))
        if len(self._unknowns) > _MAX_UNKNOWNS or math.isinf(self.lookahead):
            self._unknowns, self.lookahead = self._unknowns[:1], math.inf  # keep every step
        self._number = {(id(node), sign): n for n, (node, sign) in enumerate(self._unknowns)}
        count = len(self._unknowns)
        is_high = np.arange(2**count) >> np.arange(count)[:, None] & 1
        self.corners = np.where(is_high, np.inf, -np.inf)

    def unknowns(self, evaluator: Evaluator, side: int, ages: Ints) -> list[Floats]:
        """Return the unknowns' signed values at the tail's first step."""
        inner = [sign * evaluator.first(node, sign * side) for node, sign in self._unknowns[1:]]
        return [evaluator.first(self._root, side, age=ages), *inner]

    def folded(self, tables: Floats, evaluator: Evaluator, ages: Ints) -> Floats:
        """Return the tables with the boundary moved past the tail's first step."""

        def value(node: Formula, sign: int) -> Any:
            if not isinstance(node, Temporal) or (id(node), sign) not in self._number:
                return evaluator.trace(node)[:, :1]
            later = sign * self.corners[self._number[id(node), sign]]
            *left, now = (combine(child, value, sign) for child in children(node))
            if node is self._root and self._steps:
                inside = (self._steps[0] <= ages) & (ages <= self._steps[1])
                now = np.where(
                    inside[:, None], now, np.inf if isinstance(node, Always) else -np.inf
                )
            if isinstance(node, Always):
                return np.minimum(now, later)
            return np.maximum(now, np.minimum(left[0], later) if left else later)

        return _polynomial(tables[:, None], [sign * value(n, sign) for n, sign in self._unknowns])


def _polynomial(table: Floats, unknowns: Sequence[Floats]) -> Floats:
    """Evaluate from the corner values, by f(u) = max(f(-inf), min(u, f(+inf))) in each unknown."""
    for unknown in unknowns:
        table = np.maximum(table[..., ::2], np.minimum(unknown[..., None], table[..., 1::2]))
    return table[..., 0]


def _unbounded_below(formula: Formula, sign: int) -> Iterator[tuple[Temporal, int]]:
    for position, child in enumerate(children(formula)):
        child_sign = -sign if is_negated(formula, position) else sign
        if isinstance(child, Always | Eventually | Until) and child.window is None:
            yield child, child_sign
        yield from _unbounded_below(child, child_sign)


def _lookahead(formula: Formula, period: float) -> float:
    """Return how many later steps a step's value needs, besides the unknowns."""
    below = max((_lookahead(child, period) for child in children(formula)), default=0)
    if not isinstance(formula, Temporal) or formula.window is None:
        return below
    if any(isinstance(node, Temporal) and node.window is None for node in walk(formula)):
        return math.inf
    return below + formula.window.steps(period)[1]
