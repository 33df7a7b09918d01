"""From the search's trees to rules fit to publish: not empty, with no idle clause, and tidy."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.config import Config
from stl_conformal_ros.learning.logic.prover import Prover
from stl_conformal_ros.learning.logic.trees import Tree, to_formula
from stl_conformal_ros.learning.objectives.intervals import IntervalArithmetic
from stl_conformal_ros.stl import to_text
from stl_conformal_ros.stl.syntax.formula import And, Formula, Implies, Is, all_of

_MOST_PROOFS = 20


class RuleFilter:
    """Takes the atoms' robustness on some tracks and decoys, a row an atom."""

    def __init__(
        self, atoms: Sequence[Formula], values: Floats, classes: Collection[str], config: Config
    ) -> None:
        self._atoms = atoms
        self._arithmetic = IntervalArithmetic(values, values)
        self._logic = Prover(config.regions, config.period, sorted(classes))

    def rules(self, trees: Iterable[Tree]) -> Iterator[Formula]:
        """Yield in order those that are neither always true nor always false.

        One that holds on some track and fails on another needs no proof. Z3 decides the first few
        others; the rest of them are passed over, as they tell none of the tracks apart.
        """
        proofs = 0
        for tree in trees:
            formula, values = to_formula(tree, self._atoms), self._arithmetic.of_tree(tree)
            if not values.min() < 0 < values.max():
                proofs += 1
                if proofs > _MOST_PROOFS or self._logic.constant_truth(formula) is not None:
                    continue
            yield _by_class(self._logic.simplified(formula))


def _by_class(formula: Formula) -> Formula:
    """Gather the demands on each class under one guard. Robustness stays the same."""
    if not isinstance(formula, And):
        return formula
    general: list[Formula] = []
    demands: dict[str, list[Formula]] = {}
    for clause in formula.operands:
        if isinstance(clause, Implies) and isinstance(clause.left, Is):
            demands.setdefault(clause.left.agent_class, []).append(clause.right)
        else:
            general.append(clause)
    guarded = [
        Implies(Is(name), all_of(sorted(demands[name], key=to_text))) for name in sorted(demands)
    ]
    return all_of([*sorted(general, key=to_text), *guarded])
