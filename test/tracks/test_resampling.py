import numpy as np
import pytest
from formula_cases import seeds
from hypothesis import given

from stl_conformal_ros.tracks import Recording, TrackError, resample
from stl_conformal_ros.tracks.building.resampling import Resampler


def tracks_of(times, x, *, period=1.0, gap=5.0, **further):
    signals = {"x": x, "y": np.zeros(len(x))} | further
    signals = {name: np.array(values, float) for name, values in signals.items()}
    return resample([Recording("a", "", np.array(times, float), signals)], period=period, gap=gap)


def test_the_last_value_is_held_so_no_step_sees_the_future():
    [track] = tracks_of([10, 10.9, 11.1, 13.5], [1, 2, 3, 4])
    assert (track.start, list(track.signals["x"])) == (10, [1, 2, 3, 3])


@pytest.mark.parametrize("origin", [0, 1000, 1.7e9])
def test_rounding_in_the_stamps_skips_no_sample(origin):
    [track] = tracks_of(origin + np.arange(500) * 0.1, np.arange(500), period=0.1)
    assert list(track.signals["x"]) == list(range(500))


def test_bad_samples_are_dropped_and_counted(caplog):
    [track] = tracks_of([0, 1, 2, 2, 1.5], [1, np.nan, 2, 8, 9])
    assert list(track.signals["x"]) == [1, 1, 2]
    for reason in ("not finite", "repeated stamp", "late stamp"):
        assert f"Dropped 1 samples: {reason}" in caplog.text


def test_a_gap_ends_the_track_and_is_not_filled():
    tracks = tracks_of([0, 0, 100.0, 100.1], [1, 1, 2, 3], period=0.1, gap=1)
    assert [(track.agent, len(track)) for track in tracks] == [("a", 1), ("a#2", 2)]


@pytest.mark.parametrize("interval", [0.03, 0.2, 0.7])
def test_speed_is_true_at_any_rate_and_jitter(interval):
    times = np.cumsum(interval * np.random.default_rng(0).uniform(0.8, 1.2, 100))
    speeds = tracks_of(times, 1.5 * times, period=0.2)[0].signals["speed"]
    assert speeds[0] == 0
    assert speeds[5:] == pytest.approx(1.5)


def test_a_recorded_speed_is_kept():
    assert list(tracks_of([0, 1], [0, 9], speed=[3, 4])[0].signals["speed"]) == [3, 4]


def test_too_many_steps_are_refused_before_they_are_made():
    with pytest.raises(TrackError, match="limit"):
        tracks_of(np.arange(3000) * 9.0, np.zeros(3000), period=0.001, gap=10)
    with pytest.raises(TrackError, match="Shorten the gap"):
        tracks_of([0, 1], [0, 0], gap=1e13)


@given(seeds)
@pytest.mark.slow
def test_steps_do_not_depend_on_how_samples_are_cut_into_pushes(rng):
    slots = rng.integers(3, size=80)
    times = np.cumsum(rng.choice([0, 0.05, 0.1, 0.3, -0.2, 1.2], 80))
    x = np.where(rng.random(80) < 0.1, np.nan, rng.normal(size=80))

    def steps(cuts):
        resampler, rows = Resampler(["x", "y"], period=0.2, gap=1), []
        for part in np.split(np.arange(80), cuts):
            made = resampler.push(
                slots[part], times[part], {"x": x[part], "y": x[part]}, np.full(len(part), "")
            )
            rows += zip(made.slots, made.times, made.indices, *made.signals.values(), strict=True)
        return sorted(rows), resampler.dropped

    assert steps([]) == steps(range(80)) == steps(np.sort(rng.integers(80, size=6)))
