"""The loop that genetic programming and grammatical evolution share."""

import math
from collections.abc import Sequence
from random import Random
from typing import Protocol, TypeVar

from stl_conformal_ros.config import SearchConfig
from stl_conformal_ros.learning.logic.trees import Tree
from stl_conformal_ros.learning.objectives.scoring import Scorer
from stl_conformal_ros.learning.optimizers.monte_carlo import sample
from stl_conformal_ros.progress import progress

Individual = TypeVar("Individual")

_TOURNAMENT = 10
_CROSSOVER = 0.3
_MUTATION = 0.65  # the rest are copied
_PATIENCE = 20
# Every so many runs begin with the earlier runs' best, so that their parts can combine.
_RUNS_PER_REUNION = 3


class Species(Protocol[Individual]):
    """How trees are encoded, and how their encodings vary."""

    def encode(self, tree: Tree) -> Individual: ...

    def tree_of(self, individual: Individual) -> Tree: ...

    def crossover(self, receiver: Individual, donor: Individual) -> Individual: ...

    def mutate(self, individual: Individual) -> Individual: ...


def evolve(
    species: Species[Individual],
    scorer: Scorer,
    config: SearchConfig,
    random: Random,
    seeds: Sequence[Tree],
) -> None:
    """Breed generations by tournament, keeping the best, and begin afresh when a run stalls."""
    size, stall = config.population, Stall()

    def founders(given: Sequence[Tree]) -> list[Individual]:
        return [species.encode(t) for t in (*given, *sample(scorer, size - len(given), random))]

    population = founders(seeds)
    champions: list[Tree] = []
    for _ in progress(range(config.iterations), "trying rules"):
        scores = scorer.scores([species.tree_of(each) for each in population])
        # One entrant for each score, so that copies of the leader cannot crowd out the rest.
        by_score = dict(zip(scores, population, strict=True))
        ranked = [by_score[score] for score in sorted(by_score)]
        if stall.after(scores):
            champions.append(species.tree_of(ranked[0]))
            is_reunion = (len(champions) + 1) % _RUNS_PER_REUNION == 0
            population = founders(champions[-size // 2 :] if is_reunion else ())
            continue
        parents = tournament_winners(ranked, size, _TOURNAMENT, random)
        population = [ranked[0]]
        for index in range(1, size):
            child, choice = parents[index], random.random()
            if choice < _CROSSOVER:
                child = species.crossover(child, parents[index - 1])
            elif choice < _CROSSOVER + _MUTATION:
                child = species.mutate(child)
            population.append(child)


def tournament_winners(
    ranked: Sequence[Individual], count: int, size: int, random: Random
) -> list[Individual]:
    """Return `count` winners, each the first in `ranked` of `size` drawn with replacement."""
    # The greatest of `size` uniform numbers is distributed as u^(1 / size).
    draw, root, last = random.random, 1 / size, len(ranked) - 1
    return [ranked[last - int(draw() ** root * (last + 0.999999))] for _ in range(count)]


class Stall:
    """Says when to start afresh: a converged population would waste the iterations that remain."""

    def __init__(self) -> None:
        self._best = math.inf
        self._idle = 0

    def after(self, scores: Sequence[float]) -> bool:
        """Take a generation's scores, and return whether a new run should begin."""
        self._idle += 1
        if min(scores) < self._best:
            self._best, self._idle = min(scores), 0
        if self._idle < _PATIENCE:
            return False
        self._best, self._idle = math.inf, 0
        return True
