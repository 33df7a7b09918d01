"""Boolean formulas over numbered atoms, as the optimizers handle them.

A tree is its nodes in prefix order: an atom's number, or NOT, AND or OR. It hashes quickly, and
alike in every process, and a subtree is a slice.
"""

from collections.abc import Sequence
from random import Random

from stl_conformal_ros.stl.syntax.formula import Formula, Not, all_of, any_of

NOT, AND, OR = -1, -2, -3
OPERATORS = (NOT, AND, OR)
# A tree's truth table has 2^leaves bits.
MAX_LEAVES = 16

Tree = tuple[int, ...]


def subtree_end(tree: Tree, start: int) -> int:
    """Return the index just past the subtree that begins at `start`."""
    open_branches = 1
    while open_branches:
        node = tree[start]
        start += 1
        if node >= 0:
            open_branches -= 1
        elif node != NOT:
            open_branches += 1
    return start


def negated(tree: Tree) -> Tree:
    """Return the negation, without doubling a `not`."""
    return tree[1:] if tree[0] == NOT else (NOT, *tree)


def random_tree(random: Random, atoms: int, leaves: int) -> Tree:
    """Draw a tree of any shape with that many leaves."""
    draw = random.random
    nodes, pending = [], [leaves]
    while pending:
        below = pending.pop()
        if draw() < (0.4 if below == 1 else 0.1):
            nodes.append(NOT)
        if below == 1:
            nodes.append(int(draw() * atoms))
        else:
            nodes.append(AND if draw() < 0.5 else OR)
            left = 1 + int(draw() * (below - 1))
            pending += (below - left, left)
    return tuple(nodes)


def to_formula(tree: Tree, atoms: Sequence[Formula]) -> Formula:
    """Return the STL formula, of the same robustness, with the atoms in place of their numbers."""
    stack: list[Formula] = []
    for node in reversed(tree):
        if node >= 0:
            stack.append(atoms[node])
        elif node == NOT:
            operand = stack.pop()
            stack.append(operand.operand if isinstance(operand, Not) else Not(operand))
        else:
            stack.append((all_of if node == AND else any_of)([stack.pop(), stack.pop()]))
    return stack[0]
