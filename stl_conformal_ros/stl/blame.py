"""Which clause of a formula is at fault."""

from collections.abc import Callable

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.stl.formula import And, Formula, Implies, Is, Or


def clauses_of(formula: Formula) -> list[Formula]:
    """Return the formula and what its outer `and`, `or` and class guards join, parents first."""
    operands = formula.operands if isinstance(formula, And | Or) else ()
    if isinstance(formula, Implies) and isinstance(formula.left, Is):
        operands = (formula.right,)
    return [formula, *(clause for operand in operands for clause in clauses_of(operand))]


def blame(formula: Formula, value_of: Callable[[Formula, int], Floats]) -> Ints:
    """Return for each track the index in `clauses_of` of the smallest clause at fault.

    Of an `and` that is its weakest operand. An `or` is at fault as a whole, unless only one of
    its operands can apply to the track. `value_of` is also told the clause's sign.
    """
    numbers = iter(range(len(clauses_of(formula))))

    def descend(clause: Formula) -> tuple[Floats, Ints]:
        number = next(numbers)
        if isinstance(clause, Implies) and isinstance(clause.left, Is):
            value, culprit = descend(clause.right)
            return np.maximum(-value_of(clause.left, -1), value), culprit
        if not isinstance(clause, And | Or):
            value = value_of(clause, 1)
            return value, np.full(len(value), number)
        values, culprits = map(np.array, zip(*map(descend, clause.operands), strict=True))
        tracks = np.arange(values.shape[1])
        if isinstance(clause, And):
            return values.min(axis=0), culprits[values.argmin(axis=0), tracks]
        alone = (values > -np.inf).sum(axis=0) == 1
        return values.max(axis=0), np.where(alone, culprits[values.argmax(axis=0), tracks], number)

    return descend(formula)[1]
