"""Which clause of a formula is at fault."""

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.stl.syntax.formula import And, Formula, Implies, Is, Or


def clauses_of(formula: Formula) -> list[Formula]:
    """Return the formula and what its outer `and`, `or` and class guards join, parents first."""
    return [formula, *(clause for part in _parts(formula) for clause in clauses_of(part))]


class ClauseBlame:
    """Finds the smallest clause at fault.

    Of an `and` that is its weakest operand. An `or` is at fault as a whole, unless only one of
    its operands can apply to the track.
    """

    def __init__(self, formula: Formula) -> None:
        clauses = clauses_of(formula)
        self._joins: list[tuple[int, Formula, Ints]] = []  # parents last
        for number, clause in reversed(list(enumerate(clauses))):
            if sizes := [len(clauses_of(part)) for part in _parts(clause)]:
                self._joins.append((number, clause, number + 1 + np.cumsum([0, *sizes[:-1]])))

    def culprits(self, values: Floats) -> Ints:
        """Return a place in `clauses_of` for each track, given a row of values for each clause."""
        tracks = np.arange(values.shape[1])
        culprits = np.arange(len(values))[:, None].repeat(len(tracks), 1)
        for number, clause, parts in self._joins:
            if isinstance(clause, And):
                culprits[number] = culprits[parts[values.take(parts, 0).argmin(0)], tracks]
            elif isinstance(clause, Or):
                alone = (values[parts] > -np.inf).sum(axis=0) == 1
                culprits[number, alone] = culprits[parts[values[parts].argmax(0)], tracks][alone]
            else:
                culprits[number] = culprits[number + 1]
        at_fault: Ints = culprits[0]
        return at_fault


def _parts(clause: Formula) -> tuple[Formula, ...]:
    if isinstance(clause, Implies) and isinstance(clause.left, Is):
        return (clause.right,)
    return clause.operands if isinstance(clause, And | Or) else ()
