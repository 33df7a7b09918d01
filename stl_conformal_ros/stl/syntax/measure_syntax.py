"""How measures are written: `distance(person)`, `neighbours(2)`, `velocity(south)`."""

import math
from collections.abc import Sequence

from stl_conformal_ros.measures import COMPASS, KINDS, NEIGHBOURS, Measure, compass_point
from stl_conformal_ros.stl.syntax.formula import (
    Arithmetic,
    Comparison,
    Expression,
    Function,
    Number,
)

_OTHER_SPELLINGS = {"neighbors": NEIGHBOURS}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


def kind_named(word: str) -> str | None:
    """Return the kind of measure that a word names, if any."""
    return word if word in KINDS else _OTHER_SPELLINGS.get(word)


def usage(name: str) -> str:
    """Say how to write a kind of measure."""
    kind = KINDS[name]
    if kind.number == "direction":
        return f"{name}(degrees from +x), or with one of {', '.join(COMPASS)}"
    numbers: list[list[str]] = [[]] if kind.default or not kind.number else []
    numbers += [[kind.number]] if kind.number else []
    classes = [[], ["class"]] if kind.source == "others" else [[]]
    forms = [f"{name}({', '.join(whom + number)})" for number in numbers for whom in classes]
    return " or ".join(forms) + (f", the {kind.number} above 0" if kind.number else "")


def measure_from(name: str, arguments: Sequence[str | float]) -> Measure | None:
    """Return the measure with these words and numbers in its brackets, or None if unfit."""
    kind = KINDS[name]
    words = [each for each in arguments if isinstance(each, str)]
    numbers = [each for each in arguments if not isinstance(each, str)]
    if kind.number == "direction":
        degrees = [COMPASS.get(word.lower(), math.nan) for word in words] + numbers
        is_sound = len(degrees) == 1 and not math.isnan(degrees[0])
        # Twice, as a tiny negative angle first rounds to 360.
        return Measure(name, degrees[0] % 360 % 360) if is_sound else None
    amount = numbers[0] if numbers else kind.default
    if len(words) > (kind.source == "others") or len(numbers) > bool(kind.number):
        return None
    return Measure(name, amount, *words) if amount > 0 or not kind.number else None


def arguments_of(measure: Measure) -> list[str | float]:
    """Return what stands in a measure's brackets."""
    kind = KINDS[measure.kind]
    if kind.number == "direction":
        return [compass_point(measure.amount) or measure.amount]
    words = [] if measure.agent_class is None else [measure.agent_class]
    return [*words, *([] if measure.amount == kind.default else [measure.amount])]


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
    return isinstance(expression, Measure) and KINDS[expression.kind].is_count
