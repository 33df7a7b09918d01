"""One robot's day costs few rounds of steps, and gives what going step by step would."""

import numpy as np

from stl_conformal_ros.forecasting.motion_history import MotionHistoryFilter
from stl_conformal_ros.forecasting.recorded_steps import RecordedSteps
from stl_conformal_ros.tracks import Recording
from stl_conformal_ros.tracks.building.recorded import resample
from stl_conformal_ros.tracks.stepwise import run_stepwise


def test_the_motion_history_of_a_long_track_is_followed_in_pieces(monkeypatch):
    rng = np.random.default_rng(0)
    times = np.flatnonzero(rng.random(1500) < 0.9).astype(float)
    places = {axis: rng.normal(size=len(times)).cumsum() for axis in "xy"}
    short = Recording("b", "", times[:9], {axis: values[:9] for axis, values in places.items()})
    tracks = resample([Recording("a", "", times, places), short], period=1.0, gap=9.0)
    expected = run_stepwise(tracks, MotionHistoryFilter(1.0).step)

    rounds, step = [], MotionHistoryFilter.step
    monkeypatch.setattr(MotionHistoryFilter, "step", lambda *a: rounds.append(1) or step(*a))
    np.testing.assert_allclose(RecordedSteps.of(tracks).history.rows, expected.rows, atol=1e-10)
    assert len(rounds) == 600
