"""The genetic search beside a plain DEAP run with a Z3 call a candidate."""

import random
import re
import time
from functools import partial

import numpy as np
import z3
from deap import algorithms, base, gp, tools

from benchmarks.timing import row
from stl_conformal_ros.learning.logic.trees import AND, NOT, OR
from stl_conformal_ros.learning.objectives.scoring import Scorer
from stl_conformal_ros.learning.optimizers import optimize
from stl_conformal_ros.studies.synthetic import synthetic_study
from stl_conformal_ros.studies.trial import Trial
from stl_conformal_ros.studies.variants import (
    GENETIC,
    LINEAR_LOSS,
)


def run():
    trial = Trial(synthetic_study(np.random.default_rng(0)), np.random.default_rng(0))
    return [beside_deap(trial, GENETIC, "TeLEx"), beside_deap(trial, LINEAR_LOSS, "linear")]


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
    work = f"genetic search, {loss_name} loss"
    return row(work, "DEAP", ours, theirs, unit="s")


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
