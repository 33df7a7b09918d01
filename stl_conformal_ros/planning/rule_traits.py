"""What must be known of a rule to act on a new track, which has no past."""

import math
from typing import NamedTuple

from stl_conformal_ros.measures import AVERAGE_SPEED, DWELL
from stl_conformal_ros.stl import to_text
from stl_conformal_ros.stl.online.blame import clauses_of
from stl_conformal_ros.stl.syntax.formula import (
    And,
    Comparison,
    Formula,
    Is,
    Number,
    Temporal,
    children,
    measures_of,
    signals_of,
    walk,
)
from stl_conformal_ros.tracks.measures.smoothing import TIME_CONSTANT

# The glitch filter may hold a fast agent's first two moves back.
_STEPS_TO_SHOW_MOTION = 4


class RuleTraits(NamedTuple):
    """The defaults are those of a rule that a single step can decide."""

    steps_to_rely: int = 1  # steps of a new track until its speed and other measures are known
    seconds_to_break: float = 0.0  # that a new track may need to show a break, as by standing
    class_clauses: frozenset[str] = frozenset()  # those whose break depends on the agent's class

    @staticmethod
    def of(formula: Formula, period: float) -> "RuleTraits":
        """Any rule needs a second step, since the interval is predicted from the velocity."""
        steps = 2
        if signals_of(formula) - {"x", "y"}:
            seconds = max(2 * TIME_CONSTANT, _seconds_averaged(formula))
            steps = max(_STEPS_TO_SHOW_MOTION, 1 + math.ceil(seconds / period - 1e-9))
        parts = formula.operands if isinstance(formula, And) else (formula,)
        by_class = [part for part in parts if any(isinstance(node, Is) for node in walk(part))]
        clauses = frozenset(to_text(clause) for part in by_class for clause in clauses_of(part))
        return RuleTraits(steps, _seconds_to_break(formula), clauses)


def _seconds_averaged(formula: Formula) -> float:
    return max((m.amount for m in measures_of(formula) if m.kind == AVERAGE_SPEED), default=0.0)


def _seconds_to_break(formula: Formula) -> float:
    if isinstance(formula, Comparison) and any(m.kind == DWELL for m in measures_of(formula)):
        sides = formula.left, formula.right
        return max((side.value for side in sides if isinstance(side, Number)), default=0.0)
    if isinstance(formula, Comparison):
        return _seconds_averaged(formula)
    window = formula.window if isinstance(formula, Temporal) else None
    own = window.end if window and math.isfinite(window.end) else 0.0
    return own + max(map(_seconds_to_break, children(formula)), default=0.0)
