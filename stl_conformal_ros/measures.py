"""Measures: the signals that are worked out from tracks, such as `distance(person)`.

To add one, give it an entry in `KINDS` below, and a computation in the `COMPUTATIONS` of
`tracks/measures/kinematic.py` (from the agent's own motion), `social.py` (from other agents) or
`flow.py` (from the usual motion at its place).
"""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, as_complex

DISTANCE, TIME_TO_CONTACT, NEIGHBOURS = "distance", "time_to_contact", "neighbours"
VELOCITY, PACE, TURN_RATE, DWELL = "velocity", "pace", "turn_rate", "dwell"
AVERAGE_SPEED = "average_speed"
AGAINST_FLOW, FASTER_THAN_FLOW, OFF_FLOW = "against_flow", "faster_than_flow", "off_flow"

# Degrees from +x, anticlockwise, with north along +y as in REP 103.
COMPASS = {
    name: 45.0 * number
    for number, name in enumerate(
        ("east", "northeast", "north", "northwest", "west", "southwest", "south", "southeast")
    )
}
CONTACT_HORIZON = 5.0  # seconds; a later contact counts as none

# No column's name can hold this, so a user's own signals never collide with a measure's.
_MARK = "\0"


@dataclass(frozen=True)
class Measure:
    """A measure with its arguments, as it stands in a formula."""

    kind: str  # a key of `KINDS`
    amount: float = 0.0  # a radius in metres, a direction in degrees, or seconds
    agent_class: str | None = None  # of the other agents that count; None means any

    @property
    def is_social(self) -> bool:
        """Whether it depends on other agents."""
        return KINDS[self.kind].source == "others"

    @property
    def reads_flow(self) -> bool:
        """Whether it depends on the usual motion at the agent's place."""
        return KINDS[self.kind].source == "flow"

    @property
    def least(self) -> float:
        """The least value that it can have."""
        return KINDS[self.kind].least

    @property
    def stored(self) -> tuple["Measure", ...]:
        """The measures that a track holds for this one. Some follow from the velocity alone."""
        return (EASTWARD, NORTHWARD) if self.kind == VELOCITY or self.reads_flow else (self,)

    @cached_property
    def key(self) -> str:
        """Its name among a track's signals."""
        return _MARK + json.dumps([self.kind, float(self.amount), self.agent_class])

    def beside(self, detail: str) -> str:
        """Return the name of a signal that is computed along with it, such as `OTHER`."""
        return f"{self.key}{_MARK}{detail}"


EASTWARD, NORTHWARD = Measure(VELOCITY, 0.0), Measure(VELOCITY, 90.0)
# Beside a social measure stands a number for the other agent, or -1. Beside a distance stand also
# that agent's place and velocity, relative to the measured agent's.
OTHER, OFFSETS, CLOSING = "other", ("dx", "dy"), ("dvx", "dvy")


class Bound(NamedTuple):
    """A measure compared with a number, to be put into words."""

    measure: Measure
    is_over: bool
    limit: float

    def __str__(self) -> str:
        return f"{'over' if self.is_over else 'under'} {number_text(self.limit)}"

    @property
    def radius(self) -> str:
        return f"{number_text(self.measure.amount)} m"

    @property
    def whom(self) -> str:
        """The others that it is about: a least distance holds for all, a greatest for one."""
        name = self.measure.agent_class
        return f"{'every' if self.is_over else 'some'} {'other agent' if name is None else name}"


class Term(NamedTuple):
    """A measure at one moment, with its value and its `amount` as terms of the prover."""

    measure: Measure
    value: Any
    amount: Any


Signals = Mapping[str, Floats]
Fact = tuple[Any, Any]  # a premise, and what follows from it


@dataclass(frozen=True, kw_only=True)
class MeasureKind:
    """All that is known of one kind of measure, but how to compute it."""

    # What it is computed from. A measure of others may name their class in its brackets.
    source: Literal["motion", "others", "flow"] = "motion"
    # The number in its brackets, if any. With no default, it must be written.
    number: Literal["radius", "seconds", "direction"] | None = None
    default: float = 0.0
    # Its unit and its range. A count takes whole values only.
    unit: str
    least: float
    is_count: bool = False
    # Words that follow "is", for a bound on it and, if it can be negative, on its `abs`.
    words: Callable[[Bound], str]
    words_for_size: Callable[[Bound], str] | None = None
    # Its values after some seconds if everyone goes straight on: a row for each of the seconds,
    # which are a column that begins with 0, or a single row if it stays as it is.
    straight_on: Callable[[Measure, Signals, Floats], Floats]
    # What the prover may assume of it and another measure at the same moment.
    facts: Callable[[Term, Term], Iterable[Fact]]


def stays_as_it_is(measure: Measure, signals: Signals, _seconds: Floats) -> Floats:
    """The `straight_on` of a measure that time alone does not change."""
    return signals[measure.key][None]


def no_facts(_own: Term, _other: Term) -> Iterable[Fact]:
    """The `facts` of a measure that implies nothing of others."""
    return ()


def _distance_ahead(measure: Measure, signals: Signals, seconds: Floats) -> Floats:
    """Follow the agent that is nearest now."""
    now = signals[measure.key]
    dx, dy, dvx, dvy = (signals[measure.beside(name)] for name in OFFSETS + CLOSING)
    values: Floats = abs(as_complex(dx, dy) + as_complex(dvx, dvy) * seconds)
    values[0], values[:, np.isinf(now)] = now, np.inf
    return values


def _contact_ahead(measure: Measure, signals: Signals, seconds: Floats) -> Floats:
    return np.maximum(signals[measure.key] - seconds, 0)


def _dwell_ahead(measure: Measure, signals: Signals, seconds: Floats) -> Floats:
    stays = abs(velocities_in(signals)) * seconds <= measure.amount
    values: Floats = (signals[measure.key] + seconds) * stays
    return values


def _sees_as_many(wide: Term, narrow: Term, kind: str) -> bool:
    """Tell whether `wide` is of this kind, and counts every class that `narrow` does."""
    classes = None, narrow.measure.agent_class
    return wide.measure.kind == kind and wide.measure.agent_class in classes


def _distance_facts(own: Term, other: Term) -> Iterator[Fact]:
    if _sees_as_many(other, own, DISTANCE):
        yield True, other.value <= own.value
    if _sees_as_many(other, own, NEIGHBOURS):
        yield own.value < other.amount, other.value >= 1
    if _sees_as_many(other, own, TIME_TO_CONTACT):
        yield own.value < other.amount, other.value == 0


def _contact_facts(own: Term, other: Term) -> Iterator[Fact]:
    if _sees_as_many(other, own, TIME_TO_CONTACT):
        yield own.amount <= other.amount, other.value <= own.value


def _neighbour_facts(own: Term, other: Term) -> Iterator[Fact]:
    if _sees_as_many(other, own, NEIGHBOURS):
        yield own.amount <= other.amount, other.value >= own.value
    if _sees_as_many(other, own, DISTANCE):
        yield own.value >= 1, other.value <= own.amount


def _neighbour_words(bound: Bound) -> str:
    name = bound.measure.agent_class
    return f"within {bound.radius} of {bound} others{'' if name is None else f' of class {name}'}"


def _average_speed_words(bound: Bound) -> str:
    return f"moving at {bound} m/s, averaged over {number_text(bound.measure.amount)} s"


def _against_flow_words(bound: Bound) -> str:
    if bound.is_over:
        return f"moving against the traffic at {bound} m/s"
    return f"moving with the traffic, or against it at {bound} m/s"


def _velocity_words(bound: Bound) -> str:
    way, back = _heading(bound.measure.amount), _heading(bound.measure.amount + 180)
    if bound.limit >= 0:
        return f"moving {way} at {bound} m/s"
    if bound.is_over:
        return f"moving {way}, or {back} at under {number_text(-bound.limit)} m/s"
    return f"moving {back} at over {number_text(-bound.limit)} m/s"


def _axis_words(bound: Bound) -> str:
    way, back = _heading(bound.measure.amount), _heading(bound.measure.amount + 180)
    return f"moving {way} or {back} at {bound} m/s"


def _heading(degrees: float) -> str:
    return compass_point(degrees % 360) or f"toward {number_text(degrees % 360)} degrees"


KINDS = {
    DISTANCE: MeasureKind(
        source="others",
        unit="m",
        least=0.0,
        words=lambda bound: f"{bound} m from {bound.whom}",
        straight_on=_distance_ahead,
        facts=_distance_facts,
    ),
    TIME_TO_CONTACT: MeasureKind(
        source="others",
        number="radius",
        default=0.5,
        unit="s",
        least=0.0,
        words=lambda bound: f"{bound} s from contact with {bound.whom}",
        straight_on=_contact_ahead,
        facts=_contact_facts,
    ),
    NEIGHBOURS: MeasureKind(
        source="others",
        number="radius",
        unit="agents",
        least=0.0,
        is_count=True,
        words=_neighbour_words,
        straight_on=stays_as_it_is,
        facts=_neighbour_facts,
    ),
    VELOCITY: MeasureKind(
        number="direction",
        unit="m/s",
        least=-math.inf,
        words=_velocity_words,
        words_for_size=_axis_words,
        straight_on=stays_as_it_is,
        facts=no_facts,
    ),
    PACE: MeasureKind(
        unit="m/s",
        least=0.0,
        words=lambda bound: f"moving at {bound} m/s",
        straight_on=stays_as_it_is,
        facts=no_facts,
    ),
    AVERAGE_SPEED: MeasureKind(
        number="seconds",
        default=2.0,
        unit="m/s",
        least=0.0,
        words=_average_speed_words,
        straight_on=stays_as_it_is,
        facts=no_facts,
    ),
    TURN_RATE: MeasureKind(
        unit="rad/s",
        least=-math.inf,
        words=lambda bound: f"turning left at {bound} rad/s",
        words_for_size=lambda bound: f"turning at {bound} rad/s",
        straight_on=stays_as_it_is,
        facts=no_facts,
    ),
    DWELL: MeasureKind(
        number="radius",
        default=1.0,
        unit="s",
        least=0.0,
        words=lambda bound: f"within {bound.radius} of one spot for {bound} s",
        straight_on=_dwell_ahead,
        facts=no_facts,
    ),
    AGAINST_FLOW: MeasureKind(
        source="flow",
        unit="m/s",
        least=0.0,
        words=_against_flow_words,
        straight_on=stays_as_it_is,
        facts=no_facts,
    ),
    FASTER_THAN_FLOW: MeasureKind(
        source="flow",
        unit="m/s",
        least=0.0,
        words=lambda bound: f"{bound} m/s faster than the traffic at its place",
        straight_on=stays_as_it_is,
        facts=no_facts,
    ),
    OFF_FLOW: MeasureKind(
        source="flow",
        unit="m/s",
        least=0.0,
        words=lambda bound: (
            f"moving with a velocity that differs by {bound} m/s from the nearest one recorded "
            "at its place"
        ),
        straight_on=stays_as_it_is,
        facts=no_facts,
    ),
}


def is_recorded(name: str) -> bool:
    """Tell whether a signal is `x`, `y`, `speed` or a column, and not to do with a measure."""
    return not name.startswith(_MARK)


def measures_among(names: Iterable[str]) -> list[Measure]:
    """Return the measures whose keys are among the names of some signals."""
    keys = (name for name in names if name.count(_MARK) == 1 and not is_recorded(name))
    return [Measure(*json.loads(key[1:])) for key in sorted(keys)]


def names_for(measures: Sequence[Measure]) -> set[str]:
    """Return the names of the signals from which these measures are judged and forecast."""
    names = {EASTWARD.key, NORTHWARD.key} if measures else set()
    for measure in measures:
        names |= {part.key for part in measure.stored}
        if measure.kind == DISTANCE:
            names |= set(map(measure.beside, OFFSETS + CLOSING))
    return names


def velocities_in(signals: Signals) -> Array:
    """Return the smoothed velocities among some signals, as vx + i vy."""
    return as_complex(signals[EASTWARD.key], signals[NORTHWARD.key])


def unit_vector(degrees: float) -> complex:
    """Return a direction as x + iy, exactly so along the axes."""
    radians = math.radians(degrees)
    return complex(round(math.cos(radians), 15), round(math.sin(radians), 15))


def compass_point(degrees: float) -> str | None:
    """Return a direction's name, if it has one."""
    return next((name for name, each in COMPASS.items() if each == degrees), None)


def number_text(value: float) -> str:
    """Write the shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")
