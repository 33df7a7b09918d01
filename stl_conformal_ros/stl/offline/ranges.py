"""Bounds on the robustness at a step not yet seen, from the values that measures can take."""

import math
from functools import lru_cache

from stl_conformal_ros.measures import Measure
from stl_conformal_ros.stl.syntax.formula import (
    And,
    Arithmetic,
    Comparison,
    Expression,
    Formula,
    Function,
    Implies,
    Not,
    Number,
    Or,
    measures_of,
)

_Range = tuple[float, float]
_ANY = -math.inf, math.inf


@lru_cache(maxsize=4096)
def unseen_bound(formula: Formula, side: int) -> float:
    """Return the least (side -1) or greatest (1) value of a formula about a single step."""
    if isinstance(formula, Not):
        return -unseen_bound(formula.operand, -side)
    if isinstance(formula, Implies):
        return max(-unseen_bound(formula.left, -side), unseen_bound(formula.right, side))
    if isinstance(formula, And | Or):
        join = min if isinstance(formula, And) else max
        return join(unseen_bound(operand, side) for operand in formula.operands)
    if (
        not isinstance(formula, Comparison)
        or formula.operator[0] in "=!"
        or not measures_of(formula)
    ):
        return side * math.inf
    more, less = (formula.left, formula.right)[:: -1 if "<" in formula.operator else 1]
    low, high = _range(Arithmetic("-", more, less))
    return max(high, 0.0) if side > 0 else min(low, 0.0)  # undefined arithmetic gives 0


def _range(expression: Expression) -> _Range:
    match expression:
        case Number(value):
            return value, value
        case Measure():
            return expression.least, math.inf
        case Function("-", argument):
            low, high = _range(argument)
            return -high, -low
        case Function():
            return 0.0, math.inf
        case Arithmetic("+" | "-" as operator, left, right):
            one, other = _range(left), _range(right if operator == "+" else Function("-", right))
            ends = one[0] + other[0], one[1] + other[1]
            return _ANY if math.isnan(ends[0]) or math.isnan(ends[1]) else ends
        case Arithmetic("*", Number(factor), rest) | Arithmetic("*", rest, Number(factor)) if (
            factor
        ):
            low, high = sorted(factor * end for end in _range(rest))
            return low, high
    return _ANY
