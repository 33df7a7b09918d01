"""Genetic programming (Koza, 1994): tournaments, subtree crossover, mutation and one elite."""

from collections.abc import Sequence
from random import Random

from stl_conformal_ros.config import SearchConfig
from stl_conformal_ros.learning.optimizers.evolution import Stall, tournament_winners
from stl_conformal_ros.learning.optimizers.monte_carlo import sample
from stl_conformal_ros.learning.scoring import Scorer
from stl_conformal_ros.learning.trees import AND, NOT, OR, Tree, negated, random_tree, subtree_end
from stl_conformal_ros.progress import progress

_TOURNAMENT = 4
_CROSSOVER = 0.4
_MUTATION = 0.5  # the rest are copied


def search(scorer: Scorer, config: SearchConfig, random: Random, seeds: Sequence[Tree]) -> None:
    """Evolve a population of trees."""
    size, stall = config.population, Stall()
    population = [*seeds, *sample(scorer, size - len(seeds), random)]
    for _ in progress(range(config.iterations), "evolving formulas"):
        scores = scorer.scores(population)
        if stall.after(scores):
            population = sample(scorer, size, random)
            continue
        parents = [population[i] for i in tournament_winners(scores, size, _TOURNAMENT, random)]
        population = [population[scores.index(min(scores))]]
        for index in range(1, size):
            child, choice = parents[index], random.random()
            if choice < _CROSSOVER:
                child = crossover(child, parents[index - 1], random)
            elif choice < _CROSSOVER + _MUTATION:
                child = mutate(child, scorer.atoms, random)
            population.append(child)


def crossover(receiver: Tree, donor: Tree, random: Random) -> Tree:
    """Replace a random subtree of one parent by a random subtree of the other."""
    start, end = _random_span(receiver, random)
    first, last = _random_span(donor, random)
    return _grafted(receiver, start, end, donor[first:last])


def mutate(tree: Tree, atoms: int, random: Random) -> Tree:
    """Regrow a random subtree, join a literal to it, shrink it, negate it, or change its root."""
    start, end = _random_span(tree, random)
    old, choice = tree[start:end], random.random()
    if choice < 0.25:
        new = random_tree(random, atoms, 1 + int(random.random() * 2))
    elif choice < 0.55:
        new = (AND if random.random() < 0.5 else OR, *old, *random_tree(random, atoms, 1))
    elif choice < 0.7:
        first, last = _random_span(old, random)
        new = old[first:last]
    elif choice < 0.8 or old[0] == NOT:
        new = negated(old)
    else:
        new = (int(random.random() * atoms) if old[0] >= 0 else AND + OR - old[0], *old[1:])
    return _grafted(tree, start, end, new)


def _random_span(tree: Tree, random: Random) -> tuple[int, int]:
    start = int(random.random() * len(tree))
    return start, subtree_end(tree, start)


def _grafted(tree: Tree, start: int, end: int, graft: Tree) -> Tree:
    if start and tree[start - 1] == NOT == graft[0]:
        return tree[: start - 1] + graft[1:] + tree[end:]
    return tree[:start] + graft + tree[end:]
