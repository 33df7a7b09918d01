"""Rules that look ahead, judged in rolling windows."""

import numpy as np
import pytest
from walk_cases import messages

from stl_conformal_ros import Monitor, Recording, UserError, learn, replay
from stl_conformal_ros.reporting.warnings import warnings_of

TIMES = 0.2 * np.arange(300)
ANSWERED = "always(x > 1 implies eventually[0,5](y > 1))"
FORBIDDEN = "always(x > 1 implies always[0,9](y < 1))"


def agents(count, seed, delay):
    """Each has x high for a moment, and y high for a moment `delay` seconds later."""
    rng, recordings = np.random.default_rng(seed), []
    for number in range(count):
        start = rng.uniform(1, 45)
        x, y = (
            2.0 * (abs(TIMES - at) < 0.25) + rng.normal(0, 0.01, 300)
            for at in (start, start + delay)
        )
        recordings.append(Recording(str(number), "", TIMES + 7 * number, {"x": x, "y": y}))
    return recordings


def model_of(formula, horizon, recordings):
    tracks = {"horizon": horizon, "glitches": False}
    return learn({"formula": formula, "predictor": "knn", "tracks": tracks}, recordings)


def violators(model, recordings):
    return {row.agent for row in replay(model, recordings) if row.status == "violated"}


@pytest.mark.slow
def test_a_windows_end_makes_up_no_break_and_hides_none():
    model = model_of(ANSWERED, 20, agents(60, 0, 4))
    assert model.formula == ANSWERED and not violators(model, agents(50, 1, 4))
    late = agents(20, 2, 7)
    assert len(violators(model, late)) == 20
    monitor = Monitor(model)
    steps = [step for samples in messages(late[:1]) for step in monitor.observe(samples)]
    assert {step.clause for step in steps if step.status == "violated"} == {ANSWERED}


@pytest.mark.slow
def test_too_short_a_horizon_is_named_and_the_advised_one_catches_every_break():
    recordings = agents(60, 0, 8)
    assert "Set 'tracks.horizon' to 18 or more" in " ".join(
        warnings_of(model_of(FORBIDDEN, 10, recordings))
    )
    advised = model_of(FORBIDDEN, 18, recordings)
    assert "tracks.horizon" not in " ".join(warnings_of(advised))
    assert len(violators(advised, agents(50, 1, 8))) == 50


@pytest.mark.parametrize("formula", ["always[15,60](y < 1)", "x < 9 and eventually[10,60](y < 1)"])
def test_a_rule_that_begins_after_the_horizon_is_refused(formula):
    with pytest.raises(UserError, match=r"would judge nothing. Set the horizon to 60\.4"):
        model_of(formula, 10, agents(60, 0, 8))


@pytest.mark.slow
def test_a_rule_that_outlasts_the_horizon_or_has_no_limit_is_warned_of():
    recordings = agents(45, 0, 4)
    assert "to 30.4 or more" in " ".join(
        warnings_of(model_of("always[0,30](y < 3)", 10, recordings))
    )
    unbounded = model_of("always(x > 1 implies eventually(y > 1))", 10, recordings)
    assert "no time limit" in " ".join(warnings_of(unbounded))


def test_only_windows_that_share_no_sample_feed_the_drift_test():
    monitor = Monitor(model_of("always(y < 3)", 2, agents(3, 0, 4)))
    for samples in messages(agents(1, 1, 4)):
        monitor.observe(samples)
    assert monitor.drift.tracks == 30
