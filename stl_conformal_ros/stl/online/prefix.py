"""What growing prefixes say of a formula's robustness, at a cost that does not grow with them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, Texts
from stl_conformal_ros.stl.geometry.regions import Regions
from stl_conformal_ros.stl.offline.batch import Block
from stl_conformal_ros.stl.offline.instants import combine
from stl_conformal_ros.stl.online.blame import clauses_of
from stl_conformal_ros.stl.online.guards import parts_that_count
from stl_conformal_ros.stl.online.nested_prefix import NestedPrefix
from stl_conformal_ros.stl.online.program import Program
from stl_conformal_ros.stl.online.questions import Question
from stl_conformal_ros.stl.online.running_extremes import RunningExtremes, Share, Signed
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    Eventually,
    Formula,
    Is,
    Temporal,
    Window,
    walk,
)

_CROWD = 500  # lanes


class Prefixes:
    """The prefixes of many tracks, each in a lane that the caller numbers."""

    def __init__(
        self, formula: Formula, questions: Sequence[Question], regions: Regions, period: float
    ) -> None:
        self._questions, self._regions, self._period = questions, regions, period
        # A bound needs one step beyond those seen, to stand for the rest of the track.
        self.forecast_steps = max(question.ahead for question in questions) + 1
        self._true = np.full((len(questions), 1), np.inf)
        self._simple: dict[Signed, int] = {}
        self._nested: dict[tuple[Formula, int], NestedPrefix] = {}
        self._program = program = Program()
        self._clauses = [combine(c, self._enrol, 1, program.apply) for c in clauses_of(formula)]
        named = sorted({node.agent_class for node in walk(formula) if isinstance(node, Is)})
        self._needs = {name: self._operators_for(formula, name) for name in (*named, None)}
        self._extremes = (
            RunningExtremes(list(self._simple), questions, regions, period)
            if self._simple
            else None
        )

    def step(
        self, lanes: Ints, indices: Ints, classes: Texts, ahead: Mapping[str, Floats]
    ) -> list[Floats]:
        """Add one step to each lane, afresh where its index is 0, and answer the questions.

        `ahead` has a column a lane: each signal's value now, and then `forecast_steps` guesses.
        One other than `x` and `y` may have its first row alone, and then stays as it is.

        Returns for each of `clauses_of` the formula a row a question and a column a lane.
        """
        inputs: dict[Any, Any] = {"classes": classes}
        if self._extremes:
            answers = self._extremes.step(lanes, indices, ahead, self._shares(classes))
            inputs |= enumerate(answers.swapaxes(0, 1))
        if self._nested:
            shape = 1 + self.forecast_steps, len(lanes)
            signals = {name: np.broadcast_to(rows, shape).T for name, rows in ahead.items()}
            block = Block(signals, np.full(len(lanes), shape[0]), classes, self._period)
            inputs |= {each: each.step(lanes, indices, block) for each in self._nested.values()}
        registers = self._program.run(inputs)
        return [registers[clause] for clause in self._clauses]

    def _shares(self, classes: Texts) -> Iterator[Share]:
        """In a crowd it pays to work out for each class only what can bear on it."""
        if len(classes) < _CROWD or len(self._needs) == 1:
            yield slice(None), tuple(self._simple.values())
            return
        others = np.ones(len(classes), bool)
        for name, numbers in self._needs.items():
            members = others if name is None else classes == name
            if numbers and members.any():
                yield np.flatnonzero(members), numbers
            others &= ~members

    def _operators_for(self, formula: Formula, agent_class: str | None) -> tuple[int, ...]:
        roots = set(map(_root_of, parts_that_count(formula, agent_class)))
        return tuple(number for (root, _), number in self._simple.items() if root in roots)

    def _enrol(self, part: Formula, sign: int) -> int:
        """Under a negation a part is asked for the opposite bounds."""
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
        values: Floats = self._true * ((classes == name) - 0.5)
        return values


def _root_of(part: Formula) -> Temporal:
    return part if isinstance(part, Temporal) else Always(part, Window(0, 0))
