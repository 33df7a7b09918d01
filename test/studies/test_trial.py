from dataclasses import replace

import numpy as np
import pytest

from stl_conformal_ros.stl import robustness
from stl_conformal_ros.studies import trial
from stl_conformal_ros.studies.figure import draw
from stl_conformal_ros.studies.synthetic import synthetic_study
from stl_conformal_ros.studies.trial import Trial, run_trial, run_trials
from stl_conformal_ros.studies.variants import GENETIC, LINEAR_LOSS, NO_INTERVALS
from stl_conformal_ros.tracks.splits.sets import five_way_split


def short(variant):
    return replace(variant, search=replace(variant.search, iterations=10))


def without_times(outcome):
    return outcome.formula, outcome.score, {**outcome.metrics, "seconds": None}


@pytest.fixture(scope="module")
def study():
    return synthetic_study(np.random.default_rng(0), 500)


@pytest.mark.slow
def test_the_error_rate_is_alpha_even_where_the_uncalibrated_one_is_not(study, monkeypatch):
    monkeypatch.setattr(  # spoil the first stage, so that the last calibration has work to do
        "stl_conformal_ros.learning.objectives.atom_intervals.cqr_correction", lambda *_: -0.06
    )
    variants = [short(GENETIC), short(LINEAR_LOSS), short(NO_INTERVALS)]
    trials = [run_trial(study, variants, 0, number) for number in range(20)]

    def mean(variant, metric):
        return np.mean([each[variant.name].metrics[metric] for each in trials])

    # 100 tracks a set give a trial a standard deviation of 0.042, and this mean one of 0.0094.
    for variant in variants:
        assert mean(variant, "error_rate") == pytest.approx(0.1, abs=0.028)
        assert mean(variant, "trivial_rate") == 0
    assert mean(GENETIC, "error_rate_raw") > 0.2
    assert mean(GENETIC, "negative_percent") <= 1


@pytest.mark.parametrize("variant", [GENETIC, NO_INTERVALS], ids=lambda each: each.name)
def test_the_rule_ignores_the_last_two_sets_and_is_scored_on_the_last(study, variant, monkeypatch):
    split = five_way_split(study.tracks, np.random.default_rng(1))
    others = synthetic_study(np.random.default_rng(2), 200).tracks
    outcomes = []
    for each in (split, replace(split, cal2=others[:100], validation=others[100:])):
        monkeypatch.setattr(trial, "five_way_split", lambda *_, each=each: each)
        rng = np.random.default_rng(3)
        outcomes.append(Trial(study, rng).run(short(variant), rng))
        truth = robustness(outcomes[-1].formula, each.validation[:40], study.regions)
        assert (outcomes[-1].examples.truth == truth).all()
    assert (outcomes[0].formula, outcomes[0].score) == (outcomes[1].formula, outcomes[1].score)
    assert outcomes[0].metrics["width"] != outcomes[1].metrics["width"]


def test_parallel_trials_equal_single_ones(study):
    variants = [short(LINEAR_LOSS), short(GENETIC)]
    together = [without_times(each) for each in run_trials(study, variants, 2, 5)["genetic"]]
    alone = [without_times(run_trial(study, variants[1:], 5, n)["genetic"]) for n in range(2)]
    assert together == alone and alone[0] != alone[1]


def test_the_figure_marks_just_the_missed_tracks_in_red(study):
    outcome = run_trial(study, [short(GENETIC)], 0, 0)["genetic"]
    truth = (outcome.examples.lower + outcome.examples.upper) / 2
    truth[[4, 31]] = -1.0, np.inf
    shown = replace(outcome, examples=replace(outcome.examples, truth=truth))
    plot, rule = draw({"title": shown}).axes
    (red,) = (line for line in plot.lines if line.get_color() == "red")
    assert red.get_xdata().tolist() == [4, 31] and np.isfinite(red.get_ydata()).all()
    assert outcome.examples.predicted.shape == (40, 100)
    assert "eventually" in rule.texts[0].get_text()
