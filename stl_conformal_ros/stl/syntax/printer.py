"""Formula to text that parses back to the same tree, and to an indented tree."""

import re

from stl_conformal_ros.measures import Measure, number_text
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    And,
    Arithmetic,
    Comparison,
    Eventually,
    Expression,
    Formula,
    Implies,
    Inside,
    Is,
    Not,
    Number,
    Or,
    Signal,
    Temporal,
    Until,
    children,
)
from stl_conformal_ros.stl.syntax.measure_syntax import arguments_of
from stl_conformal_ros.stl.syntax.parser import KEYWORDS

_INFIX = And | Or | Implies | Until


def to_text(formula: Formula) -> str:
    """Write a formula on one line, with brackets wherever a reader might doubt precedence."""
    if isinstance(formula, Comparison):
        return (
            f"{expression_text(formula.left)} {formula.operator} {expression_text(formula.right)}"
        )
    if isinstance(formula, Inside):
        slack = f", {number_text(formula.slack)}" if formula.slack else ""
        return f"inside({_name(formula.region)}{slack})"
    if isinstance(formula, Is):
        return f"is({_name(formula.agent_class)})"
    if isinstance(formula, Always | Eventually):
        return f"{operator_text(formula)}({to_text(formula.operand)})"
    if isinstance(formula, Not):
        text = to_text(formula.operand)
        return (
            f"not ({text})" if isinstance(formula.operand, _INFIX | Comparison) else f"not {text}"
        )
    return f" {operator_text(formula)} ".join(
        f"({to_text(child)})" if isinstance(child, _INFIX) else to_text(child)
        for child in children(formula)
    )


def to_tree(formula: Formula) -> str:
    """Write a formula with an operator or a test a line, operands indented below."""
    if not children(formula):
        return to_text(formula)
    below = [line for child in children(formula) for line in to_tree(child).split("\n")]
    return "\n".join([operator_text(formula), *(f"| {line}" for line in below)])


def expression_text(expression: Expression) -> str:
    """Write arithmetic."""
    if isinstance(expression, Number):
        return number_text(expression.value)
    if isinstance(expression, Signal):
        name = expression.name
        return name if re.fullmatch(r"[^\W\d]\w*", name) and name not in KEYWORDS else _quoted(name)
    if isinstance(expression, Measure):
        arguments = [
            _argument(each) if isinstance(each, str) else number_text(each)
            for each in arguments_of(expression)
        ]
        return f"{expression.kind}({', '.join(arguments)})"
    if isinstance(expression, Arithmetic):
        left, right = expression_text(expression.left), expression_text(expression.right)
        if _power(expression.left) < _power(expression):
            left = f"({left})"
        if _power(expression.right) <= _power(expression):
            right = f"({right})"
        return f"{left} {expression.operator} {right}"
    if expression.name == "-" and isinstance(expression.argument, Signal | Measure):
        return f"-{expression_text(expression.argument)}"
    return f"{expression.name}({expression_text(expression.argument)})"


def _power(expression: Expression) -> int:
    if not isinstance(expression, Arithmetic):
        return 3
    return 1 if expression.operator in "+-" else 2


def operator_text(formula: Formula) -> str:
    """Write a formula's outermost operator, with its window."""
    keyword = type(formula).__name__.lower()
    if isinstance(formula, Temporal) and formula.window:
        return f"{keyword}[{number_text(formula.window.start)},{number_text(formula.window.end)}]"
    return keyword


def _name(name: str) -> str:
    return name if re.fullmatch(r"\w+", name) else _quoted(name)


def _argument(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d]\w*", name) else _quoted(name)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
