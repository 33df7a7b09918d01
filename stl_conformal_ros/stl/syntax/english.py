"""A formula in plain English."""

from stl_conformal_ros.measures import DISTANCE, DWELL, KINDS, Bound, Measure, number_text
from stl_conformal_ros.stl.syntax.formula import (
    Always,
    And,
    Arithmetic,
    Comparison,
    Eventually,
    Formula,
    Function,
    Implies,
    Inside,
    Is,
    Not,
    Number,
    Or,
    Signal,
    Temporal,
    Until,
    Window,
    all_of,
    children,
)
from stl_conformal_ros.stl.syntax.printer import expression_text

_RELATIONS = {
    "<": "below",
    "<=": "below",
    ">": "above",
    ">=": "above",
    "==": "exactly",
    "!=": "other than",
}


def to_english(formula: Formula) -> list[str]:
    """Return sentences that all hold just when the formula does."""
    if isinstance(formula, And) and not any(isinstance(part, Is) for part in formula.operands):
        return [sentence for part in formula.operands for sentence in to_english(part)]
    if isinstance(formula, Implies) and isinstance(formula.left, Is):
        return _demands(formula.left.agent_class, formula.right)
    if isinstance(formula, Or) and (cases := _cases_by_class(formula)):
        sentences = [s for name, demand in cases.items() for s in _demands(name, demand)]
        return [*sentences, "There is no other class of agent."]
    return _demands("agent", formula)


def _demands(noun: str, formula: Formula) -> list[str]:
    parts = formula.operands if isinstance(formula, And) else (formula,)
    return [_sentence(noun, part) for part in parts]


def _sentence(noun: str, formula: Formula) -> str:
    match formula:
        case Always(Not(inner), None) if _state(inner):
            return f"No {noun} is ever {_state(inner)}."
    return f"Every {noun} {_phrase(formula, at_start=True)}."


def _cases_by_class(formula: Or) -> dict[str, Formula]:
    """Return each class's demand if the formula is `(is(a) and ...) or (is(b) and ...)`."""
    cases: dict[str, Formula] = {}
    for case in formula.operands:
        match case:
            case And((Is(name), *rest)) if name not in cases:
                cases[name] = all_of(rest)
            case _:
                return {}
    return cases


def _phrase(formula: Formula, *, at_start: bool = False) -> str:
    """Return what the agent does, with a verb. Outside temporal operators it is `at_start`."""
    if (state := _state(formula)) is not None:
        return f"{'starts' if at_start else 'is'} {state}"
    if isinstance(formula, Is):
        return f"is of class {formula.agent_class}"
    if isinstance(formula, Temporal):
        return _temporal_phrase(formula, at_start)
    parts = [_bracketed(child, at_start) for child in children(formula)]
    if isinstance(formula, Implies):
        return f"{parts[1]} if it {parts[0]}"
    if isinstance(formula, Not):
        inner = formula.operand
        if isinstance(inner, Is):
            return f"is not of class {inner.agent_class}"
        if isinstance(inner, Always | Eventually):
            dual = Eventually if isinstance(inner, Always) else Always
            negated = (
                inner.operand.operand if isinstance(inner.operand, Not) else Not(inner.operand)
            )
            return _phrase(dual(negated, inner.window), at_start=at_start)
        return f"is not one that {parts[0]}"
    return (" and " if isinstance(formula, And) else " or ").join(parts)


def _temporal_phrase(formula: Always | Eventually | Until, at_start: bool) -> str:
    span = _span(formula.window, at_start)
    if isinstance(formula, Until):
        left, goal = _state(formula.left), _bracketed(formula.right)
        kept = f"stays {left}" if left else _bracketed(formula.left)
        return f"{kept} until it {goal}, which does happen{span}"
    operand, state = formula.operand, _state(formula.operand)
    if isinstance(formula, Eventually):
        if state:
            return f"is {state} at some time{span}"
        match operand:
            case And((first, Eventually(second, None))) if _state(first) and _state(second):
                return f"is {_state(first)} at some time{span}, and then {_state(second)}"
        return f"at some time{span} {_bracketed(operand)}"
    match operand:
        case Comparison("<", Measure(kind, radius), Number(seconds)) if kind == DWELL:
            spot = f"any spot, by {number_text(radius)} m,"
            return f"moves on from {spot} in under {number_text(seconds)} s{span}"
        case Comparison() if state and state.startswith("moving"):
            return f"always moves{state.removeprefix('moving')}{span}"
        case Implies(Comparison() as condition, Inside() as place) if _measure_state(condition):
            return f"is {_state(condition)} only {_state(place)}{span}"
        case Not(inner) if _state(inner):
            return f"is never {_state(inner)}{span or ('' if at_start else ' from then on')}"
        case Implies(condition, demand):
            return f"{_bracketed(demand)} whenever it {_bracketed(condition)}{span}"
        case Eventually(inner, Window(0, seconds)) if _state(inner):
            return f"is {_state(inner)} at least once in every {number_text(seconds)} s{span}"
    return f"stays {state}{span}" if state else f"at all times{span} {_bracketed(operand)}"


def _state(formula: Formula) -> str | None:
    """Return words that follow "is", for a formula about the current step's signals alone."""
    match formula:
        case Inside(region, slack):
            return f"{_nearness(slack)} {region}"
        case Not(Inside(region, slack)):
            return f"not {_nearness(slack)} {region}" if slack else f"outside {region}"
        case Comparison() if words := _measure_state(formula):
            return words
        case Comparison(operator, left, right):
            return f"at {expression_text(left)} {_RELATIONS[operator]} {expression_text(right)}"
        case Or((Inside(_, slack), *_) as operands):
            names = [o.region for o in operands if isinstance(o, Inside) and o.slack == slack]
            if len(names) == len(operands):
                return f"{_nearness(slack)} {', '.join(names[:-1])} or {names[-1]}"
    return None


def _measure_state(test: Comparison) -> str | None:
    """Return words that follow "is", for a measure or its size compared with a limit."""
    if test.operator[0] not in "<>":
        return None
    is_over = test.operator[0] == ">"
    match test.left, test.right:
        case Measure() as measure, Number(limit):
            return KINDS[measure.kind].words(Bound(measure, is_over, limit))
        case Function("abs", Measure() as measure), Number(limit):
            words = KINDS[measure.kind].words_for_size
            return words(Bound(measure, is_over, limit)) if words else None
        case (
            Measure() as measure,
            Arithmetic("+", Number(metres), Arithmetic("*", Number(seconds), Signal("speed"))),
        ) if is_over and measure.kind == DISTANCE:
            bound = Bound(measure, is_over, metres)
            return f"{bound} m plus {number_text(seconds)} s of travel from {bound.whom}"
    return None


def _nearness(slack: float) -> str:
    if slack > 0:
        return f"within {number_text(slack)} m of"
    return f"over {number_text(-slack)} m inside" if slack else "inside"


def _span(window: Window | None, at_start: bool) -> str:
    if window is None:
        return ""
    start, end = number_text(window.start), number_text(window.end)
    if window.start == 0:
        return f" in its first {end} s" if at_start else f" in the next {end} s"
    return f" between {start} and {end} s {'after it appears' if at_start else 'later'}"


def _bracketed(formula: Formula, at_start: bool = False) -> str:
    phrase = _phrase(formula, at_start=at_start)
    core = formula.operand if isinstance(formula, Not) else formula
    compound = isinstance(core, And | Or | Implies | Until) and _state(formula) is None
    return f"({phrase})" if compound else phrase
