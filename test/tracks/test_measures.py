"""The measures against their definitions, worked out one step and one agent at a time."""

import math
from dataclasses import replace

import numpy as np
import pytest
from formula_cases import seeds
from hypothesis import given, settings
from walk_cases import straight

from stl_conformal_ros import Config, Recording, read_tracks, robustness
from stl_conformal_ros.measures import EASTWARD, NORTHWARD, Measure
from stl_conformal_ros.stl import parse
from stl_conformal_ros.tracks import BuilderSettings, build_tracks, resample
from stl_conformal_ros.tracks.measures.compute import with_measures
from stl_conformal_ros.tracks.settings import Limits
from stl_conformal_ros.tracks.splits.cases import joined_midway
from stl_conformal_ros.tracks.windows import Windows

PLAIN = BuilderSettings(period=0.2, gap=1.0)
SCREENED = replace(PLAIN, limits={"*": Limits(leap=0.3, speed=2.0)})


def crowd(rng, count=7):
    """Agents with their own rates, phases and dropouts, far from the origin in place and time."""
    recordings = []
    for number in range(count):
        pauses = rng.choice([0.02, 0.1, 0.3]) * rng.uniform(0.5, 1.5, rng.integers(1, 30))
        pauses[rng.random(len(pauses)) < 0.05] += rng.choice([0.6, 1.5])
        times = 1e5 + rng.uniform(0, 3) + pauses.cumsum()
        moves = pauses[:, None] * rng.normal(rng.normal(0, 1, 2), 0.5, (len(times), 2))
        x, y = (4e5 + rng.uniform(0, 5, 2) + moves.cumsum(axis=0)).T
        recordings.append(Recording(str(number), rng.choice(["a", "b"]), times, {"x": x, "y": y}))
    return recordings


def smoothed_velocity(times, places):
    velocity = 0j
    for seconds, move in zip(np.diff(times), np.diff(places), strict=True):
        gain = 1 - math.exp(-seconds / 0.5)
        velocity = 0j if seconds > 1.0 else velocity + gain * (move / seconds - velocity)
    return velocity


def others_at(time, recordings, own, agent_class):
    """Yield the place and velocity of each at its last sample."""
    for each in recordings:
        seen = each.times <= time + 1e-6
        is_wanted = each.agent != own and agent_class in (None, each.agent_class)
        if is_wanted and seen.any() and time - each.times[seen][-1] <= 1.0 + 1e-6:
            places = (each.signals["x"] + 1j * each.signals["y"])[seen]
            yield places[-1], smoothed_velocity(each.times[seen], places)


def first_contact(offset, velocity, radius):
    seconds = np.linspace(0, 5, 2501)
    touching = abs(offset + velocity * seconds) <= radius
    return seconds[touching.argmax()] if touching.any() else math.inf


def values(text, recordings, settings=PLAIN):
    measure = parse(f"{text} > 0.5").left
    tracks = with_measures(build_tracks(recordings, settings), [measure])
    return {track.agent: track.signals[measure.key] for track in tracks}


@settings(max_examples=15)
@given(seeds)
def test_distances_counts_and_times_to_contact_are_those_of_every_pair(rng):
    recordings, name = crowd(rng), rng.choice([None, "a"])
    whom = "a, " if name else ""
    texts = f"distance({name or ''})", f"neighbours({whom}2)", f"time_to_contact({whom}0.8)"
    found = [values(text, recordings) for text in texts]
    for track in with_measures(build_tracks(recordings, PLAIN), [EASTWARD]):
        places = track.signals["x"] + 1j * track.signals["y"]
        velocities = track.signals[EASTWARD.key] + 1j * track.signals[NORTHWARD.key]
        for step, (place, velocity) in enumerate(zip(places, velocities, strict=True)):
            others = list(
                others_at(track.start + 0.2 * step, recordings, track.provenance.id, name)
            )
            distance, count, contact = (each[track.agent][step] for each in found)
            distances = [abs(other - place) for other, _ in others]
            assert distance == pytest.approx(min(distances, default=math.inf))
            assert count == sum(metres <= 2 for metres in distances)
            contacts = [first_contact(p - place, v - velocity, 0.8) for p, v in others]
            assert contact == pytest.approx(min(contacts, default=math.inf), abs=0.003)


@given(seeds)
def test_velocity_is_the_smoothed_one_along_the_direction(rng):
    x, y = rng.normal(0, 0.2, (2, 40)).cumsum(axis=1)
    times, degrees = 0.2 * np.arange(40), round(rng.uniform(-360, 360))
    [track] = resample([Recording("a", "", times, {"x": x, "y": y})], period=0.2, gap=1)
    velocities = np.array([smoothed_velocity(times[:n], (x + 1j * y)[:n]) for n in range(1, 41)])
    along = (velocities * np.exp(-1j * np.radians(degrees))).real
    assert robustness(f"always(velocity({degrees}) > 0)", [track]) == pytest.approx(along.min())
    assert robustness("eventually(pace() > 0)", [track]) == pytest.approx(abs(velocities).max())


@pytest.mark.parametrize("rate", [0.5, -1.0])
def test_the_turn_rate_on_a_circle(rate):
    times = 0.2 * np.arange(60)
    path = 2 * np.exp(1j * rate * times)
    circling = Recording("a", "", times, {"x": path.real, "y": path.imag})
    assert values("turn_rate()", [circling])["a"][-1] == pytest.approx(rate, abs=1e-3)


def test_dwell_counts_a_stop_and_forgets_it():
    times = 0.2 * np.arange(200)
    x = 1.3 * (np.minimum(times, 10) + np.maximum(times - 30, 0))
    dwell = values("dwell()", [Recording("a", "", times, {"x": x, "y": 0 * x})])["a"]
    assert 20 <= dwell.max() <= 21
    assert dwell[:50].max() < 1 and dwell[-40:].max() < 1


def beside(agent, y, times):
    return Recording(agent, "", times, {"x": times.copy(), "y": np.full(len(times), float(y))})


def test_a_neighbours_spike_is_no_close_pass_but_its_jump_is_believed():
    times = np.arange(40) / 10
    walker, other = beside("a", 0, times), beside("b", 1.5, times)
    other.signals["y"][20] = 0.1
    assert values("distance()", [walker, other])["a"].min() == pytest.approx(0.1)
    assert values("distance()", [walker, other], SCREENED)["a"].min() == pytest.approx(1.5)
    other.signals["y"][20:] = 0.1
    assert values("distance()", [walker, other], SCREENED)["a"][11] == pytest.approx(0.1)


def test_an_agent_with_a_new_id_does_not_run_into_its_old_one():
    times = np.arange(40) / 10
    renamed = [beside("old", 0, times[:20]), beside("new", 0, times[20:])]
    assert values("distance()", renamed, SCREENED)["new"].min() == math.inf


def test_a_window_has_its_tracks_measures_and_a_joined_track_its_own():
    tracks = resample([straight(0, 0, 1, 0, steps=60)], period=0.2, gap=1)
    window = with_measures(Windows(10).cut(tracks), [EASTWARD])[2]
    assert window.signals[EASTWARD.key][0] == pytest.approx(1, abs=1e-3)
    [joined] = joined_midway(
        with_measures(tracks, [EASTWARD]), PLAIN, "xy", np.random.default_rng(0)
    )
    assert joined.start > 0 and joined.signals[EASTWARD.key][0] == 0


def test_tables_are_scenes_of_their_own_unless_each_has_one_agent(tmp_path):
    def closest(folder, tables):
        (tmp_path / folder).mkdir()
        for number, agents in enumerate(tables):
            rows = [f"{agent},{t},{t},{y}" for agent, y in agents.items() for t in (0, 0.2, 0.4)]
            (tmp_path / folder / f"{number}.csv").write_text("\n".join(["id,time,x,y", *rows]))
        return robustness(
            "always(distance() > 0)", read_tracks(tmp_path / folder, Config())
        ).tolist()

    assert closest("days", [{"a": 0, "b": 3}, {"c": 1, "d": 5}]) == [3, 3, 4, 4]
    assert closest("robots", [{"a": 0}, {"b": 3}]) == [3, 3]


def test_a_users_column_keeps_its_name_beside_the_measure(tmp_path):
    rows = [f"{agent},{t},0,{y},7" for agent, y in (("a", 0), ("b", 2)) for t in (0, 0.2)]
    (tmp_path / "own.csv").write_text("\n".join(["id,time,x,y,distance", *rows]))
    tracks = read_tracks(tmp_path / "own.csv", Config())
    assert robustness("always(distance > distance())", tracks).tolist() == [5, 5]


def test_runs_on_a_restarted_clock_are_warned_of(tmp_path, caplog):
    rows = [f"a,{t + run / 5},{50 * run + t},0" for run in (0, 1) for t in range(3)]
    (tmp_path / "runs.csv").write_text("\n".join(["agent,time,x,y", *rows]))
    robustness("always(distance() > 0)", read_tracks(tmp_path / "runs.csv", Config()))
    assert "give each run a file of its own" in caplog.text


@pytest.mark.parametrize("seconds", [0.05, 1, 2, 1e9])
def test_the_average_speed_is_the_straight_way_over_the_time(seconds):
    path = np.random.default_rng(0).normal(0.2, 0.2, (40, 2)).cumsum(axis=0) @ [1, 1j]
    recording = Recording("a", "", np.arange(40) / 5, {"x": path.real, "y": path.imag})
    measure, span = Measure("average_speed", seconds), max(1, round(5 * seconds))
    first, second = with_measures(resample([recording] * 2, period=0.2, gap=1), [measure])
    for track in first, second:
        expected = abs(path - path[np.maximum(np.arange(40) - span, 0)]) / (0.2 * span)
        assert track.signals[measure.key] == pytest.approx(expected, abs=1e-3)
