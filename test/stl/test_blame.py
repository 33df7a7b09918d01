import numpy as np
import pytest

from stl_conformal_ros.stl import parse, to_text
from stl_conformal_ros.stl.online.blame import ClauseBlame, clauses_of

RULE = parse(
    "always(x > 0) and (is(cart) implies (always(y > 0) and always(y < 5))) and "
    "((is(cart) and eventually(x > 3)) or eventually(x > 9))"
)
CLAUSES = list(map(to_text, clauses_of(RULE)))


@pytest.mark.parametrize(
    ("weak", "culprit"),
    [
        ({1: -1}, "always(x > 0)"),
        ({1: -1, 2: -2, 3: -2, 5: -2}, "always(y < 5)"),
        ({6: -1, 7: -1, 9: -1, 10: -3}, CLAUSES[6]),
        ({6: -3, 7: -np.inf, 8: -np.inf, 10: -3}, "eventually(x > 9)"),
    ],
)
def test_the_smallest_clause_at_fault_is_named(weak, culprit):
    values = np.ones((len(CLAUSES), 1))
    values[list(weak), 0] = list(weak.values())
    [found] = ClauseBlame(RULE).culprits(values)
    assert CLAUSES[found] == culprit
