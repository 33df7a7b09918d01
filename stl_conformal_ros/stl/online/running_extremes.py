"""All of a rule's `always` and `eventually` of the current step's signals, compiled together.

Each needs only its least value so far. `eventually` is kept as `always` of the negation.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, SlotArray, as_complex, row_slices
from stl_conformal_ros.stl.geometry.exact_distances import ExactDistances
from stl_conformal_ros.stl.geometry.regions import Area, OpenRegion, Regions, shape_of
from stl_conformal_ros.stl.geometry.rough_distances import RoughDistances
from stl_conformal_ros.stl.offline.instants import combine, margin_of
from stl_conformal_ros.stl.offline.ranges import unseen_bound
from stl_conformal_ros.stl.offline.semantics import EXACT, future_counts
from stl_conformal_ros.stl.online.program import Program
from stl_conformal_ros.stl.online.questions import Question
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    Comparison,
    Eventually,
    Formula,
    Inside,
    Not,
)

_CELLS_AT_ONCE = 16384  # slots, times steps

# An operator, and 1, or -1 where it is asked for the opposite bounds.
Signed = tuple[Always | Eventually, int]


class RunningExtremes:
    """Follows many tracks, each in a slot that the caller numbers."""

    def __init__(
        self,
        operators: Sequence[Signed],
        questions: Sequence[Question],
        regions: Regions,
        period: float,
    ) -> None:
        roots = [root for root, _ in operators]
        operands = [r.operand if isinstance(r, Always) else Not(r.operand) for r in roots]
        self._operands = _Operands(operands, regions)
        self._windows = {
            n: root.window.steps(period) for n, root in enumerate(roots) if root.window
        }
        # The forecast is cut into stretches, each of which ends where some question does.
        aheads = sorted({0, *(question.ahead for question in questions)})
        self._stretches = [slice(*ends) for ends in pairwise([0, *(a + 1 for a in aheads)])]
        self._steps = aheads[-1] + 1
        self._aheads = np.array([[question.ahead] for question in questions])
        self._asked = (
            np.array([int(question.with_past) for question in questions]),
            np.array([aheads.index(question.ahead) for question in questions]),
        )
        # How low the steps still to come may take each answer.
        self._unseen = np.array(
            [
                [
                    [unseen_bound(operand, -1) if future_counts(root, sign * q.side) else np.inf]
                    for operand, (root, sign) in zip(operands, operators, strict=True)
                ]
                for q in questions
            ]
        )
        self._past = SlotArray([0] * len(roots))

    def step(self, slots: Ints, indices: Ints, ahead: Mapping[str, Floats]) -> Floats:
        """Return the answers by question, operator and slot; those of `eventually` negated."""
        past = np.where(indices == 0, np.inf, self._past[slots])
        from_now, with_past = least = np.empty((2, len(self._stretches), *past.shape))
        for part in row_slices(len(slots), max(1, _CELLS_AT_ONCE // self._steps)):
            values = self._values(indices[part], {n: v[:, part] for n, v in ahead.items()})
            for stretch, result in zip(self._stretches, from_now, strict=True):
                result[:, part] = values[:, stretch].min(axis=1)
        for nearer, farther in pairwise(from_now):
            np.minimum(nearer, farther, out=farther)
        np.minimum(from_now, past, out=with_past)
        self._past[slots] = with_past[0]
        answers: Floats = least[self._asked]
        return np.minimum(answers, self._unseen_within_windows(indices))

    def _values(self, indices: Ints, ahead: Mapping[str, Floats]) -> Floats:
        """Return the operands by operator, step ahead and slot; +inf outside their windows."""
        signals = {name: rows[: self._steps] for name, rows in ahead.items()}
        values = self._operands.at(signals, self._steps)
        for number, (first, last) in self._windows.items():
            steps = np.arange(self._steps)[:, None] + indices
            values[number][(steps < first) | (steps > last)] = np.inf
        return values

    def _unseen_within_windows(self, indices: Ints) -> Floats:
        unseen = self._unseen.repeat(len(indices), 2) if self._windows else self._unseen
        for number, (first, last) in self._windows.items():
            unseen[:, number][self._aheads + indices >= (last if first <= last else 0)] = np.inf
        return unseen


class _Operands:
    """Formulas about a single step, as one program. The areas' margins are rough after step 0."""

    def __init__(self, formulas: Sequence[Formula], regions: Regions) -> None:
        self._regions, self._program = regions, Program()
        self._areas: dict[str, Area] = {}
        self._results = [combine(each, self._test, EXACT, self._program.apply) for each in formulas]
        if areas := self._areas.values():
            self._exact = ExactDistances([area.cells for area in areas])
            self._rough = RoughDistances([area.field for area in areas])

    def at(self, signals: Mapping[str, Floats], steps: int) -> Floats:
        """Return the values by formula, step and slot."""
        x, y = signals["x"], signals["y"]
        inputs: dict[object, Floats] = dict(signals.items())
        if self._areas:
            margins = np.empty((len(self._areas), *x.shape))
            margins[:, 0] = self._exact.at(as_complex(x[0], y[0]))
            later = margins.reshape(len(margins), -1)[:, x.shape[1] :]
            self._rough.fill(later, x[1:].ravel(), y[1:].ravel())
            inputs |= enumerate(margins)
        with np.errstate(all="ignore"):
            registers = self._program.run(inputs)
        values = np.empty((len(self._results), steps, x.shape[1]))
        for number, register in enumerate(self._results):
            values[number] = registers[register]
        return values

    def _test(self, test: Formula, _side: int) -> int:
        program = self._program
        if isinstance(test, Comparison):
            register: int = margin_of(test, program.input, program.constant, program.apply)
            return register
        assert isinstance(test, Inside)
        region, x, y = self._regions[test.region], program.input("x"), program.input("y")
        if isinstance(shape := shape_of(region), Area):
            self._areas[test.region] = shape
            margin = program.input(list(self._areas).index(test.region))
        else:
            margin = program.apply(shape.margin, x, y)
        if isinstance(region, OpenRegion):
            unseen = program.apply(region.margin_to_open_ends, x, y)
            margin = program.apply(_with_unseen_ground, margin, unseen)
        return program.apply(np.add, margin, program.constant(test.slack)) if test.slack else margin


def _with_unseen_ground(to_shape: Floats, to_open_ends: Floats) -> Floats:
    """Return the margins by step ahead. A forecast is not followed once it reaches an open end."""
    reached = np.maximum.accumulate(to_open_ends)
    return np.maximum(to_shape, np.where(reached > 0, reached, to_open_ends))
