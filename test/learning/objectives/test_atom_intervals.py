from dataclasses import replace

import numpy as np
import pytest

from stl_conformal_ros.learning.objectives.atom_intervals import AtomIntervals
from stl_conformal_ros.stl import Box, parse, robustness_table
from stl_conformal_ros.tracks import Track

pytestmark = pytest.mark.filterwarnings("error")

REGIONS = {"lane": Box(-5, -2, 50, 2), "dock": Box(8, -1, 12, 1)}
ATOMS = [
    parse(text, regions=REGIONS)
    for text in (
        "always(inside(lane))",
        "eventually(inside(dock))",
        "eventually(load > 1)",
        "is(cart) and always(speed < 1.5)",
        "always[12,14](y < 1)",  # infinite on a short track
        "is(cart)",
    )
]


def walks(count, rng, *, sway=0.4, steps=(1, 20)):
    tracks = []
    for length in rng.integers(*steps, size=count):
        pace = rng.uniform(0.5, 1.5)
        dx, dy, load = rng.normal([[pace], [0], [0]], sway, (3, length))
        signals = {"x": dx.cumsum(), "y": dy.cumsum(), "speed": np.hypot(dx, dy), "load": load}
        tracks.append(Track("a", str(rng.choice(["cart", "walker"])), 0.0, 1.0, signals))
    return tracks


def misses(model, tracks, rng):
    lower, upper = model.at_random_steps(tracks, rng)
    assert lower.shape == (len(ATOMS), len(tracks)) and (lower <= upper).all()
    truth = robustness_table(ATOMS, tracks, REGIONS)
    return ((truth < lower) | (truth > upper)).mean(axis=1)


def test_calibration_repairs_predictors_that_were_trained_on_other_data():
    rng = np.random.default_rng(0)
    calm, new = walks(200, rng, sway=0.1), walks(2000, rng)
    model = AtomIntervals(ATOMS, calm, walks(2000, rng), REGIONS, 0.1, rng)
    calibrated = misses(model, new, rng)
    # The two sets of 2,000 give a standard error of 0.0095; this allows three.
    assert calibrated[:4] == pytest.approx(0.1, abs=0.029)
    assert calibrated.max() < 0.129
    model.corrections[:] = 0
    assert misses(model, new, rng)[[0, 2]].min() > 0.3  # the atoms that the sway decides


@pytest.mark.slow
def test_nine_tracks_a_set_give_valid_and_finite_intervals():
    rng = np.random.default_rng(1)
    new, rates = walks(60, rng), []
    for _ in range(40):
        model = AtomIntervals(ATOMS, walks(9, rng), walks(9, rng), REGIONS, 0.1, rng)
        rates.append(misses(model, new, rng))
        assert np.isfinite(np.array(model.at_random_steps(new, rng))[:, :3]).all()
    # A calibration's own miss rate varies by 0.09, so the mean of 40 by 0.016; this allows three.
    assert np.mean(rates, axis=0).max() < 0.148


def after_steps(model, tracks, steps):
    return model.conformal(model.forecast([track.cut(0, steps) for track in tracks]))


def test_too_few_calibration_tracks_leave_only_what_the_prefix_settles():
    rng = np.random.default_rng(2)
    model = AtomIntervals(ATOMS, walks(5, rng), walks(5, rng), REGIONS, 0.1, rng)
    tracks = walks(50, rng)
    lower, upper = after_steps(model, tracks, 3)
    so_far = robustness_table(ATOMS, [track.cut(0, 3) for track in tracks], REGIONS)
    assert (lower[0] == -np.inf).all() and (upper[0] == so_far[0]).all()
    assert (lower[1] == so_far[1]).all() and (upper[1] == np.inf).all()
    assert (lower[-1] == so_far[-1]).all() and (upper[-1] == so_far[-1]).all()


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(3)
    train, cal1 = (walks(300, rng, steps=(20, 21)) for _ in range(2))
    return AtomIntervals(ATOMS, train, cal1, REGIONS, 0.1, rng)


def test_intervals_narrow_as_more_is_seen(model):
    tracks = walks(100, np.random.default_rng(4), steps=(20, 21))
    ends = [after_steps(model, tracks, length) for length in (1, 10, 19)]
    first, middle, late = ((upper[0] - lower[0]).mean() for lower, upper in ends)
    assert first > middle > late


def test_an_interval_depends_only_on_its_own_prefix(model):
    tracks = walks(30, np.random.default_rng(5), steps=(8, 40))
    together = np.array(after_steps(model, tracks, 6))
    for column in (0, 17):
        alone = np.array(after_steps(model, [tracks[column]], 6))
        assert (alone[..., 0] == together[..., column]).all()


def test_no_tracks_and_unknown_classes_are_answered(model):
    rng = np.random.default_rng(6)
    assert model.at_random_steps([], rng)[0].shape == (len(ATOMS), 0)
    strangers = [replace(track, agent_class="drone") for track in walks(20, rng)]
    assert misses(model, strangers, rng)[-1] == 0


@pytest.mark.parametrize("steps", [(1, 2), (1, 4000)])
def test_tracks_of_one_step_and_of_thousands(steps):
    rng = np.random.default_rng(7)
    train, cal1, new = (walks(100, rng, steps=steps) for _ in range(3))
    model = AtomIntervals(ATOMS, train, cal1, REGIONS, 0.1, rng)
    assert misses(model, new, rng).max() < 0.23  # three standard errors above 0.1
