"""The formula tree. Nodes are immutable and compare by value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.measures import Measure


class FormulaError(UserError):
    """A formula that cannot be parsed, or that names something unknown."""


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Signal:
    name: str


@dataclass(frozen=True)
class Function:
    """`abs`, `sqrt` or the unary `-`."""

    name: str
    argument: Expression


@dataclass(frozen=True)
class Arithmetic:
    """`+`, `-`, `*` or `/`."""

    operator: str
    left: Expression
    right: Expression


Expression = Number | Signal | Measure | Function | Arithmetic


@dataclass(frozen=True)
class Window:
    """A closed span of time after the current step, in seconds."""

    start: float
    end: float

    def steps(self, period: float) -> tuple[int, int]:
        """Return the first and last step inside; first > last where no step falls inside."""
        rounding = 1e-9  # 0.3 / 0.1 is a little under 3
        first, last = (min(seconds / period, 2.0**53) for seconds in (self.start, self.end))
        return math.ceil(first - rounding), math.floor(last + rounding)


@dataclass(frozen=True)
class Comparison:
    """`<`, `<=`, `>`, `>=`, `==` or `!=`."""

    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Inside:
    """In the region grown by `slack` metres, or shrunk if that is negative."""

    region: str
    slack: float = 0.0


@dataclass(frozen=True)
class Is:
    agent_class: str


@dataclass(frozen=True)
class Not:
    operand: Formula


@dataclass(frozen=True)
class And:
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Or:
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Implies:
    left: Formula
    right: Formula


@dataclass(frozen=True)
class Always:
    operand: Formula
    window: Window | None = None


@dataclass(frozen=True)
class Eventually:
    operand: Formula
    window: Window | None = None


@dataclass(frozen=True)
class Until:
    left: Formula
    right: Formula
    window: Window | None = None


Temporal = Always | Eventually | Until
Formula = Comparison | Inside | Is | Not | And | Or | Implies | Temporal


def all_of(formulas: Iterable[Formula]) -> Formula:
    """Join one or more formulas with `and`."""
    flat = [part for f in formulas for part in (f.operands if isinstance(f, And) else (f,))]
    return flat[0] if len(flat) == 1 else And(tuple(flat))


def any_of(formulas: Iterable[Formula]) -> Formula:
    """Join one or more formulas with `or`."""
    flat = [part for f in formulas for part in (f.operands if isinstance(f, Or) else (f,))]
    return flat[0] if len(flat) == 1 else Or(tuple(flat))


def children(formula: Formula) -> tuple[Formula, ...]:
    """Return a formula's direct subformulas."""
    if isinstance(formula, And | Or):
        return formula.operands
    if isinstance(formula, Not | Always | Eventually):
        return (formula.operand,)
    if isinstance(formula, Implies | Until):
        return (formula.left, formula.right)
    return ()


def walk(formula: Formula) -> Iterator[Formula]:
    """Yield a formula and all its subformulas, parents first."""
    yield formula
    for child in children(formula):
        yield from walk(child)


def count_tests(formula: Formula) -> int:
    """Return a formula's size: its number of region and signal tests."""
    return sum(isinstance(node, Inside | Comparison) for node in walk(formula))


def with_children(formula: Formula, new: Sequence[Formula]) -> Formula:
    """Return the formula with other direct subformulas; an `and` or `or` of one is that one."""
    if isinstance(formula, And | Or):
        return all_of(new) if isinstance(formula, And) else any_of(new)
    if isinstance(formula, Not | Always | Eventually):
        return replace(formula, operand=new[0])
    if isinstance(formula, Implies | Until):
        return replace(formula, left=new[0], right=new[1])
    return formula


def signals_of(formula: Formula) -> set[str]:
    """Return the names of the signals that a formula reads."""
    names = {leaf.name for leaf in _leaves(formula) if isinstance(leaf, Signal)}
    names |= {part.key for measure in measures_of(formula) for part in measure.stored}
    return names | ({"x", "y"} if regions_of(formula) or flow_measures_of(formula) else set())


def measures_of(*formulas: Formula) -> list[Measure]:
    """Return the measures that some formulas read, in the order in which they come."""
    leaves = (leaf for formula in formulas for leaf in _leaves(formula))
    return list(dict.fromkeys(leaf for leaf in leaves if isinstance(leaf, Measure)))


def flow_measures_of(*formulas: Formula) -> list[Measure]:
    """Return those of the formulas' measures that need a site's flow."""
    return [measure for measure in measures_of(*formulas) if measure.reads_flow]


def regions_of(formula: Formula) -> set[str]:
    """Return the names of the regions that a formula tests."""
    return {node.region for node in walk(formula) if isinstance(node, Inside)}


def classes_of(formula: Formula) -> set[str]:
    """Return the classes that a formula names, of the agent or of others."""
    others = {m.agent_class for m in measures_of(formula) if m.agent_class is not None}
    return others | {node.agent_class for node in walk(formula) if isinstance(node, Is)}


def _leaves(node: Formula | Expression) -> Iterator[Number | Signal | Measure]:
    if isinstance(node, Number | Signal | Measure):
        yield node
    elif isinstance(node, Function):
        yield from _leaves(node.argument)
    elif isinstance(node, Arithmetic | Comparison):
        yield from _leaves(node.left)
        yield from _leaves(node.right)
    else:
        for part in children(node):
            yield from _leaves(part)
