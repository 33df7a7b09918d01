"""The mathematics of the zones, against brute force and by simulation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.patches import Ellipse
from zone_cases import cone

from stl_conformal_ros.conformal.quantile import conformal_quantile
from stl_conformal_ros.forecasting.place_statistics import fit_place_statistics
from stl_conformal_ros.forecasting.recorded_steps import steps_ahead
from stl_conformal_ros.forecasting.sizes import StepScores, calibrate_sizes, least_size

TRACKS = st.lists(st.lists(st.integers(1, 30), min_size=1, max_size=6), min_size=1, max_size=40)
ALPHAS = st.sampled_from([0.05, 0.1, 0.25, 0.44])


@given(TRACKS, ALPHAS)
def test_the_size_is_the_least_that_controls_the_risk(tracks, alpha):
    def controls(size):
        losses = sum(np.mean(np.array(track) > size) for track in tracks)
        return losses + 1 <= (len(tracks) + 1) * alpha + 1e-9

    scores = np.concatenate(tracks).astype(float)
    owners = np.repeat(3 * np.arange(len(tracks)), list(map(len, tracks)))
    expected = min(filter(controls, np.r_[0, np.unique(scores)]), default=math.inf)
    assert least_size(scores, owners, alpha) == pytest.approx(expected)


@given(st.lists(st.floats(0.1, 9), min_size=1, max_size=60), ALPHAS)
def test_with_one_step_a_track_it_is_the_conformal_quantile(scores, alpha):
    size = least_size(np.array(scores), np.arange(len(scores)), alpha)
    assert size == pytest.approx(conformal_quantile(scores, alpha))


def simulated(count, suspect_share, hardness, rng):
    """Steps of a track are alike, and short tracks are the hard ones, as pooling would miss."""
    lengths = rng.integers(2, 30, count)
    owners = np.repeat(np.arange(count), lengths)
    suspect = (rng.random(count) < suspect_share)[owners] & (rng.random(len(owners)) < 0.7)
    scores = (rng.lognormal(0, 0.5, count) / lengths**0.5)[owners]
    scores *= rng.lognormal(0, 0.2, len(owners)) * np.where(suspect, hardness, 1)
    return StepScores(owners, scores, suspect, np.ones(len(owners), bool))


def missed_at_a_random_step(steps, missed, marks):
    counts = np.bincount(steps.owners[marks])
    return np.mean(np.bincount(steps.owners[marks], missed[marks])[counts > 0] / counts[counts > 0])


@pytest.mark.parametrize(("count", "share", "hardness"), [(60, 0.6, 4), (30, 0.1, 20), (25, 0, 1)])
@pytest.mark.slow
def test_new_tracks_are_missed_at_most_alpha_of_the_time(count, share, hardness):
    """The standard error is 0.002. Without the new track's 1 it gives over 0.11."""
    rng, rates = np.random.default_rng(0), []
    new = simulated(3000, share, hardness, rng)
    groups = [np.ones(len(new.owners), bool), ~new.suspect, *[new.suspect] * (share > 0.5)]
    for _ in range(300):
        sizes = calibrate_sizes([simulated(count, share, hardness, rng)], 0.1)
        missed = new.scores > np.where(new.suspect, sizes.others, sizes.keepers)
        rates.append([missed_at_a_random_step(new, missed, marks) for marks in groups])
    assert np.mean(rates, axis=0).max() < 0.108 and np.mean(rates, axis=0)[0] > 0.05


def test_rule_keepers_get_smaller_zones_than_if_all_were_calibrated_together():
    steps = simulated(500, 0.4, 4, np.random.default_rng(0))
    sizes, together = calibrate_sizes([steps], 0.1), least_size(steps.scores, steps.owners, 0.1)
    assert sizes.keepers < 0.8 * together < together < sizes.others


def test_too_few_examples_give_wide_zones_or_none():
    rng = np.random.default_rng(0)
    few_and_easy = calibrate_sizes([simulated(200, 0.03, 0.1, rng)], 0.1)
    assert 0 < few_and_easy.other_tracks < 20 and few_and_easy.others == 2 * few_and_easy.keepers
    steps = simulated(200, 0, 1, rng)
    no_keepers = calibrate_sizes([steps._replace(suspect=~steps.suspect)], 0.1)
    assert no_keepers.keepers == no_keepers.others
    assert calibrate_sizes([simulated(8, 0, 1, rng)], 0.1) is None


def inside(zones, step, points):
    _, centres, major, minor, angle = (c if c.ndim == 1 else c[:, step] for c in zones.ellipses)
    patches = [
        Ellipse((c.real, c.imag), 2 * a, 2 * b, angle=np.degrees(t))
        for c, a, b, t in zip(centres, major, minor, angle, strict=True)
    ]
    pairs = np.c_[points.real, points.imag]
    radii = [np.hypot(*p.get_patch_transform().inverted().transform(pairs).T) for p in patches]
    return np.min(radii, axis=0) <= 1


@pytest.mark.parametrize("turns", [[0.3], [0, 0.25], [-0.2, 0, 0.15], [0, 0, 2]])
def test_scores_and_areas_agree_with_matplotlibs_ellipses(turns):
    zones, rng = cone(0j, 1 + 0.5j, turns, 0.6), np.random.default_rng(0)
    ticks = np.arange(-4.5, 4.5, 0.03)
    points = (ticks + 1j * ticks[:, None]).ravel()
    counted = np.mean([inside(zones, step, points).sum() * 0.03**2 for step in range(5)])
    assert zones.ellipses.areas()[0] == pytest.approx(counted, rel=0.03)
    paths = zones.ellipses.centres[0] + 0.25 * zones.ahead * (
        rng.normal(size=(100, 5, 2)) @ [1, 1j]
    )
    paths[::2, 3:] = np.nan
    held = [inside(zones, n, paths[:, n]) | np.isnan(paths[:, n]) for n in range(5)]
    ours = [zones.ellipses.scores(path[None])[0] <= 1 for path in paths]
    assert ours == np.all(held, axis=0).tolist() and 10 < sum(ours) < 90


def test_a_track_counts_once_in_the_flows_and_never_for_itself():
    keys, owners = np.array([32, 32, 32, 32]), np.array([0, 0, 0, 1])
    values = np.array([[1.0], [2], [3], [10]])
    flows, others = fit_place_statistics(keys, owners, values, keys, owners)
    assert flows.at(np.array([32, 48, 36])).tolist() == [[2, 12], [1, 6], [0, 0]]
    assert others.tolist() == [[1, 10]] * 3 + [[1, 2]]


def test_the_horizon_holds_whole_periods():
    periods = (0.1, 0.2, 0.3, 0.4, 3, 0.001)
    assert [steps_ahead(2, period) for period in periods] == [20, 10, 6, 5, 0, 300]
