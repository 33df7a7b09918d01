"""A formula as an RTAMT specification with the same robustness."""

import re

import numpy as np

from stl_conformal_ros.measures import Measure
from stl_conformal_ros.stl.geometry.regions import Area, Box, Circle, OpenRegion, Regions, is_convex
from stl_conformal_ros.stl.syntax import formula as stl
from stl_conformal_ros.stl.syntax.formula import Expression, Formula
from stl_conformal_ros.stl.syntax.printer import expression_text


class RtamtExport:
    """For RTAMT's discrete-time offline monitor, fed one sample a step with `time` 0, 1, 2, ...

    Everything is bracketed, as RTAMT's precedence differs from ours. `inputs` says what each
    variable must hold.
    """

    def __init__(self, formula: Formula, regions: Regions, period: float) -> None:
        self._regions = regions
        self._period = period
        self.inputs: dict[str, Formula | stl.Signal | Measure] = {}
        self.text = self._formula(formula)

    def specification(self) -> str:
        """Return the text with its declarations, and comments on the variables."""
        lines = [f"// A sample every {self._period:g} s; windows count samples."]
        for name, source in self.inputs.items():
            if isinstance(source, stl.Is):
                lines.append(f"// +inf for an agent of class {source.agent_class!a}, else -inf")
            elif isinstance(source, stl.Inside):
                lines.append(f"// the margin in metres to the region {source.region!a}")
            elif isinstance(source, Measure):
                lines.append(f"// the measure {expression_text(source)!a}")
            elif isinstance(source, stl.Signal) and source.name != name:
                lines.append(f"// the signal {source.name!a}")
            lines.append(f"input float {name}")
        return "\n".join([*lines, "output float out", f"out = {self.text}"])

    def _formula(self, formula: Formula) -> str:
        if isinstance(formula, stl.Is):
            return f"({self._variable(f'is_{formula.agent_class}', formula)} > 0)"
        if isinstance(formula, stl.Inside):
            return self._inside(formula)
        if isinstance(formula, stl.Comparison):
            operator = "!==" if formula.operator == "!=" else formula.operator
            return f"({self._number(formula.left)} {operator} {self._number(formula.right)})"
        operator = type(formula).__name__.lower()
        if isinstance(formula, stl.Temporal) and formula.window:
            first, last = formula.window.steps(self._period)
            if first > last:
                raise stl.FormulaError(
                    f"RTAMT cannot express a window that holds no step, as one of {operator!r} "
                    "does. Make its ends multiples of the period."
                )
            operator += f"[{first},{last}]"
        parts = [self._formula(child) for child in stl.children(formula)]
        return _joined(operator, parts) if len(parts) > 1 else f"({operator} {parts[0]})"

    def _inside(self, test: stl.Inside) -> str:
        region = self._regions[test.region]
        if isinstance(region, Area | OpenRegion) or not is_convex(region):
            distance = self._variable(f"inside_{test.region}", stl.Inside(test.region))
            return f"({distance} > {_literal(-test.slack) if test.slack else 0})"
        x, y = (self._number(stl.Signal(axis)) for axis in "xy")
        if isinstance(region, Circle):
            dx, dy = (
                f"({x} - {_literal(region.center[0])})",
                f"({y} - {_literal(region.center[1])})",
            )
            return f"(sqrt(({dx} * {dx}) + ({dy} * {dy})) < {_literal(region.radius + test.slack)})"
        if isinstance(region, Box):
            limits = {
                f"{x} >": region.x0 - test.slack,
                f"{x} <": region.x1 + test.slack,
                f"{y} >": region.y0 - test.slack,
                f"{y} <": region.y1 + test.slack,
            }
            return _joined("and", [f"({side} {_literal(at)})" for side, at in limits.items()])
        edges = [
            f"((({_literal(a)} * {x}) + ({_literal(b)} * {y})) > {_literal(-c - test.slack)})"
            for a, b, c in region.half_planes or ()
        ]
        return _joined("and", edges)

    def _number(self, expression: Expression) -> str:
        if isinstance(expression, stl.Number):
            return _literal(expression.value)
        if isinstance(expression, stl.Signal):
            # Any other name might be one of RTAMT's many keywords.
            plain = expression.name in ("x", "y", "speed")
            return self._variable(
                expression.name if plain else f"signal_{expression.name}", expression
            )
        if isinstance(expression, Measure):
            name = expression_text(expression).removesuffix(")").removesuffix("(")
            return self._variable(f"measure_{name}", expression)
        if isinstance(expression, stl.Arithmetic):
            sides = [self._number(expression.left), self._number(expression.right)]
            return _joined(expression.operator, sides)
        argument = self._number(expression.argument)
        return f"(0 - {argument})" if expression.name == "-" else f"{expression.name}({argument})"

    def _variable(self, wanted: str, source: Formula | stl.Signal | Measure) -> str:
        name = re.sub(r"[^A-Za-z0-9]", "_", wanted)
        while self.inputs.setdefault(name, source) != source:
            name += "_"
        return name


def _joined(operator: str, parts: list[str]) -> str:
    return "(" + f" {operator} ".join(parts) + ")"


def _literal(value: float) -> str:
    text = np.format_float_positional(abs(value), trim="0")
    return f"(0 - {text})" if value < 0 else text
