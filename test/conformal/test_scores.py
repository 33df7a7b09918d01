import numpy as np
import pytest
from formula_cases import seeds
from hypothesis import given
from scipy.stats import binomtest

from stl_conformal_ros.conformal.calibration import plan_groups
from stl_conformal_ros.conformal.intervals import Estimates, conformity_scores, corrected_interval
from stl_conformal_ros.conformal.quantile import conformal_quantile, conformal_rank
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.conformal.scale import Scale

SCALE = Scale(1.0, 4.0)


def test_the_rank_is_exact():
    assert conformal_quantile(range(1, 20), 0.1) == 18
    assert conformal_rank(24, 0.44) == 14
    assert conformal_quantile(range(1, 10), 0.1) == 9
    assert conformal_quantile(range(1, 6), 0.1) == np.inf


def random_steps(rng, count=300):
    values = [-np.inf, -1e6, -2, -0.5, 0, 0.5, 2, 1e6, np.inf]
    sure_lower, truth, sure_upper = np.sort(rng.choice(values, (3, count)), axis=0)
    ceiling = np.clip(rng.choice(values, count), sure_lower, sure_upper)
    raw = rng.uniform(-5, 5, (2, count)).clip(-4, 4)
    return Estimates(*raw, sure_lower, sure_upper, truth, None, None, ceiling, None), truth


@given(rng=seeds)
def test_the_interval_holds_the_truth_at_any_correction_from_its_score_up(rng):
    estimates, truth = random_steps(rng)
    least = conformity_scores(estimates, truth, SCALE)
    assert np.isfinite(least).all()
    for extra in (0, 0.3, np.inf):
        lower, upper = corrected_interval(estimates, least + extra, SCALE)
        assert ((lower <= truth) & (truth <= upper)).all()


@given(seeds)
def test_any_correction_gives_ordered_ends_within_the_sure_bounds(rng):
    estimates, truth = random_steps(rng)
    lower, upper = corrected_interval(estimates, rng.uniform(-9, 9, len(truth)), SCALE)
    assert (estimates.sure_lower <= lower).all()
    assert (lower <= upper).all()
    assert (upper <= estimates.sure_upper).all()


def test_a_negative_correction_does_not_cross_the_ends():
    one = np.ones(1)
    estimates = Estimates(
        one, 2 * one, -np.inf * one, np.inf * one, one, None, None, np.inf * one, None
    )
    lower, upper = corrected_interval(estimates, -0.8 * one, SCALE)
    assert lower <= upper


@pytest.mark.parametrize(
    ("shares", "count", "groups"),
    [
        ({"person": 0.7, "bike": 0.3}, 300, {"bike": 1}),
        ({"person": 0.7, "bike": 0.3}, 100, {}),
        ({"person": 0.6, "bike": 0.38, "dog": 0.02}, 300, {"bike": 1}),
        ({"person": 0.8, "dog": 0.1, "cat": 0.1}, 300, {"person": 1}),
        ({"": 1.0}, 300, {}),
    ],
)
def test_a_class_is_calibrated_alone_where_it_has_enough_tracks(shares, count, groups):
    assert plan_groups(shares, count, 0.1) == groups


@pytest.mark.parametrize("count", [0, 3, 20])
def test_confidence_bounds_agree_with_scipy(count):
    happened = np.arange(20) < count
    exact, expected = Rate.of(happened), binomtest(count, 20).proportion_ci()
    assert (exact.low, exact.high) == pytest.approx(tuple(expected))
    general = Rate.of_shares(happened.astype(float))
    assert general.low <= exact.low + 1e-9 and exact.high <= general.high + 1e-9
    assert general.high - general.low < 0.5
