"""Robustness at a single step: Boolean connectives, and comparisons of signals.

`apply` is how a function is applied: at once to arrays, or to the registers of a `Program`.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.measures import EASTWARD, NORTHWARD, VELOCITY, Measure, unit_vector
from stl_conformal_ros.stl.syntax.formula import (
    And,
    Arithmetic,
    Comparison,
    Expression,
    Formula,
    Implies,
    Not,
    Number,
    Or,
    Signal,
)

Apply = Callable[..., Any]
Value = TypeVar("Value")

_FUNCTIONS: dict[str, np.ufunc] = {"abs": np.abs, "sqrt": np.sqrt, "-": np.negative}
_ARITHMETIC: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


def _at_once(function: Callable[..., Any], *operands: Any) -> Any:
    return function(*operands)


def combine(
    formula: Formula, part: Callable[[Formula, int], Value], side: int, apply: Apply = _at_once
) -> Value:
    """Evaluate Boolean connectives, asking `part` for all else; negation flips the side."""
    value: Value
    if isinstance(formula, Not):
        value = apply(np.negative, combine(formula.operand, part, -side, apply))
    elif isinstance(formula, Implies):
        excuse = apply(np.negative, combine(formula.left, part, -side, apply))
        value = apply(np.maximum, excuse, combine(formula.right, part, side, apply))
    elif isinstance(formula, And | Or):
        join = partial(apply, np.minimum if isinstance(formula, And) else np.maximum)
        value = reduce(join, (combine(operand, part, side, apply) for operand in formula.operands))
    else:
        value = part(formula, side)
    return value


def margin_of(
    test: Comparison,
    signal: Callable[[str], Any],
    number: Callable[[float], Any] = float,
    apply: Apply = _at_once,
) -> Any:
    """Evaluate a comparison, given how to get each signal and number. numpy may warn of NaN."""

    def value(node: Expression) -> Any:
        if isinstance(node, Number):
            return number(node.value)
        if isinstance(node, Signal):
            return signal(node.name)
        if isinstance(node, Measure) and node.kind == VELOCITY:
            way = unit_vector(node.amount)
            east = apply(np.multiply, number(way.real), signal(EASTWARD.key))
            return apply(np.add, east, apply(np.multiply, number(way.imag), signal(NORTHWARD.key)))
        if isinstance(node, Measure):
            return signal(node.key)
        if isinstance(node, Arithmetic):
            return apply(_ARITHMETIC[node.operator], value(node.left), value(node.right))
        return apply(_FUNCTIONS[node.name], value(node.argument))

    more, less = (test.right, test.left) if "<" in test.operator else (test.left, test.right)
    margin = apply(_defined, apply(np.subtract, value(more), value(less)))
    if test.operator in ("==", "!="):
        margin = apply(np.abs, margin)
    return apply(np.negative, margin) if test.operator == "==" else margin


def _defined(margin: Floats) -> Floats:
    """An undefined margin is 0, which satisfies neither the test nor its negation."""
    undefined = np.isnan(margin)
    return np.where(undefined, 0.0, margin) if np.count_nonzero(undefined) else margin
