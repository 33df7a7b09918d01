"""What holds of the measures on every track, as Z3 constraints.

An infinite distance or time is stood for by a large enough number.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import z3

from stl_conformal_ros import measures
from stl_conformal_ros.measures import Measure

_Term = Any


class MeasureConstraints:
    """Gives a measure's value at a moment, and tells the solver how it bears on the others."""

    def __init__(self, solver: _Term) -> None:
        self._solver = solver
        self._values: dict[int, dict[Measure, _Term]] = defaultdict(dict)

    def constant(self, value: float) -> _Term:
        return z3.RealVal(np.format_float_positional(value, trim="-"), self._solver.ctx)

    def value(self, measure: Measure, moment: int) -> _Term:
        """Return the measure as a term."""
        parts = [self._stored(part, moment) for part in measure.stored]
        if measure.kind != measures.VELOCITY:
            return parts[0]
        direction = measures.unit_vector(measure.amount)
        return self.constant(direction.real) * parts[0] + self.constant(direction.imag) * parts[1]

    def _stored(self, measure: Measure, moment: int) -> _Term:
        known = self._values[moment]
        if measure not in known:
            name, context = f"m{moment}_{len(known)}", self._solver.ctx
            is_count = measure.kind == measures.NEIGHBOURS
            known[measure] = (
                z3.ToReal(z3.Int(name, context)) if is_count else z3.Real(name, context)
            )
            if measure.least == 0:
                self._solver.add(known[measure] >= 0)
            for other in list(known)[:-1]:
                self._solver.add(
                    *self._ties(measure, other, known), *self._ties(other, measure, known)
                )
        return known[measure]

    def _ties(self, few: Measure, many: Measure, known: dict[Measure, _Term]) -> Iterator[_Term]:
        """Yield what follows where all the others that `few` looks at count for `many` too."""
        if not (few.is_social and many.is_social and many.agent_class in (None, few.agent_class)):
            return
        one, other = known[few], known[many]
        kinds = few.kind, many.kind
        if few.kind == many.kind and few.amount <= many.amount:
            yield other >= one if few.kind == measures.NEIGHBOURS else other <= one
        elif kinds == (measures.DISTANCE, measures.NEIGHBOURS):
            yield z3.Implies(one < self.constant(many.amount), other >= 1)
        elif kinds == (measures.NEIGHBOURS, measures.DISTANCE):
            yield z3.Implies(one >= 1, other <= self.constant(few.amount))
        elif kinds == (measures.DISTANCE, measures.TIME_TO_CONTACT):
            yield z3.Implies(one < self.constant(many.amount), other == 0)
