"""What growing prefixes say of a formula's robustness, at a cost that does not grow with them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, Texts
from stl_conformal_ros.stl.geometry.regions import Regions
from stl_conformal_ros.stl.offline.batch import Block
from stl_conformal_ros.stl.offline.instants import combine
from stl_conformal_ros.stl.offline.semantics import required_flow
from stl_conformal_ros.stl.online.blame import clauses_of
from stl_conformal_ros.stl.online.nested_prefix import NestedPrefix
from stl_conformal_ros.stl.online.program import Program
from stl_conformal_ros.stl.online.questions import Question
from stl_conformal_ros.stl.online.running_extremes import RunningExtremes, Signed
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    Eventually,
    Formula,
    Is,
    Temporal,
    Window,
    flow_measures_of,
    walk,
)


class Prefixes:
    """Follows many growing tracks, each in a slot that the caller numbers.

    An `always` or `eventually` of a test of one step needs only a running minimum. Any other
    temporal operator gets a `NestedPrefix`.
    """

    def __init__(
        self, formula: Formula, questions: Sequence[Question], regions: Regions, period: float
    ) -> None:
        self._questions, self._regions, self._period = questions, regions, period
        # A bound needs one step beyond those seen, to stand for the rest of the track.
        self.forecast_steps = max(question.ahead for question in questions) + 1
        self._flow_measures = flow_measures_of(formula)
        self._simple: dict[Signed, int] = {}
        self._nested: dict[tuple[Formula, int], NestedPrefix] = {}
        self._program = program = Program()
        self._clauses = [
            combine(c, self._register_of, 1, program.apply) for c in clauses_of(formula)
        ]
        self._extremes = (
            RunningExtremes(list(self._simple), questions, regions, period)
            if self._simple
            else None
        )

    def step(
        self, slots: Ints, indices: Ints, classes: Texts, ahead: Mapping[str, Floats]
    ) -> list[Floats]:
        """Add one step to each slot, afresh where its index is 0, and answer the questions.

        `ahead` has a column a slot: each signal's value now, and then `forecast_steps` guesses.
        One other than `x` and `y` may have its first row alone, and then stays as it is.

        Returns for each of `clauses_of` the formula a row a question and a column a slot.
        """
        if self._flow_measures:
            now = {name: rows[0] for name, rows in ahead.items()}
            values = required_flow(self._regions).signals(self._flow_measures, now, classes)
            ahead = {**ahead, **{key: row[None] for key, row in values.items()}}
        inputs: dict[Any, Any] = {"classes": classes}
        if self._extremes:
            answers = self._extremes.step(slots, indices, ahead)
            inputs |= enumerate(answers.swapaxes(0, 1))
        if self._nested:
            shape = 1 + self.forecast_steps, len(slots)
            signals = {name: np.broadcast_to(rows, shape).T for name, rows in ahead.items()}
            block = Block(signals, np.full(len(slots), shape[0]), classes, self._period)
            inputs |= {each: each.step(slots, indices, block) for each in self._nested.values()}
        registers = self._program.run(inputs)
        return [registers[clause] for clause in self._clauses]

    def _register_of(self, part: Formula, sign: int) -> int:
        """Set up the state for a part under the outer connectives, and return its register.

        `sign` is -1 under a negation, where a part is asked for the opposite bounds.
        """
        program = self._program
        if isinstance(part, Is):
            name = program.constant(part.agent_class)
            return program.apply(self._is_of_class, program.input("classes"), name)
        root = _root_of(part)
        if isinstance(root, Always | Eventually) and not any(
            isinstance(node, Temporal | Is) for node in walk(root.operand)
        ):
            answers = program.input(self._simple.setdefault((root, sign), len(self._simple)))
            return answers if isinstance(root, Always) else program.apply(np.negative, answers)
        if (root, sign) not in self._nested:
            questions = [each._replace(side=sign * each.side) for each in self._questions]
            self._nested[root, sign] = NestedPrefix(root, questions, self._regions, self._period)
        return program.input(self._nested[root, sign])

    def _is_of_class(self, classes: Texts, name: str) -> Floats:
        is_member = np.broadcast_to(classes == name, (len(self._questions), len(classes)))
        return np.where(is_member, np.inf, -np.inf)


def _root_of(part: Formula) -> Temporal:
    return part if isinstance(part, Temporal) else Always(part, Window(0, 0))
