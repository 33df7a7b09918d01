"""How far each random optimizer ends from the exact optimum, in the synthetic study."""

from dataclasses import replace

import numpy as np

from stl_conformal_ros.learning.optimizers import optimize
from stl_conformal_ros.studies import variants
from stl_conformal_ros.studies.synthetic import synthetic_study
from stl_conformal_ros.studies.trial import Trial

SPLITS = 5
# The largest size that the exact search reaches with five atoms.
EXACT_TESTS = 5
RANDOM = (variants.GENETIC, variants.GRAMMATICAL, variants.CROSS_ENTROPY, variants.MONTE_CARLO)


def best_scores(objectives, search):
    config = replace(search, max_tests=EXACT_TESTS)
    found = (optimize(each, config, np.random.default_rng(n)) for n, each in enumerate(objectives))
    return np.array([candidates[0].score for candidates in found])


def run():
    study = synthetic_study(np.random.default_rng(0))
    trials = [Trial(study, np.random.default_rng(split)) for split in range(SPLITS)]
    rows = [{"optimizer": f"`{each.name}`"} for each in RANDOM]
    for loss, variant in (("TeLEx", variants.GENETIC), ("linear", variants.LINEAR_LOSS)):
        objectives = [trial.objective(variant) for trial in trials]
        optimum = best_scores(objectives, replace(variant.search, optimizer="exact"))
        for row, each in zip(rows, RANDOM, strict=True):
            excess = best_scores(objectives, each.search) - optimum
            assert excess.min() > -1e-9, f"{each.name} beat the exact search"
            row[f"optimal, {loss}"] = f"{np.sum(excess < 1e-9)} of {SPLITS}"
            row[f"above the optimum, {loss}"] = f"{100 * np.mean(np.abs(excess / optimum)):.1f}%"
    return rows
