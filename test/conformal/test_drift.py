import numpy as np
import pytest
from walk_cases import lane_model, messages, walk_tracks, walks

from stl_conformal_ros import Monitor, evaluate, recalibrate
from stl_conformal_ros.conformal.calibration import Calibration
from stl_conformal_ros.conformal.drift import DriftTest


def watched(recordings, **options):
    monitor = Monitor(lane_model(), **options)
    for samples in messages(recordings):
        monitor.observe(samples)
        monitor.expire(samples.times.max())
    monitor.finish()
    return monitor.drift


@pytest.mark.slow
def test_the_flag_stays_down_on_unshifted_data():
    drift = watched(walks(600, 2))
    assert (drift.tracks, drift.flag) == (600, False)
    assert drift.coverage > 0.83


def test_the_flag_rises_on_shifted_data():
    drift = watched(walks(120, 2, sway=2.5))
    assert drift.flag
    assert drift.coverage < 0.7


def test_running_coverage_is_that_of_evaluate():
    recordings = walks(100, 3)
    missed = evaluate(lane_model(), recordings).missed_tracks.share
    assert abs(1 - watched(recordings).coverage - missed) < 1e-12


def flagged(drift, misses):
    for missed in misses:
        drift.record(0, missed=missed, unfamiliar=False)
    return drift.flag


def test_false_alarms_keep_to_their_rate_though_each_calibration_is_a_little_off():
    rng, calibration = np.random.default_rng(0), Calibration({}, [np.zeros(49)], 0.1, 1.0, 0.02)
    # With 49 scores, the true chance of a miss is the fifth smallest of 49 uniform numbers.
    chances = np.sort(rng.random((150, 49)), axis=1)[:, 4]
    alarms = [flagged(DriftTest(calibration, 0.1), rng.random(1000) < p) for p in chances]
    assert np.mean(alarms) <= 0.1


def test_a_late_shift_is_still_noticed_soon():
    rng = np.random.default_rng(0)
    drift = DriftTest(Calibration({}, [np.zeros(300)], 0.1, 1.0, 0.02), 0.01)
    assert not flagged(drift, rng.random(5000) < 0.1)
    assert flagged(drift, rng.random(150) < 0.5)


@pytest.mark.slow
def test_recalibration_keeps_the_rule_and_restores_coverage():
    model, new = lane_model(), walk_tracks(1500, 5, sway=2)
    again = recalibrate(model, walks(600, 4, sway=2))
    assert again.formula == model.formula
    assert evaluate(model, new).missed_tracks.share > 0.3
    assert 0.055 < evaluate(again, new).missed_tracks.share < 0.145  # three deviations of 0.015


@pytest.mark.slow
def test_adaptation_restores_coverage_on_shifted_data():
    recordings = walks(900, 6, sway=1.7)
    assert evaluate(lane_model(), recordings).missed_tracks.share > 0.25
    assert watched(recordings, adapt=True).coverage > 0.87


def test_a_small_class_that_is_missed_often_is_not_drowned_by_a_large_one():
    rng = np.random.default_rng(0)
    drift = DriftTest(Calibration({"cart": 1}, [np.zeros(260), np.zeros(45)], 0.1, 1.0, 0.02), 0.01)
    for small in rng.random(500) < 45 / 305:
        drift.record(int(small), missed=rng.random() < (0.7 if small else 0.1), unfamiliar=False)
    assert drift.flag


def test_a_bettor_must_win_as_much_as_the_false_rate_asks():
    # So many scores leave no doubt of the chance, and each miss multiplies the boldest stake by
    # 7.3. The goal is 400 from a first stake of 1/8, which takes the fifth miss in a row.
    drift = DriftTest(Calibration({}, [np.zeros(10**6)], 0.1, 1.0, 0.02), 0.01)
    assert not flagged(drift, [True] * 3)
    assert flagged(drift, [True] * 2)


@pytest.mark.slow
def test_adaptation_never_goes_under_the_calibrated_width():
    calm = walks(100, 7, sway=0.3)
    plain, adaptive = Monitor(lane_model()), Monitor(lane_model(), adapt=True)
    for samples in messages(calm):
        one, other = (m.observe(samples) + m.expire(samples.times.max()) for m in (plain, adaptive))
        assert all(
            b.lower <= a.lower and a.upper <= b.upper for a, b in zip(one, other, strict=True)
        )
    assert adaptive.drift.tracks > 80
