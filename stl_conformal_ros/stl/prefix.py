"""What a growing prefix says of a formula's robustness, at a cost that does not grow with it.

Each outermost temporal operator depends on the steps from some boundary on only through its own
value there and those of the unbounded operators within it: k unknowns. Built of min and max, it
is a lattice polynomial in them, which its 2^k values at +inf and -inf determine (Goodstein, 1967).
That table is all we keep of the steps before the boundary. The steps that a window still reaches
over, the tail, are kept as they are.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, Texts, grown
from stl_conformal_ros.stl.batch import Block
from stl_conformal_ros.stl.formula import (
    Always,
    Eventually,
    Formula,
    Implies,
    Is,
    Not,
    Temporal,
    Until,
    Window,
    children,
    signals_of,
    walk,
)
from stl_conformal_ros.stl.regions import Regions
from stl_conformal_ros.stl.semantics import EXACT, Evaluator, combine

_MAX_UNKNOWNS = 5


class Prefixes:
    """The prefixes of many tracks, each in a lane that the caller numbers."""

    def __init__(self, formula: Formula, regions: Regions, period: float) -> None:
        self.formula = formula
        self._regions = regions
        self._period = period
        self._names = sorted(signals_of(formula) | {"x"})
        self._parts = {
            id(part): _Part(part, period) for part in parts_of(formula) if not isinstance(part, Is)
        }
        self._lookahead = max((part.lookahead for part in self._parts.values()), default=0)
        self._folded = np.zeros(0, np.int64)
        self._tail_lengths = np.zeros(0, np.int64)
        self._tails = np.zeros((0, 1, len(self._names)))

    def step(
        self,
        lanes: Ints,
        indices: Ints,
        classes: Texts,
        signals: Mapping[str, Floats],
        forecast: Mapping[str, Floats],
    ) -> "Outlook":
        """Add one step to each lane, afresh where its index is 0, and return what is now known.

        `forecast` has each signal's guessed values on one or more further steps, a row a lane.
        """
        self._begin(lanes[indices == 0])
        lengths = self._append(lanes, signals)
        evaluator = Evaluator(self._block(lanes, lengths, classes, forecast), self._regions)
        tables = {key: part.tables[lanes] for key, part in self._parts.items()}
        ages = self._folded[lanes]
        if (full := lengths > self._lookahead).any():
            for key, part in self._parts.items():
                part.tables[lanes[full]] = part.folded(tables[key], evaluator, ages)[full]
            self._drop_oldest(lanes[full])
        return Outlook(self._parts, tables, evaluator, lengths, ages)

    def _begin(self, lanes: Ints) -> None:
        if not len(lanes):
            return
        size = int(lanes.max()) + 1
        self._folded = grown(self._folded, size, 0)
        self._tail_lengths = grown(self._tail_lengths, size, 0)
        self._tails = grown(self._tails, size, 0.0)
        self._folded[lanes] = self._tail_lengths[lanes] = 0
        for part in self._parts.values():
            part.tables = grown(part.tables, size, 0.0)
            part.tables[lanes] = part.corners[0]

    def _append(self, lanes: Ints, signals: Mapping[str, Floats]) -> Ints:
        lengths = self._tail_lengths[lanes] + 1
        if lengths.max() > self._tails.shape[1]:
            self._tails = np.concatenate([self._tails, np.zeros_like(self._tails)], axis=1)
        for column, name in enumerate(self._names):
            self._tails[lanes, lengths - 1, column] = signals[name]
        self._tail_lengths[lanes] = lengths
        return lengths

    def _block(
        self, lanes: Ints, lengths: Ints, classes: Texts, forecast: Mapping[str, Floats]
    ) -> Block:
        longest, ahead = int(lengths.max()), forecast["x"].shape[1]
        values = np.zeros((len(self._names), len(lanes), longest + ahead))
        values[:, :, :longest] = self._tails[lanes, :longest].transpose(2, 0, 1)
        guesses = [forecast[name] for name in self._names]
        if lengths.min() == longest:
            values[:, :, longest:] = guesses
        else:
            values[:, np.arange(len(lanes))[:, None], lengths[:, None] + np.arange(ahead)] = guesses
        return Block(dict(zip(self._names, values, strict=True)), lengths, classes, self._period)

    def _drop_oldest(self, lanes: Ints) -> None:
        if self._lookahead:
            self._tails[lanes, :-1] = self._tails[lanes, 1:]
        self._tail_lengths[lanes] -= 1
        self._folded[lanes] += 1


class Outlook:
    """Answers about the prefixes after one step, for the formula or any Boolean branch of it."""

    def __init__(
        self,
        parts: Mapping[int, "_Part"],
        tables: Mapping[int, Floats],
        evaluator: Evaluator,
        lengths: Ints,
        ages: Ints,
    ) -> None:
        self._parts = parts
        self._tables = tables
        self._evaluators = {0: evaluator}
        self._lengths = lengths
        self._ages = ages
        self._unknowns: dict[tuple[int, int, int], list[Floats]] = {}

    def bound(self, formula: Formula, side: int, ahead: int = 0) -> Floats:
        """Return the LOWER or UPPER bound on the robustness, however the track goes on.

        With `ahead`, that many steps of the forecast, but not its last, count as seen.
        """
        return self._value(formula, side, ahead, with_past=True)

    def if_ended(self, formula: Formula, ahead: int = 0) -> Floats:
        """Return the robustness if the track ends after `ahead` steps of the forecast."""
        return self._value(formula, EXACT, ahead, with_past=True)

    def if_begun_lately(self, formula: Formula, ahead: int = 0) -> Floats:
        """Return the same for the tail and the forecast alone: the margin that is there now."""
        return self._value(formula, EXACT, ahead, with_past=False)

    def _value(self, formula: Formula, side: int, ahead: int, *, with_past: bool) -> Floats:
        if ahead not in self._evaluators:
            self._evaluators[ahead] = self._evaluators[0].with_lengths(self._lengths + ahead)
        evaluator = self._evaluators[ahead]

        def part_value(node: Formula, side: int) -> Floats:
            if isinstance(node, Is):
                return evaluator.first(node)
            key = (id(node), side, ahead)
            if key not in self._unknowns:
                self._unknowns[key] = self._parts[id(node)].unknowns(evaluator, side, self._ages)
            unknowns = self._unknowns[key]
            return _polynomial(self._tables[id(node)], unknowns) if with_past else unknowns[0]

        return combine(formula, part_value, side)


def parts_of(formula: Formula) -> Iterator[Formula]:
    """Yield the tests and temporal operators that the outermost Boolean connectives join."""
    if isinstance(formula, Temporal) or not children(formula):
        yield formula
    else:
        for child in children(formula):
            yield from parts_of(child)


class _Part:
    """One outermost operator, with a table for each lane."""

    def __init__(self, part: Formula, period: float) -> None:
        self._root = part if isinstance(part, Temporal) else Always(part, Window(0, 0))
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
        self.tables = np.zeros((0, 2**count))

    def unknowns(self, evaluator: Evaluator, side: int, ages: Ints) -> list[Floats]:
        """Return the unknowns' signed values at the tail's first step."""
        inner = [sign * evaluator.first(node, sign * side) for node, sign in self._unknowns[1:]]
        return [evaluator.first(self._root, side, age=ages), *inner]

    def folded(self, tables: Floats, evaluator: Evaluator, ages: Ints) -> Floats:
        """Return the tables with the boundary moved past the tail's first step."""

        def value(node: Formula, sign: int) -> Floats:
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
        negated = isinstance(formula, Not) or (isinstance(formula, Implies) and position == 0)
        child_sign = -sign if negated else sign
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
