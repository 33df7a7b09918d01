"""The unit of a rule's robustness. Each test of a rule brings its own."""

from stl_conformal_ros.measures import KINDS, Measure
from stl_conformal_ros.stl.syntax.formula import (
    Comparison,
    Expression,
    Formula,
    Function,
    Inside,
    Number,
    Signal,
    walk,
)
from stl_conformal_ros.units import SIGNAL_UNITS

RULE_UNITS = "in the rule's own units, such as m or m/s"


def robustness_text(amount: float, formula: Formula, *, digits: int = 6) -> str:
    """Write an amount of the formula's robustness, with the unit as far as it is known."""
    units = {_unit_of(test) for test in walk(formula) if isinstance(test, Inside | Comparison)}
    number, known = f"{amount:.{digits}g}", sorted(unit for unit in units if unit)
    if None in units or not known:
        return f"{number} ({RULE_UNITS})"
    if len(known) == 1:
        return f"{number} {known[0]}"
    return f"{number} ({' or '.join(known)}: each test of the rule has its own unit)"


def _unit_of(node: Inside | Expression | Comparison) -> str | None:
    """Return None for a user's own column, and for arithmetic, which may change the unit."""
    match node:
        case Inside():
            return "m"
        case Measure(kind):
            return KINDS[kind].unit
        case Signal(name):
            return SIGNAL_UNITS.get(name)
        case Comparison(_, inner, Number()) | Comparison(_, Number(), inner):
            return _unit_of(inner)
        case Function("abs" | "-", inner):
            return _unit_of(inner)
    return None
