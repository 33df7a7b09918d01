"""The search beside a plain DEAP run, and each optimizer's distance from the exact optimum."""

import random
import re
import time
from dataclasses import replace
from functools import partial

import numpy as np
import z3
from deap import algorithms, base, gp, tools

from stl_conformal_ros.learning.optimizers import optimize
from stl_conformal_ros.learning.scoring import Scorer
from stl_conformal_ros.learning.trees import AND, NOT, OR
from stl_conformal_ros.studies.synthetic import synthetic_study
from stl_conformal_ros.studies.trial import Trial
from stl_conformal_ros.studies.variants import (
    CROSS_ENTROPY,
    GENETIC,
    GRAMMATICAL,
    LINEAR_LOSS,
    MONTE_CARLO,
)

SPLITS = 5
# The largest size that the exact search reaches with five atoms.
EXACT_TESTS = 5


def run() -> list[dict]:
    study = synthetic_study(np.random.default_rng(0))
    trials = [Trial(study, np.random.default_rng(split)) for split in range(SPLITS)]
    return [
        beside_deap(trials[0], GENETIC, "TeLEx"),
        beside_deap(trials[0], LINEAR_LOSS, "linear"),
        *beside_exact(trials, GENETIC, "TeLEx"),
        *beside_exact(trials, LINEAR_LOSS, "linear"),
    ]


def row(*values):
    keys = ("work", "peer", "ours", "theirs", "unit", "ratio", "target")
    return dict(zip(keys, values, strict=True))


def beside_deap(trial, variant, loss_name):
    """Time both searches on the same intervals; fitting the predictors is part of neither."""
    objective, config = trial.objective(variant), variant.search
    started = time.process_time()
    our_score = optimize(objective, config, np.random.default_rng(0))[0].score
    halfway = time.process_time()
    their_tree = deap_search(objective, config)
    ours, theirs = halfway - started, time.process_time() - halfway
    # Z3's tactic simplifies less than our CNF does, so both winners get the one scorer.
    (their_score,) = Scorer(objective, config).scores([their_tree])
    if our_score > their_score + 1e-9:
        raise AssertionError(f"DEAP found a better formula: {their_score} against {our_score}")
    work = f"genetic search, {loss_name} loss, {config.iterations} x {config.population} formulas"
    return row(work, "DEAP with Z3 a candidate", ours, theirs, "s", theirs / ours, ">= 30")


def beside_exact(trials, variant, loss_name):
    """Compare scores where every optimizer is held to the size that the exact search covers."""
    objectives = [trial.objective(variant) for trial in trials]

    def best_scores(search):
        config = replace(search, max_tests=EXACT_TESTS)
        found = [
            optimize(objective, config, np.random.default_rng(split))
            for split, objective in enumerate(objectives)
        ]
        return np.array([candidates[0].score for candidates in found])

    optimum = best_scores(replace(variant.search, optimizer="exact"))
    for each in (GENETIC, GRAMMATICAL, CROSS_ENTROPY, MONTE_CARLO):
        scores = best_scores(each.search)
        if (scores < optimum - 1e-9).any():
            raise AssertionError(f"{each.name} beat the exact search: {scores} against {optimum}")
        hits = int(np.isclose(scores, optimum, rtol=0, atol=1e-9).sum())
        work = f"{each.name}, {loss_name} loss: optimal on {hits} of {len(trials)} splits"
        ours, theirs = float(scores.mean()), float(optimum.mean())
        ratio = min(ours / theirs, theirs / ours)  # 1 at the optimum, whatever the loss's sign
        yield row(work, "exact search", ours, theirs, "score", ratio, "none")


class Fitness(base.Fitness):
    weights = (-1.0,)


class Individual(gp.PrimitiveTree):
    def __init__(self, nodes):
        super().__init__(nodes)
        self.fitness = Fitness()


def deap_search(objective, config):
    """Run DEAP's stock algorithm at the same budget, on the same intervals and numpy loss."""
    random.seed(0)
    atoms = len(objective.lower)
    intervals = list(np.stack([objective.lower, objective.upper], axis=1))
    variables = [z3.Bool(f"a{atom}") for atom in range(atoms)]
    on_intervals = primitives(atoms, np.minimum, np.maximum, lambda ends: -ends[::-1])
    on_booleans = primitives(atoms, z3.And, z3.Or, z3.Not)
    to_cnf = z3.Then("simplify", "tseitin-cnf")

    def evaluate(tree):
        ends = gp.compile(tree, on_intervals)(*intervals)
        cnf = to_cnf(gp.compile(tree, on_booleans)(*variables))[0].sexpr()
        cnf_nodes = max(1, 2 * len(re.findall(r"a\d+|k!\d+", cnf)) - 1 + cnf.count("not"))
        penalties = config.length_penalty * len(tree)
        penalties += config.trivial_penalty * max(0, len(tree) - cnf_nodes)
        return (objective.loss(ends[:1], ends[1:])[0] + penalties,)

    limit = gp.staticLimit(lambda tree: sum(not node.arity for node in tree), config.max_tests)
    regrow = partial(gp.mutUniform, expr=partial(gp.genGrow, min_=0, max_=2), pset=on_intervals)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", evaluate)
    toolbox.register("select", tools.selTournament, tournsize=10)
    toolbox.register("mate", limit(gp.cxOnePoint))
    toolbox.register("mutate", limit(regrow))
    population = [
        Individual(gp.genHalfAndHalf(on_intervals, 0, 3)) for _ in range(config.population)
    ]
    best = tools.HallOfFame(1)
    algorithms.eaSimple(
        population, toolbox, 0.3, 0.65, config.iterations - 1, halloffame=best, verbose=False
    )
    operators = {"both": AND, "either": OR, "opposite": NOT}
    return tuple(operators[n.name] if n.arity else int(n.name.removeprefix("ARG")) for n in best[0])


def primitives(atoms, both, either, opposite):
    grammar = gp.PrimitiveSet("rule", atoms)
    grammar.addPrimitive(both, 2, "both")
    grammar.addPrimitive(either, 2, "either")
    grammar.addPrimitive(opposite, 1, "opposite")
    return grammar


if __name__ == "__main__":
    for each in run():
        print(
            "{work}: {ours:.4g} {unit}; {peer}: {theirs:.4g} {unit}; ratio {ratio:.4g}".format(
                **each
            )
        )
