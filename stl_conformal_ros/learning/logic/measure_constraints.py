"""What holds of the measures on every track, as Z3 constraints.

An infinite distance or time is stood for by a large enough number.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import z3

from stl_conformal_ros.measures import KINDS, VELOCITY, Measure, Term, unit_vector

_Z3Term = Any


class MeasureConstraints:
    """Gives a measure's value at a moment, and tells the solver how it bears on the others."""

    def __init__(self, solver: _Z3Term) -> None:
        self._solver = solver
        self._terms: dict[int, dict[Measure, Term]] = defaultdict(dict)

    def constant(self, value: float) -> _Z3Term:
        return z3.RealVal(np.format_float_positional(value, trim="-"), self._solver.ctx)

    def value(self, measure: Measure, moment: int) -> _Z3Term:
        """Return the measure as a term."""
        if measure.kind != VELOCITY:
            return self._unknown(measure, moment)
        parts = [self._unknown(part, moment) for part in measure.stored]
        direction = unit_vector(measure.amount)
        return self.constant(direction.real) * parts[0] + self.constant(direction.imag) * parts[1]

    def _unknown(self, measure: Measure, moment: int) -> _Z3Term:
        known, kind = self._terms[moment], KINDS[measure.kind]
        if measure not in known:
            name, context = f"m{moment}_{len(known)}", self._solver.ctx
            value = z3.ToReal(z3.Int(name, context)) if kind.is_count else z3.Real(name, context)
            if math.isfinite(kind.least):
                self._solver.add(value >= self.constant(kind.least))
            term = Term(measure, value, self.constant(measure.amount))
            for other in known.values():
                facts = *kind.facts(term, other), *KINDS[other.measure.kind].facts(other, term)
                self._solver.add(*(z3.Implies(*fact, ctx=context) for fact in facts))
            known[measure] = term
        return known[measure].value
