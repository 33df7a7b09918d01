"""The paper's two penalties on a tree, and the conjunctive normal form that one of them needs.

The paper asks Z3 for each candidate's CNF. Here it is read off the truth table (Minato and
Morreale's irredundant cover), which takes microseconds; the tests have Z3 confirm the result.
Every trivial formula is penalized, but a redundant part can escape in one whose CNF is long.
"""

from functools import lru_cache

from stl_conformal_ros.learning.logic.meaning import (
    NormalForm,
    all_rows,
    truth_columns,
    truth_table,
)

# Literals as in a normal form: 2i is atom i and 2i + 1 is its negation.
Clause = tuple[int, ...]


def penalty(
    nodes: int, extra_tests: float, cnf_nodes: int, length_weight: float, trivial_weight: float
) -> float:
    """Return a1 p_length + a2 p_trivial.

    p_length is the number of nodes, where an atom counts as its number of tests. p_trivial is
    len(phi) - len(cnf(phi)), floored at 0 so that a CNF that grows earns no reward.
    """
    return length_weight * (nodes + extra_tests) + trivial_weight * max(0, nodes - cnf_nodes)


def cnf(normal: NormalForm) -> list[Clause]:
    """Return an equivalent CNF from which no clause and no literal can be dropped.

    It has no clause if the formula is always true, and one empty clause if it is always false.
    """
    atoms, false_rows = _false_rows(normal)
    clauses, _ = _exclude(false_rows, false_rows, len(atoms))
    return [tuple(2 * atoms[local >> 1] + (local & 1) for local in each) for each in clauses]


def cnf_length(normal: NormalForm) -> int:
    """Return the nodes of that CNF as a tree of the grammar; true and false are one node."""
    atoms, false_rows = _false_rows(normal)
    return _length(false_rows, len(atoms))


def _false_rows(normal: NormalForm) -> tuple[list[int], int]:
    atoms = sorted({node >> 1 for node in normal if node >= 0})
    everywhere = all_rows(len(atoms))
    columns = {}
    for atom, column in zip(atoms, truth_columns(len(atoms)), strict=True):
        columns[2 * atom], columns[2 * atom + 1] = column, everywhere ^ column
    return atoms, everywhere ^ truth_table(normal, columns)


@lru_cache(maxsize=1 << 14)
def _length(false_rows: int, variables: int) -> int:
    clauses, _ = _exclude(false_rows, false_rows, variables)
    return max(1, sum([2 + (literal & 1) for clause in clauses for literal in clause]) - 1)


@lru_cache(maxsize=1 << 15)
def _exclude(required: int, allowed: int, variables: int) -> tuple[tuple[Clause, ...], int]:
    """Return clauses that fail on all `required` rows and only `allowed` ones, and those rows."""
    if not required:
        return (), 0
    if allowed == all_rows(variables):
        return ((),), allowed
    last = variables - 1
    half, first_half = 1 << last, all_rows(last)
    required_off, required_on = required & first_half, required >> half
    allowed_off, allowed_on = allowed & first_half, allowed >> half
    plain, rows_off = _exclude(required_off & ~allowed_on, allowed_off, last)
    negative, rows_on = _exclude(required_on & ~allowed_off, allowed_on, last)
    left_over = (required_off & ~rows_off) | (required_on & ~rows_on)
    without, rows_both = _exclude(left_over, allowed_off & allowed_on, last)
    clauses = (
        *[(*clause, 2 * last) for clause in plain],
        *[(*clause, 2 * last + 1) for clause in negative],
        *without,
    )
    return clauses, (rows_off | rows_both) | (rows_on | rows_both) << half
