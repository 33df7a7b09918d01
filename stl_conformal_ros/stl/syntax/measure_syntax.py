"""How measures are written: `distance(person)`, `neighbours(2)`, `velocity(south)`."""

import math
from collections.abc import Sequence

from stl_conformal_ros import measures
from stl_conformal_ros.measures import COMPASS, DEFAULT_RADII, Measure
from stl_conformal_ros.stl.syntax.formula import (
    Arithmetic,
    Comparison,
    Expression,
    Function,
    Number,
)

USAGE = {
    measures.DISTANCE: "distance() or distance(class)",
    measures.TIME_TO_CONTACT: "time_to_contact(), with a class, a radius above 0, or both",
    measures.NEIGHBOURS: "neighbours(radius) or neighbours(class, radius), the radius above 0",
    measures.VELOCITY: f"velocity(degrees from +x), or with one of {', '.join(COMPASS)}",
    measures.PACE: "pace()",
    measures.TURN_RATE: "turn_rate()",
    measures.DWELL: "dwell() or dwell(radius), the radius above 0",
}
SPELLINGS = {kind: kind for kind in USAGE} | {"neighbors": measures.NEIGHBOURS}

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


def measure_from(kind: str, arguments: Sequence[str | float]) -> Measure | None:
    """Return the measure with these names and numbers in its brackets, or None if unfit."""
    names = [each for each in arguments if isinstance(each, str)]
    numbers = [each for each in arguments if not isinstance(each, str)]
    if kind == measures.VELOCITY:
        degrees = [COMPASS.get(name.lower(), math.nan) for name in names] + numbers
        is_sound = len(degrees) == 1 and not math.isnan(degrees[0])
        return Measure(kind, degrees[0] % 360 % 360) if is_sound else None
    has_radius = kind in (*DEFAULT_RADII, measures.NEIGHBOURS)
    radius = numbers[0] if numbers else DEFAULT_RADII.get(kind, 0.0)
    if len(names) > Measure(kind).is_social or len(numbers) > has_radius:
        return None
    return Measure(kind, radius, *names) if radius > 0 or not has_radius else None


def arguments_of(measure: Measure) -> list[str | float]:
    """Return what stands in a measure's brackets."""
    if measure.kind == measures.VELOCITY:
        return [next((n for n, d in COMPASS.items() if d == measure.amount), measure.amount)]
    names = [] if measure.agent_class is None else [measure.agent_class]
    is_usual = measure.amount == DEFAULT_RADII.get(measure.kind, 0.0)
    return [*names, *([] if is_usual else [measure.amount])]


def between_whole_numbers(test: Comparison) -> Comparison:
    """Move a whole limit on a count by a half: at the limit itself the robustness would be 0."""
    operator, count, limit = test.operator, test.left, test.right
    if _is_count(limit):
        operator, count, limit = _MIRRORED[operator], limit, count
    if not (_is_count(count) and isinstance(limit, Number) and limit.value % 1 == 0):
        return test
    if operator in ("==", "!="):
        difference = Function("abs", Arithmetic("-", count, limit))
        return Comparison("<" if operator == "==" else ">", difference, Number(0.5))
    half = 0.5 if operator in ("<=", ">") else -0.5
    return Comparison(operator[0], count, Number(limit.value + half))


def _is_count(expression: Expression) -> bool:
    return isinstance(expression, Measure) and expression.kind == measures.NEIGHBOURS
