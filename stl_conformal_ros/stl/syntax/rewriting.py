"""Formulas made from others: a looser one, and one for a window of limited length."""

import math
from collections.abc import Iterator
from dataclasses import replace

from stl_conformal_ros.stl.syntax.formula import (
    And,
    Arithmetic,
    Comparison,
    Expression,
    Formula,
    Function,
    Implies,
    Inside,
    Not,
    Number,
    Or,
    Temporal,
    Window,
    children,
    walk,
    with_children,
)


def loosened(formula: Formula, slack: float) -> Formula:
    """Return the formula whose robustness is greater by `slack`: every test gives way by that."""
    if isinstance(formula, Inside):
        return replace(formula, slack=_sum(formula.slack, slack))
    if isinstance(formula, Comparison):
        return _loosened_test(formula, slack) if slack else formula
    parts = [
        loosened(part, -slack if is_negated(formula, position) else slack)
        for position, part in enumerate(children(formula))
    ]
    return _rebuilt(formula, parts)


def is_negated(formula: Formula, position: int) -> bool:
    """Tell whether a formula's robustness falls as that of its child at this position rises."""
    return isinstance(formula, Not) or (isinstance(formula, Implies) and position == 0)


def reach(formula: Formula) -> float:
    """Return how many seconds ahead a formula's value at one step looks."""
    below = max(map(reach, children(formula)), default=0.0)
    if not isinstance(formula, Temporal):
        return below
    return below + (formula.window.end if formula.window else math.inf)


def outermost_operators(formula: Formula) -> Iterator[Temporal]:
    """Yield the temporal operators that lie under no other."""
    if isinstance(formula, Temporal):
        yield formula
    else:
        for child in children(formula):
            yield from outermost_operators(child)


def horizon_needed(formula: Formula, period: float) -> float:
    """Return the least window, in seconds, that cuts none of the formula's bounded demands."""
    needs = [0.0]
    for operator in outermost_operators(formula):
        inner = [reach(node) for child in children(operator) for node in walk(child)]
        ahead = max(seconds for seconds in inner if seconds < math.inf)
        needs.append(operator.window.end + ahead + period if operator.window else 2 * ahead)
    return round(2 * period * math.ceil(max(needs) / period / 2 - 1e-9), 6)


def within_window(formula: Formula, stride: int, period: float) -> Formula:
    """Return the formula as it is judged on a window of two strides.

    An outermost operator skips the last steps, whose demands reach past the window's end: the
    next window judges those whole. It never skips the first stride, which no later window has.
    """
    if not isinstance(formula, Temporal):
        return _rebuilt(formula, [within_window(c, stride, period) for c in children(formula)])
    ahead = max(map(reach, children(formula)))
    if not ahead or ahead >= 2 * stride * period:
        return formula
    last = max(2 * stride - 1 - Window(0, ahead).steps(period)[1], stride - 1) * period
    given = formula.window or Window(0, math.inf)
    return replace(formula, window=Window(given.start, max(given.start, min(given.end, last))))


def _rebuilt(formula: Formula, parts: list[Formula]) -> Formula:
    """Keep the tree's shape, which `with_children` would flatten."""
    if isinstance(formula, And | Or):
        return replace(formula, operands=tuple(parts))
    return with_children(formula, parts)


def _loosened_test(test: Comparison, slack: float) -> Comparison:
    if test.operator in ("==", "!="):
        distance = Function("abs", Arithmetic("-", test.left, test.right))
        test = Comparison("<" if test.operator == "==" else ">", distance, Number(0))
    rise = slack if "<" in test.operator else -slack
    if isinstance(test.left, Number) and not isinstance(test.right, Number):
        return replace(test, left=_raised(test.left, -rise))
    return replace(test, right=_raised(test.right, rise))


def _raised(expression: Expression, rise: float) -> Expression:
    if isinstance(expression, Number):
        return Number(_sum(expression.value, rise))
    match expression:
        case Arithmetic("+", Number() as constant, rest):
            return Arithmetic("+", _raised(constant, rise), rest)
    return Arithmetic("+" if rise > 0 else "-", expression, Number(abs(rise)))


def _sum(one: float, other: float) -> float:
    return round(one + other, 12) + 0.0  # 0.1 + 0.2 should read 0.3
