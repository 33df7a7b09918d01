"""One trial of the paper's method, from a fresh five-way split to figures on the validation set."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.learning.logic.trees import Tree, to_formula
from stl_conformal_ros.learning.objectives.atom_intervals import AtomIntervals
from stl_conformal_ros.learning.objectives.intervals import (
    IntervalArithmetic,
    corrected,
    cqr_correction,
)
from stl_conformal_ros.learning.objectives.objective import Objective, paper_objective
from stl_conformal_ros.learning.optimizers import optimize
from stl_conformal_ros.parallel import parallel_map
from stl_conformal_ros.stl import Formula, robustness
from stl_conformal_ros.studies.metrics import error_rate, interval_metrics, is_trivial
from stl_conformal_ros.studies.study import ALPHA, Study
from stl_conformal_ros.studies.variants import Variant
from stl_conformal_ros.tracks.splits.sets import five_way_split

SHOWN_TRACKS = 40
# The baseline's loss runs over this many of each track's predictions.
_PREDICTIONS_FITTED = 10


@dataclass(frozen=True, eq=False)
class ExampleTracks:
    """A few validation tracks, for the figure. `predicted` has a row of sampled values for each."""

    lower: Floats
    upper: Floats
    truth: Floats
    predicted: Floats


@dataclass(frozen=True, eq=False)
class TrialResult:
    formula: Formula
    score: float
    metrics: dict[str, float | None]
    examples: ExampleTracks


def run_trials(
    study: Study, variants: Sequence[Variant], trials: int, seed: int
) -> dict[str, list[TrialResult]]:
    """Return each variant's outcomes, running the trials in parallel."""
    job = partial(run_trial, study, variants, seed)
    outcomes = parallel_map(job, range(trials), "running trials")
    return {each.name: [trial[each.name] for trial in outcomes] for each in variants}


def run_trial(
    study: Study, variants: Sequence[Variant], seed: int, number: int
) -> dict[str, TrialResult]:
    """Run the variants on one split. A result depends only on the seed and the trial's number."""
    trial = Trial(study, np.random.default_rng([seed, number, 1]))
    return {
        each.name: trial.run(each, np.random.default_rng([seed, number, 2])) for each in variants
    }


class Trial:
    """The part that the variants share: a split, the atoms' predictors and the observations."""

    def __init__(self, study: Study, rng: np.random.Generator) -> None:
        started = time.thread_time()
        self._study = study
        self._split = split = five_way_split(study.tracks, rng)
        self._predictor = predictor = study.fit_predictor(split.train, rng)
        fitted = self._fit(study.atoms, rng)
        self._observations = [
            predictor.observe(tracks, rng) for tracks in (split.test, split.cal2, split.validation)
        ]
        self._forecasts = [fitted.forecast(observed) for observed in self._observations]
        self._intervals = [fitted.conformal(forecast) for forecast in self._forecasts]
        self._shared_seconds = time.thread_time() - started

    def objective(self, variant: Variant) -> Objective:
        """Return what the variant minimizes, on the test set."""
        if variant.uses_intervals:
            return paper_objective(*self._intervals[0], variant.search)
        predicted = self._forecasts[0].samples[:, :, :_PREDICTIONS_FITTED]
        points = predicted.reshape(len(predicted), -1)
        return paper_objective(points, points, variant.search)

    def run(self, variant: Variant, rng: np.random.Generator) -> TrialResult:
        """Search on the test set, calibrate on the second calibration set, and validate."""
        started = time.thread_time()
        best = optimize(self.objective(variant), variant.search, rng, count=1)[0]
        formula, regions = best.formula(self._study.atoms), self._study.regions
        calibration, validation = self._uncalibrated(best.tree, variant, rng)
        calibration_truth = robustness(formula, self._split.cal2, regions)
        correction = cqr_correction(calibration[0], calibration[1], calibration_truth, ALPHA)
        lower, upper = corrected(validation[0], validation[1], correction)
        truth = robustness(formula, self._split.validation, regions)
        seconds = self._shared_seconds + time.thread_time() - started
        raw_error = error_rate(validation[0], validation[1], truth)
        metrics = {
            **interval_metrics(lower, upper, truth),
            "error_rate_raw": raw_error if variant.uses_intervals else None,
            "trivial_rate": float(is_trivial(best.tree)),
            "seconds": seconds,
        }
        shown = slice(SHOWN_TRACKS)  # the split has already shuffled them
        samples = self._forecasts[2].samples[:, shown]
        predicted = IntervalArithmetic(samples, samples).of_tree(best.tree)[0]
        examples = ExampleTracks(lower[shown], upper[shown], truth[shown], predicted)
        return TrialResult(formula, best.score, metrics, examples)

    def _uncalibrated(self, tree: Tree, variant: Variant, rng: np.random.Generator) -> list[Floats]:
        """Return the formula's intervals on the second calibration set and the validation set."""
        if variant.uses_intervals:
            return [IntervalArithmetic(*ends).of_tree(tree) for ends in self._intervals[1:]]
        own = self._fit([to_formula(tree, self._study.atoms)], rng)
        return [np.concatenate(own.raw(own.forecast(seen))) for seen in self._observations[1:]]

    def _fit(self, formulas: Sequence[Formula], rng: np.random.Generator) -> AtomIntervals:
        train, cal1, regions = self._split.train, self._split.cal1, self._study.regions
        return AtomIntervals(formulas, train, cal1, regions, ALPHA, rng, predictor=self._predictor)
