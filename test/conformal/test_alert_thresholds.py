"""The mathematics of the risk and its thresholds, against brute force and by simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stl_conformal_ros.conformal.alert_thresholds import (
    least_useful_threshold,
    threshold_and_slack,
    threshold_for_keepers,
    threshold_for_warnings,
)
from stl_conformal_ros.conformal.risk import RiskModel, true_margins_ahead

SEEDS = st.integers(0, 10**6)


def each_left_out(count):
    """Exchangeability makes every track equally likely to be the new one."""
    return [(np.delete(np.arange(count), new), new) for new in range(count)]


@given(SEEDS, st.integers(20, 70))
def test_the_keepers_threshold_is_exceeded_as_often_as_the_rate_allows(seed, count):
    risks = np.random.default_rng(seed).normal(size=count)
    alerts = sum(
        risks[n] > threshold_for_keepers(risks[rest], 0.05).risk for rest, n in each_left_out(count)
    )
    assert alerts == count // 20


@given(SEEDS, st.integers(20, 70), st.sampled_from([0, 0.05, 0.3]))
def test_threshold_and_slack_together_keep_the_rate_of_all_tracks(seed, count, breaker_share):
    rng = np.random.default_rng(seed)
    risks, truth = rng.normal(size=count), rng.random(count) - breaker_share
    alerts = 0
    for rest, new in each_left_out(count):
        threshold, slack, _ = threshold_and_slack(risks[rest], truth[rest], 0.1, 0.3)
        alerts += risks[new] > threshold or truth[new] + slack <= 0
    assert count // 10 // 2 <= alerts <= count // 10


@given(SEEDS, st.integers(20, 29), st.sampled_from([0, 0.05, 0.3]))
def test_two_allowed_alerts_are_both_used_and_no_more(seed, count, breaker_share):
    rng = np.random.default_rng(seed)
    risks, truth = rng.normal(size=count), 1000 * (rng.random(count) - breaker_share)
    found = [
        (threshold_and_slack(risks[r], truth[r], 0.1, 300), n) for r, n in each_left_out(count)
    ]
    assert sum(risks[n] > each.risk or truth[n] + each.slack <= 0 for each, n in found) == 2


@given(SEEDS, st.integers(19, 100))
def test_one_odd_track_never_sets_the_slack(seed, count):
    rng = np.random.default_rng(seed)
    found = threshold_and_slack(rng.random(count), np.r_[-5, rng.random(count - 1) + 1], 0.05, 0.3)
    assert found is None if count < 39 else found.slack == 0


@given(SEEDS, st.integers(6, 60))
def test_the_threshold_for_warnings_misses_no_more_than_its_share(seed, count):
    risks = np.random.default_rng(seed).integers(8, size=count).astype(float)  # with ties
    missed = sum(
        risks[n] <= threshold_for_warnings(risks[rest], 0.8) for rest, n in each_left_out(count)
    )
    assert missed <= count // 5


def test_the_riskiest_keepers_raise_no_alert_if_none_comes_near_a_break():
    risks = np.linspace(-5, -3, 100)
    assert least_useful_threshold(risks, np.ones(100), is_learned=False) == 0
    assert least_useful_threshold(risks, np.r_[np.ones(90), -np.ones(10)], is_learned=False) == -1


@given(SEEDS, st.integers(0, 6))
def test_the_true_margin_of_an_always_is_its_least_over_the_next_steps(seed, steps):
    rng = np.random.default_rng(seed)
    tracks = [rng.uniform(0.1, 2, length) for length in rng.integers(1, 12, 5)]
    so_far = np.concatenate([np.minimum.accumulate(track) for track in tracks])
    lengths = np.array(list(map(len, tracks)))
    expected = [track[n : n + steps + 1].min() for track in tracks for n in range(len(track))]
    assert (
        true_margins_ahead(so_far, np.concatenate(tracks), so_far, lengths, steps).tolist()
        == expected
    )


@pytest.mark.parametrize("truth", [-1.0, 2.0])
def test_the_risk_follows_recorded_agents_where_there_are_some_and_else_goes_straight_on(truth):
    rng, straight_on = np.random.default_rng(0), np.full(50, 0.2)
    motion = rng.normal([0, 0, 1, 0], 0.05, (50, 4))
    model = RiskModel.fit(motion, straight_on, np.full(50, truth), np.ones(50, bool), 0.4, 0.01)
    asked = np.array([[0, 0, 1, 0], [9, 0, 1, 0], [0, 0, -1, 0.0]])
    alike, elsewhere, other_way = model.scores(asked, straight_on[:3])
    assert elsewhere == other_way == -model.scale.warp(straight_on[0])
    assert np.sign(alike) == np.sign(alike - elsewhere) == -np.sign(truth)
