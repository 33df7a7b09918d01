"""Statistical tests. Each states its tolerance, and a broken calibration is shown to fail."""

from dataclasses import replace

import numpy as np
import pytest
from walk_cases import LANE, NO_ZONES, lane_model, walk_tracks, walks

from stl_conformal_ros import learn, register_predictor
from stl_conformal_ros.conformal.calibration import calibrate, calibration_scores
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.evaluation import evaluate_tracks
from stl_conformal_ros.tracks.splits.cases import joined_midway

pytestmark = pytest.mark.slow

TRIALS = 40
POOL = walk_tracks(6000, 1)


def evaluations(model, calibrated_as=None, size=99):
    """Calibrate and evaluate on fresh draws, as the guarantee is over both."""
    rng, config = np.random.default_rng(0), calibrated_as or model.config
    model = replace(model, zone_model=None)
    for _ in range(TRIALS):
        drawn = [POOL[n] for n in rng.choice(len(POOL), size + 200, replace=False)]
        calibration = calibrate(
            [calibration_scores(model.estimator, drawn[:size], config, rng)], {"cart": 1}, config
        )
        yield evaluate_tracks(replace(model, calibration=calibration), drawn[size:])


def mean(rates):
    return np.mean([rate.share for rate in rates])


# One trial's miss rate has a standard deviation of about 0.037, so the mean's is 0.006. The
# tolerance above alpha is three of those. Below it, ranks of small groups are also rounded up.
def assert_near_alpha(miss_rate):
    assert 0.06 < miss_rate < 0.118


@pytest.mark.parametrize("predictor", ["network", "knn"])
def test_whole_tracks_are_covered_in_every_class(predictor):
    results = list(evaluations(lane_model(predictor=predictor)))
    assert_near_alpha(mean(each.missed_tracks for each in results))
    for name in ("person", "cart"):  # the smaller class's mean deviates by 0.01
        assert mean(each.missed_tracks_by_class[name] for each in results) < 0.13
    assert all(each.broke_after_satisfied.share <= each.missed_tracks.share for each in results)
    # Promised: 0.02, with a standard deviation of 0.003.
    assert 0.005 < mean(each.false_unknowns for each in results) < 0.029
    assert not any(each.drift for each in results)
    assert np.mean([each.misses_too_often for each in results]) < 0.2  # a model's own bad luck


def test_one_look_is_covered_but_whole_tracks_are_not():
    results = list(evaluations(lane_model(guarantee="look")))
    assert_near_alpha(mean(each.missed_looks for each in results))
    assert mean(each.missed_tracks for each in results) > 0.2


def test_calibrating_on_single_looks_fails_the_whole_track_test():
    model = lane_model()
    broken = evaluations(model, calibrated_as=replace(model.config, guarantee="look"))
    with pytest.raises(AssertionError):
        assert_near_alpha(mean(each.missed_tracks for each in broken))


@register_predictor
class Optimist:
    name = "optimist"

    def __init__(self, arrays):
        self.best = float(arrays["best"])

    @staticmethod
    def fit(examples, rng):
        return {"best": examples.truth.max()}

    def predict(self, features):
        guess = np.full(len(features), self.best)
        return guess, np.where(features[:, 0] > 1, np.nan, guess)


def test_a_users_predictor_is_valid_however_bad():
    results = evaluations(lane_model(predictor="optimist"))
    assert_near_alpha(mean(each.missed_tracks for each in results))


def test_the_whole_pipeline_is_valid_at_the_fewest_tracks_allowed():
    # With 9 calibration tracks a trial deviates by 0.09, and the mean of 60 by 0.012.
    config = LANE | NO_ZONES | {"predictor": "knn"}
    models = (learn(config, walks(45, seed), seed=seed) for seed in range(100, 160))
    assert 0.064 < mean(evaluate_tracks(m, POOL[:300]).missed_tracks for m in models) < 0.136


@pytest.mark.parametrize(
    "formula",
    [
        "eventually(x > 6)",
        "is(cart) and always(y < 1.5)",
        "always[3,4](y < 1)",
        "always(y > 0.5 implies eventually[0,1](y < 0.5))",
        "y < 1 until x > 5",
    ],
)
def test_any_kind_of_formula_is_covered(formula):
    # 160 calibration and 1,500 new tracks: one trial deviates by 0.025.
    assert (
        evaluate_tracks(
            learn(LANE | NO_ZONES | {"predictor": "network", "formula": formula}, walks(800, 0)),
            POOL[:1500],
        ).missed_tracks.share
        < 0.175
    )


def test_learn_covers_a_class_that_its_predictor_cannot_tell_from_an_easier_one():
    # Pooled, the persons would have all the misses: 30%. One trial deviates by 0.03.
    classes = ("person", "cart", "cart")
    model = learn(LANE | {"predictor": "unchanged"}, walks(900, 0, classes=classes))
    assert evaluate_tracks(model, POOL[:1500]).missed_tracks_by_class["person"].share < 0.17


def test_classes_that_the_rule_ignores_do_not_dilute_the_others_guarantee():
    config = (
        LANE | NO_ZONES | {"formula": "is(person) implies always(inside(lane))", "predictor": "knn"}
    )
    classes = ("person", *["cart"] * 9)
    models = [learn(config, walks(500, seed, classes=classes)) for seed in range(8)]
    # Some 22 persons calibrate, so the mean of eight deviates by 0.022.
    missed = [evaluate_tracks(m, POOL[:600]).missed_tracks_by_class["person"] for m in models]
    assert mean(missed) < 0.145


def test_tracks_joined_midway_are_covered_where_they_are_harder_than_whole_ones():
    def calm_at_first(count, seed):
        return [
            replace(r, signals=r.signals | {"y": r.signals["y"] * (np.arange(40) / 40) ** 2})
            for r in walks(count, seed, steps=(40, 41))
        ]

    def missed(entries):
        config = {"formula": "always[0,1](y < 1)", "predictor": "unchanged"}
        model = learn(config | {"tracks": {"entries": entries}}, calm_at_first(600, 0))
        tracks, rng = tracks_for(model, calm_at_first(1000, 1)), np.random.default_rng(0)
        joined = joined_midway(tracks, model.config.builder, model.signals, rng)
        return evaluate_tracks(model, joined).missed_tracks.share

    # 270 calibration and 1,000 new tracks: a deviation of 0.02.
    assert missed(entries=False) < 0.15 < 0.3 < missed(entries=True)


@register_predictor
class Unchanged:
    name = "unchanged"

    def __init__(self, arrays):
        pass

    @staticmethod
    def fit(examples, rng):
        return {}

    def predict(self, features):
        return features[:, 0], features[:, 0]
