"""Which parts of a rule can bear on an agent, given its class."""

from typing import Any

import numpy as np

from stl_conformal_ros.stl.offline.instants import combine
from stl_conformal_ros.stl.syntax.formula import Formula, Is

# True or False where the class alone decides, and else the parts that do.
_Verdict = bool | frozenset[Formula]


def parts_that_count(formula: Formula, agent_class: str | None) -> frozenset[Formula]:
    """Return the operands of the outer connectives on which this class's robustness depends."""

    def part(node: Formula, _side: int) -> _Verdict:
        return node.agent_class == agent_class if isinstance(node, Is) else frozenset([node])

    verdict = combine(formula, part, 1, _joined)
    return frozenset() if isinstance(verdict, bool) else verdict


def _joined(function: Any, *operands: _Verdict) -> _Verdict:
    if function is np.negative:
        return not operands[0] if isinstance(operands[0], bool) else operands[0]
    if (decisive := function is np.maximum) in operands:
        return decisive
    open_ones = [each for each in operands if not isinstance(each, bool)]
    return frozenset().union(*open_ones) if open_ones else not decisive
