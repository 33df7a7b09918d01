import itertools
import logging
import os
import subprocess
import sys
from collections import Counter
from functools import cache
from random import Random

import numpy as np
import pytest

from stl_conformal_ros.config import SearchConfig
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.learning.logic.meaning import normal_form
from stl_conformal_ros.learning.logic.trees import AND, NOT, OR, random_tree, subtree_end
from stl_conformal_ros.learning.objectives.intervals import IntervalArithmetic
from stl_conformal_ros.learning.objectives.objective import Objective, paper_objective
from stl_conformal_ros.learning.objectives.penalties import cnf_length
from stl_conformal_ros.learning.optimizers import OPTIMIZERS, exact, optimize
from stl_conformal_ros.learning.optimizers.cross_entropy import Grammar
from stl_conformal_ros.learning.optimizers.evolution import tournament_winners
from stl_conformal_ros.learning.optimizers.genetic import Trees
from stl_conformal_ros.learning.optimizers.grammatical import Genomes


def random_intervals(atoms, cases, seed):
    rng = np.random.default_rng(seed)
    lower = rng.normal(0, 1, (atoms, cases))
    return lower, lower + rng.uniform(0, 0.5, lower.shape)


def matching(tree, atoms, seed=0, costs=None):
    """An objective whose loss is the distance from the tree's own intervals."""
    lower, upper = random_intervals(atoms, 60, seed)
    low, high = IntervalArithmetic(lower, upper).of_tree(tree)
    return Objective(lower, upper, lambda a, b: (abs(a - low) + abs(b - high)).mean(axis=1), costs)


def search(objective, optimizer, seed=0, seeds=(), **settings):
    config = SearchConfig(optimizer=optimizer, **settings)
    return optimize(objective, config, np.random.default_rng(seed), seeds=seeds)


@cache
def every_tree(atoms, leaves):
    plain = [(atom,) for atom in range(atoms)] if leaves == 1 else []
    for left in range(1, leaves):
        halves = every_tree(atoms, left), every_tree(atoms, leaves - left)
        plain += [(op, *a, *b) for op, a, b in itertools.product((AND, OR), *halves)]
    return plain + [(NOT, *tree) for tree in plain]


def plain_score(tree, objective, config):
    """The paper's loss and penalties, with no cache and no normal form in the intervals."""
    stack = []
    for node in reversed(tree):
        if node >= 0:
            stack.append(np.array([objective.lower[node], objective.upper[node]]))
        elif node == NOT:
            stack.append(-stack.pop()[::-1])
        else:
            stack.append((np.minimum if node == AND else np.maximum)(stack.pop(), stack.pop()))
    costs = [objective.costs[node] if objective.costs else 1 for node in tree if node >= 0]
    if sum(costs) > config.max_tests:
        return np.inf
    return (
        objective.loss(stack[0][:1], stack[0][1:])[0]
        + config.length_penalty * (len(tree) + sum(costs) - len(costs))
        + config.trivial_penalty * max(0, len(tree) - cnf_length(normal_form(tree)))
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_exact_search_equals_brute_force(seed):
    config = SearchConfig(
        objective=["telex", "linear"][seed % 2],
        optimizer="exact",
        max_tests=3,
        trivial_penalty=[0.0, 0.01, 1.0][seed % 3],
    )
    objective = paper_objective(*random_intervals(3, 8, seed), config)
    trees = [tree for leaves in (1, 2, 3) for tree in every_tree(3, leaves)]
    best = optimize(objective, config, np.random.default_rng(0))[0]
    assert best.score == pytest.approx(min(plain_score(t, objective, config) for t in trees))


@pytest.mark.parametrize("costs", [(1, 1), (1, 2)])
@pytest.mark.slow
def test_exact_search_lists_an_equal_or_better_tree_for_every_tree(costs):
    arithmetic = IntervalArithmetic(*random_intervals(2, 200, 0))

    def values_size_and_cost(tree):
        return arithmetic.of_tree(tree).tobytes(), len(tree), sum(costs[n] for n in tree if n >= 0)

    listed = {}
    for tree in itertools.chain(*itertools.islice(exact.distinct_trees(costs, 5), 4)):
        values, size, cost = values_size_and_cost(tree)
        listed.setdefault(values, []).append((size, cost))
    for tree in itertools.chain(*(every_tree(2, leaves) for leaves in (1, 2, 3, 4))):
        values, size, cost = values_size_and_cost(tree)
        assert cost > 5 or any(s <= size and c <= cost for s, c in listed[values])


def test_exact_search_says_where_it_stopped(caplog, monkeypatch):
    monkeypatch.setattr(exact, "MAX_PAIRS", 200)
    monkeypatch.setattr(logging.getLogger("stl_conformal_ros"), "handlers", [])
    with caplog.at_level(logging.WARNING):
        search(matching((AND, 0, 1), 5), "exact")
    assert "up to formulas that join 2 atoms" in caplog.text


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_each_optimizer_recovers_a_planted_rule(optimizer):
    found = search(matching((AND, 3, OR, NOT, 0, 2), 4), optimizer, iterations=100, max_tests=3)
    assert (found[0].loss, found[0].cost, len(found[0].tree)) == (0, 3, 6)


@pytest.mark.parametrize("optimizer", ["genetic", "grammatical", "cross_entropy"])
@pytest.mark.slow
def test_learning_from_scores_beats_sampling_at_the_same_budget(optimizer):
    objective = matching((OR, AND, 4, NOT, 17, AND, 9, OR, 22, 1), 30)

    def mean_score(name):
        return np.mean([search(objective, name, n, iterations=50)[0].score for n in range(3)])

    assert mean_score(optimizer) < mean_score("monte_carlo")


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_candidates_are_ordered_distinct_within_the_cap_and_rightly_scored(optimizer):
    objective = matching((OR, 0, AND, 1, 2), 4, costs=[3, 1, 2, 1])
    config = SearchConfig(optimizer=optimizer, iterations=20, max_tests=4, length_penalty=0.01)
    found = optimize(objective, config, np.random.default_rng(0), count=8)
    arithmetic = IntervalArithmetic(objective.lower, objective.upper)
    assert len({arithmetic.of_tree(each.tree).tobytes() for each in found}) == 8
    scores = [each.score for each in found]
    assert scores == sorted(scores) and max(each.cost for each in found) <= 4
    assert scores == pytest.approx([plain_score(each.tree, objective, config) for each in found])


@pytest.mark.parametrize("optimizer", ["genetic", "grammatical", "cross_entropy"])
def test_a_seed_near_the_rule_leads_to_it(optimizer):
    rest = (AND, 4, NOT, 17, AND, 9, OR, 22, AND, 31, OR, 1)
    objective, near = matching((OR, *rest, 38), 40), (OR, *rest, 0)
    seeded = search(objective, optimizer, seeds=[near], iterations=10)[0]
    assert seeded.score < search(objective, optimizer, iterations=10)[0].score
    assert seeded.score <= plain_score(near, objective, SearchConfig())


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_one_atom_with_infinite_robustness_is_enough(optimizer):
    values = np.full((1, 3), -np.inf)
    objective = paper_objective(values, values, SearchConfig(objective="telex"))
    assert search(objective, optimizer, iterations=30, population=10)[0].tree == (NOT, 0)


def test_the_trivial_penalty_keeps_out_a_tautology_that_the_loss_prefers():
    lower = np.where(np.random.default_rng(0).random((3, 50)) < 0.5, 0.3, -0.8)
    objective = paper_objective(lower, lower + 0.5, SearchConfig(objective="telex"))
    free, penalized = (
        search(objective, "genetic", iterations=30, trivial_penalty=weight)[0].tree
        for weight in (0.0, 1.0)
    )
    assert cnf_length(normal_form(free)) == 1 < len(free)
    assert cnf_length(normal_form(penalized)) >= len(penalized)


def test_atoms_that_are_all_too_long_are_refused():
    with pytest.raises(UserError, match="max_tests"):
        search(matching((0,), 2, costs=[5, 6]), "genetic", max_tests=4)


@pytest.mark.slow
def test_results_do_not_depend_on_the_process():
    script = """
import numpy as np
from stl_conformal_ros.config import SearchConfig
from stl_conformal_ros.learning.objectives.objective import paper_objective
from stl_conformal_ros.learning.optimizers import OPTIMIZERS, optimize
rng = np.random.default_rng(3)
lower = rng.normal(size=(9, 20))
for name in OPTIMIZERS:
    config = SearchConfig(optimizer=name, iterations=8, max_tests=2 if name == "exact" else 9)
    print(optimize(paper_objective(lower, lower + 0.2, config), config, rng))
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second and first.count(b"Candidate") == 25


@pytest.mark.parametrize("species", [Trees(6, Random(0)), Genomes(6, 12, Random(0))])
def test_encoding_keeps_a_tree_and_variation_gives_whole_trees(species):
    random = Random(1)
    trees = [random_tree(random, 6, random.randint(1, 12)) for _ in range(500)]
    population = [species.encode(tree) for tree in trees]
    assert [species.tree_of(each) for each in population] == trees
    children = [*map(species.mutate, population)]
    children += map(species.crossover, population, population[1:])
    new_trees = [species.tree_of(child) for child in children]
    assert all(subtree_end(tree, 0) == len(tree) and max(tree) < 6 for tree in new_trees)
    assert len(set(new_trees) - set(trees)) > 500


def test_winners_are_distributed_as_in_real_tournaments():
    wins = Counter(tournament_winners(range(5), 20_000, 3, Random(0)))
    expected = Counter(map(min, itertools.product(range(5), repeat=3)))
    for rank in range(5):  # 0.015 is over four standard errors
        assert wins[rank] / 20_000 == pytest.approx(expected[rank] / 125, abs=0.015)


def test_the_grammar_converges_on_its_elite():
    grammar, random, elite = Grammar(20, 12), Random(0), (AND, 7, NOT, 3)
    assert elite not in [grammar.sample(random) for _ in range(300)]
    for _ in range(10):
        grammar.move_towards([elite])
    assert [grammar.sample(random) for _ in range(300)].count(elite) > 100
