import numpy as np
import pytest
from walk_cases import lane_model, straight, walks

from stl_conformal_ros import UserError, learn, recalibrate, replay
from stl_conformal_ros.monitoring.data import tracks_for


@pytest.mark.slow
def test_a_new_class_in_the_data_does_not_switch_novelty_off():
    model = recalibrate(lane_model(), [*walks(79, 1), walks(40, 2, classes=["dog"])[-1]])
    assert np.isfinite(model.calibration.novelty_threshold)
    for stranger in (straight(30, 0, 1, 0), straight(3, 0, 1, 0, agent_class="dog")):
        assert {row.status for row in list(replay(model, [stranger]))[1:-1]} == {"unknown"}


def test_tracks_that_the_model_was_fitted_on_are_left_out():
    model = lane_model()
    assert sum(recalibrate(model, walks(800, 0)).calibration.counts) == sum(
        model.calibration.counts
    )
    with pytest.raises(UserError, match="new ones"):
        recalibrate(model, walks(200, 0))


@pytest.mark.parametrize(("agents", "steps"), [(3, 900), (80, 60)])
@pytest.mark.slow
def test_windows_that_share_a_sample_with_the_fitting_set_are_left_out(agents, steps):
    recordings = walks(agents, 0, steps=(steps, steps + 1), sway=0.3)
    model = learn(
        {"formula": "always(y < 3)", "predictor": "knn", "tracks": {"horizon": 2}}, recordings
    )
    windows = model.windows.cut(tracks_for(model, recordings))
    fitted = [
        each for each, seen in zip(windows, model.was_fitted_on(windows), strict=True) if seen
    ]
    samples = set(np.concatenate([each.signals["y"] for each in fitted]))
    calibration = recalibrate(model, recordings).examples
    assert len(samples) > 0.5 * agents * steps and len(calibration) >= 9
    assert samples.isdisjoint(np.concatenate([each.signals["y"] for each in calibration]))


def test_a_class_with_too_few_calibration_tracks_is_unknown():
    model = recalibrate(lane_model(), walks(300, 1, classes=["person"]))
    cart = straight(3, 0, 1, 0, agent_class="cart")
    assert {row.status for row in list(replay(model, [cart]))[:-1]} == {"unknown"}
