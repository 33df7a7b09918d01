"""The cross-entropy method (Rubinstein, 1999) on a probabilistic grammar.

Each place in a tree has its own probabilities for the grammar's rules. Every iteration draws
trees, and moves the probabilities towards their maximum-likelihood fit to the best of them.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.config import SearchConfig
from stl_conformal_ros.learning.logic.trees import NOT, OPERATORS, Tree
from stl_conformal_ros.learning.objectives.scoring import Scorer
from stl_conformal_ros.learning.optimizers.evolution import Stall
from stl_conformal_ros.progress import progress

_ELITE_SHARE = 0.1
_STEP = 0.5
_PRIOR_SHARE = 0.15  # keeps every rule possible
# A place is its path from the root, a digit in base 4 a level.
_ROOT, _OPERAND, _LEFT, _RIGHT = 0, 1, 2, 3


def search(scorer: Scorer, config: SearchConfig, random: Random, seeds: Sequence[Tree]) -> None:
    """Fit a distribution over trees to its own best samples, over and over."""
    grammar, stall = Grammar(scorer.atoms, scorer.max_leaves), Stall()
    for _ in progress(range(config.iterations), "trying rules"):
        trees = [*seeds, *(grammar.sample(random) for _ in range(config.population - len(seeds)))]
        seeds = ()
        scores = scorer.scores(trees)
        if stall.after(scores):
            grammar = Grammar(scorer.atoms, scorer.max_leaves)
            continue
        ranking = sorted(range(len(trees)), key=scores.__getitem__)
        grammar.move_towards([trees[i] for i in ranking[: max(2, int(_ELITE_SHARE * len(trees)))]])


class Grammar:
    """Probabilities of the rules at each place. Rule r is the node r - 3: OR, AND, NOT, atoms."""

    def __init__(self, atoms: int, max_leaves: int) -> None:
        self._atoms = atoms
        self._max_leaves = max_leaves
        self._prior = np.array([0.17, 0.17, 0.16, *[0.5 / atoms] * atoms])
        self._fitted: dict[int, Floats] = {}
        self._prior_bounds = self._bounds_of(self._prior)
        self._bounds: dict[int, list[float]] = {}

    def sample(self, random: Random) -> Tree:
        """Draw a tree. An operator that would make it too large is replaced by a random atom."""
        nodes, places, leaves = [], [_ROOT], 1
        while places:
            place = places.pop()
            bounds = self._bounds.get(place, self._prior_bounds)
            node = bisect(bounds, random.random()) - len(OPERATORS)
            if node == NOT:
                places.append(4 * place + _OPERAND)
            elif node < 0 and leaves < self._max_leaves:
                places += (4 * place + _RIGHT, 4 * place + _LEFT)
                leaves += 1
            elif node < 0:
                node = int(random.random() * self._atoms)
            nodes.append(node)
        return tuple(nodes)

    def move_towards(self, elite: Sequence[Tree]) -> None:
        """Move each place's probabilities towards how often the elite uses each rule there."""
        rules: defaultdict[int, list[int]] = defaultdict(list)
        for tree in elite:
            for place, node in zip(_places(tree), tree, strict=True):
                rules[place].append(node + len(OPERATORS))
        for place, used in rules.items():
            shares = np.bincount(used, minlength=len(self._prior)) / len(used)
            fitted = (1 - _STEP) * self._fitted.get(place, self._prior) + _STEP * shares
            self._fitted[place] = fitted
            self._bounds[place] = self._bounds_of(fitted)

    def _bounds_of(self, fitted: Floats) -> list[float]:
        probabilities = (1 - _PRIOR_SHARE) * fitted + _PRIOR_SHARE * self._prior
        return list(probabilities.cumsum()[:-1].tolist())


def _places(tree: Tree) -> Iterator[int]:
    places = [_ROOT]
    for node in tree:
        yield (place := places.pop())
        if node == NOT:
            places.append(4 * place + _OPERAND)
        elif node < 0:
            places += (4 * place + _RIGHT, 4 * place + _LEFT)
