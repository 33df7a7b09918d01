import itertools
from dataclasses import replace

import numpy as np
import pytest
from formula_cases import seeds
from hypothesis import given

from stl_conformal_ros.tracks import (
    BuilderSettings,
    Recording,
    TrackBuilder,
    build_tracks,
    resample,
)
from stl_conformal_ros.tracks.building.auto_settings import sized_limits
from stl_conformal_ros.tracks.building.recorded import filter_glitches
from stl_conformal_ros.tracks.settings import Limits

SETTINGS = BuilderSettings(period=0.2, gap=1.0, limits={"*": Limits(leap=0.2, speed=2.0)})
WALK = 0.26 * np.arange(30) + 0j


def recording(path, agent="a"):
    return Recording(agent, "", 0.2 * np.arange(len(path)), {"x": path.real, "y": path.imag})


def built(path):
    return build_tracks([recording(path)], SETTINGS)


def path_of(track):
    return track.signals["x"] + 1j * track.signals["y"]


@pytest.mark.parametrize("offset", [1j, 1, -1, 5 + 5j, 0.5j])
@pytest.mark.parametrize("steps", [[1], [2], [10], [29], [10, 12]])
def test_a_spike_is_bridged_and_counted(offset, steps):
    path = WALK.copy()
    path[steps] += offset * (1 if steps != [1] else 2)
    [track] = built(path)
    assert np.abs(path_of(track) - WALK).max() <= 0.27
    assert track.signals["speed"].max() == pytest.approx(1.3)
    assert track.provenance.glitches == len(steps) - (29 in steps)  # the last is never settled


def test_two_spikes_in_a_row_are_bridged():
    [track] = built(WALK + np.r_[np.zeros(10), 1j, -2j, np.zeros(18)])
    assert not track.signals["y"].any() and track.provenance.glitches == 2


@pytest.mark.parametrize(
    ("offset", "onward"),
    [(0.5, 1), (0.5j, 1), *itertools.product([0.8j, -0.8, 1 + 1j], [1, -1, 1j])],
)
def test_a_jump_moves_the_agent_but_is_no_speed(offset, onward):
    path = np.r_[WALK[:10], WALK[10] + offset + WALK[:20] * onward]
    [track] = built(path)
    assert np.array_equal(path_of(track)[12:], path[12:])
    assert track.signals["speed"].max() == pytest.approx(1.3)
    assert track.provenance.glitches == 1


def test_a_first_sample_that_nothing_bears_out_is_a_track_of_its_own():
    blip, track = built(WALK + np.r_[2j, np.zeros(29)])
    assert (len(blip), track.agent) == (2, "a#2") and not track.signals["y"].any()


def test_an_id_that_passes_to_someone_far_away_begins_a_new_agent():
    first, second = built(np.r_[WALK[:10], WALK[10:] + 8j])
    assert first.individual != second.individual
    assert second.signals["speed"].max() == pytest.approx(1.3)


@given(seeds)
def test_a_real_run_shows_at_most_two_steps_late(rng):
    start, speed = int(rng.integers(0, 10)), rng.uniform(3.1, 30)
    run = speed * 0.2 * np.arange(1, 10) * np.exp(1j * rng.uniform(0, 7))
    [track] = built(path := np.r_[WALK[: start + 1], WALK[start] + run])
    assert track.signals["speed"][start + 3 :] == pytest.approx(speed)
    assert np.array_equal(path_of(track)[start + 3 :], path[start + 3 :])


@given(seeds)
def test_no_place_is_made_up_and_none_is_hidden_for_over_two_steps(rng):
    path = np.cumsum(rng.choice([0.1, 0.3, 1, 4], 40) * np.exp(7j * rng.random(40)))
    given_out = np.concatenate([path_of(track) for track in built(path)])
    ages = [step - path.tolist().index(place) for step, place in enumerate(given_out)]
    assert min(ages) == 0 and max(ages) <= 2


def test_a_runner_whose_first_move_is_taken_for_a_jump_still_shows_in_time():
    speeds = np.concatenate(
        [t.signals["speed"] for t in built(np.r_[0, 2 + 1.4 * np.arange(9)] + 0j)]
    )
    assert speeds[3:] == pytest.approx(7)


def test_stopping_and_starting_are_no_glitches():
    path = np.r_[WALK[:10], np.full(10, WALK[9]), WALK[10:20]]
    [track] = built(path)
    assert np.array_equal(path_of(track)[:20], path[:20]) and track.provenance.glitches == 0


def messy(rng, count=120):
    slots = rng.integers(3, size=count)
    times = np.cumsum(
        rng.choice([0.03, 0.07, 0.1, -0.1, 1.2], count, p=[0.3, 0.3, 0.3, 0.08, 0.02])
    )
    x = times + rng.choice([0, 1, 5], count, p=[0.85, 0.1, 0.05])
    return slots, times, x, rng.choice(["cart", "person"], count).astype(object)


@given(seeds)
@pytest.mark.slow
def test_steps_do_not_depend_on_how_samples_are_cut_into_pushes(rng):
    slots, times, x, classes = messy(rng)

    def steps(cuts):
        builder, rows = TrackBuilder(["x", "y"], SETTINGS), []
        for part in np.split(np.arange(len(x)), cuts):
            made = builder.push(
                slots[part], times[part], {"x": x[part], "y": x[part]}, classes[part]
            )
            rows += zip(
                made.slots,
                made.times,
                made.indices,
                made.elapsed,
                *made.signals.values(),
                strict=True,
            )
        return sorted(rows), builder.filter.counts

    assert steps([]) == steps(range(len(x))) == steps(np.sort(rng.integers(len(x), size=6)))


@given(seeds)
def test_tracks_that_were_only_resampled_are_mended_to_the_same(rng):
    _, times, x, _ = messy(rng)
    recordings = [replace(recording(x + 0j), times=np.sort(times))]
    later = filter_glitches(resample(recordings, period=0.2, gap=1.0), ["x", "y"], SETTINGS)
    for one, other in zip(build_tracks(recordings, SETTINGS), later, strict=True):
        assert one.start == pytest.approx(other.start)
        assert all(np.array_equal(one.signals[name], other.signals[name]) for name in one.signals)


@pytest.mark.parametrize("noise", [0.03, 0.1])
def test_limits_follow_the_noise_and_not_the_spikes(noise):
    rng = np.random.default_rng(0)
    shaky = WALK + noise * (rng.normal(size=(200, 30)) + 1j * rng.normal(size=(200, 30)))

    def leap(paths):
        tracks = resample([recording(p, str(n)) for n, p in enumerate(paths)], period=0.2, gap=1)
        return sized_limits(tracks)["*"].leap

    assert 6 * noise < leap(shaky) < 9 * noise
    assert leap(shaky + 3j * (rng.random(shaky.shape) < 0.01)) < 1.2 * leap(shaky)
