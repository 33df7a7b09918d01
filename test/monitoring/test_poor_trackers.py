"""Glitches are not behaviour, tracks begin anywhere, and the guarantee says whom it is about."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml
from bag_cases import marker, markers, record
from walk_cases import LANE, NO_ZONES, messages, walks

from stl_conformal_ros import Monitor, Recording, evaluate, learn, load_config, read_tracks, replay
from stl_conformal_ros.demo import warehouse
from stl_conformal_ros.learning.preparation import prepare
from stl_conformal_ros.learning.search import find_rule
from stl_conformal_ros.readers import read_data, tracks_of, write_bag, write_table
from stl_conformal_ros.reporting.data_summary import describe_data
from stl_conformal_ros.reporting.summary import describe_model
from stl_conformal_ros.reporting.warnings import warnings_of

pytestmark = pytest.mark.slow

ALERTS = {"at_risk", "violated"}
QUICK = {"predictor": "network", "search": {"iterations": 10}} | NO_ZONES
KNN = LANE | NO_ZONES | {"predictor": "knn"}
TIMES = np.arange(140) / 10


@cache
def demo_model(tracker):
    scene = warehouse.simulate(400, breaker_share=0.01)
    scene = warehouse.poorly_tracked(scene) if tracker == "poor" else scene
    return learn(yaml.safe_load(warehouse.CONFIG_TEXT) | QUICK, scene.recordings)


@pytest.fixture(params=["clean", "poor"])
def model(request):
    return demo_model(request.param)


def worker(x=1 + 1.3 * TIMES, y=3.5, number=1, seen=TIMES >= 0):
    signals = {"x": x[seen], "y": (y + 0 * TIMES)[seen]}
    return Recording(f"worker/{number}", "worker", TIMES[seen], signals)


def watched(model, *recordings):
    monitor = Monitor(model)
    steps = [step for samples in messages(recordings) for step in monitor.observe(samples)]
    return steps + monitor.finish(), monitor.glitches


def test_spikes_swaps_and_jumps_of_the_map_raise_no_alert_and_are_counted(model):
    late, along = TIMES >= 6, 1 + 1.3 * TIMES
    scenes = {
        "spike into the aisle": [worker(y=3.5 - 2.5 * (TIMES == 6))],
        "swap": [worker(y=3.1 + 0.8 * late), worker(y=3.9 - 0.8 * late, number=2)],
        "swap head on": [
            worker(np.where(late, 17.6 - along, along), 3.1 + 0.8 * late, seen=TIMES < 12),
            worker(np.where(late, along, 17.6 - along), 3.9 - 0.8 * late, 2, seen=TIMES < 12),
        ],
        "jump sideways": [worker(y=3.5 - 0.5 * late)],
        "jump ahead": [worker(along + 0.5 * late)],
    }
    for name, recordings in scenes.items():
        steps, glitches = watched(model, *recordings)
        assert ALERTS.isdisjoint(step.status for step in steps), name
        assert glitches.total() == len(recordings), name


def test_a_worker_who_runs_or_strays_is_violated_at_most_two_steps_late():
    model = demo_model("clean")
    speedy = learn(
        {"formula": "always(speed < 3)", "predictor": "knn"},
        warehouse.simulate(60).recordings,
    )
    cases = [
        (speedy, worker(1 + 1.3 * TIMES + 5 * np.maximum(TIMES - 6, 0)), 6.2),
        (model, worker(y=3.5 - 1.3 * np.maximum(TIMES - 6, 0)), 7.2),
        (model, worker(y=np.where(TIMES < 6, 3.5, 0)), 6.0),
    ]
    for each, recording, first_outside in cases:
        first = next(s.time for s in watched(each, recording)[0] if s.status == "violated")
        assert first_outside - 1e-6 <= first <= first_outside + 0.4 + 1e-6


def test_a_worker_first_seen_midway_is_satisfied_within_a_second(model):
    cases = {
        "there at start-up": ([worker(seen=TIMES >= 8)], 8),
        "a new id": ([worker(seen=TIMES < 8), worker(number=2, seen=TIMES >= 8)], 8),
        "hidden for 2 s": ([worker(seen=(TIMES < 6) | (TIMES >= 8))], 8),
    }
    for name, (recordings, again) in cases.items():
        steps = watched(model, *recordings)[0]
        assert ALERTS.isdisjoint(step.status for step in steps), name
        assert {step.status for step in steps if step.time >= again + 1} == {"satisfied"}, name


def test_a_worker_who_stood_is_satisfied_again_once_walking(model):
    steps = watched(model, worker(1 + 1.3 * (TIMES - np.clip(TIMES - 5, 0, 3))))[0]
    assert "unknown" in {step.status for step in steps} or model is not demo_model("clean")
    assert {step.status for step in steps if step.time >= 9} == {"satisfied"}


def test_a_spike_in_every_vru_track_adds_few_alerts(public_data):
    recordings, rng = read_data(public_data / "vru.csv.gz").recordings, np.random.default_rng(0)
    model = learn(QUICK, [each for n, each in enumerate(recordings) if n % 3 == 0])
    unseen, spiked = recordings[1::3], []
    for each in unseen:
        # At a sample that a step holds: most of the others would go unnoticed in any case.
        step_time = each.times[0] + 0.2 * rng.integers((each.times[-1] - each.times[0]) / 0.2)
        at = np.arange(len(each.times)) == np.searchsorted(each.times, step_time + 1e-6) - 1
        off = at * np.exp(7j * rng.random())
        spiked.append(
            replace(
                each, signals={"x": each.signals["x"] + off.real, "y": each.signals["y"] + off.imag}
            )
        )
    assert evaluate(model, spiked).alerted.share <= evaluate(model, unseen).alerted.share + 0.03


def test_people_watched_from_the_middle_of_a_corridor_are_alerted_as_whole_tracks(public_data):
    people = read_data(public_data / "scenes" / "corridor_one_way.csv.gz").recordings
    last_run = people[-1].agent.split("/")[0]
    model = learn(QUICK | {"period": 0.25}, [p for p in people if not p.agent.startswith(last_run)])
    whole = [each for each in people if each.agent.startswith(last_run)]
    halves = [between(each, np.median(each.times), np.inf) for each in whole]
    assert abs(evaluate(model, halves).alerted.share - evaluate(model, whole).alerted.share) <= 0.05


def between(recording, first, stop):
    kept = (first <= recording.times) & (recording.times < stop)
    signals = {name: values[kept] for name, values in recording.signals.items()}
    return replace(recording, times=recording.times[kept], signals=signals)


def test_rules_about_entries_are_proposed_only_on_request():
    def families(entries):
        config = QUICK | {"tracks": {"entries": entries}}
        sets = prepare(load_config(config), people, None, rng).sets
        atoms = find_rule(sets.split, [], sets.config, rng).config.atoms
        return {name.rpartition("_")[0] for name in atoms}

    rng = np.random.default_rng(0)
    people = [replace(r, agent_class="") for r in warehouse.simulate(80).recordings]
    assert "reaches" in families(True)
    assert families(False).isdisjoint({"reaches", "in_time", "until", "then", "moves"})


@pytest.mark.parametrize("blip_steps", [(1, 3), (3, 8)])
def test_blips_do_not_dilute_the_guarantee(blip_steps):
    blips = [
        replace(r, agent=f"blip/{n}", times=r.times - 0.4 * n)
        for n, r in enumerate(walks(1800, 1, steps=blip_steps))
    ]
    model = learn(KNN, walks(600, 0, steps=(50, 51)) + blips)
    assert (model.training.census.blips, model.training.census.agents) == (1800, 600)
    assert "1,800 of 2,400 tracks last under" in " ".join(warnings_of(model))
    # 270 calibration and 1,000 new tracks: a deviation of 0.02. With the blips it is over 0.25.
    assert evaluate(model, walks(1000, 2, steps=(50, 51))).missed_tracks.share < 0.15
    assert 0.02 < model.training.validation.missed_tracks.share < 0.2


def test_tracks_cut_by_short_bags_are_named_as_the_cause(tmp_path):
    recordings = walks(150, 0, steps=(40, 60))
    for number in range(9):
        first = 1.7e9 + 10 * number
        pieces = [between(each, first, first + 10) for each in recordings]
        write_bag(tmp_path / f"bag{number}", [each for each in pieces if len(each.times)])
    warnings = " ".join(warnings_of(learn(KNN, tmp_path)))
    assert "cut by the start or the end of a recording" in warnings
    assert "Record for longer" in warnings
    dataset, config = read_data(tmp_path), load_config({})
    note = describe_data(dataset, tracks_of(dataset, config), config)["note"]
    assert "Record for longer" in note
    assert "are cut" not in " ".join(warnings_of(learn(KNN, recordings)))


@pytest.mark.parametrize("pause", [3.0, 0.2])
def test_each_life_of_a_recycled_id_has_its_own_class_live_and_offline(tmp_path, pause):
    lives, free_at = [], np.zeros(16)
    for number, each in enumerate(walks(200, 0)):
        times = free_at[number % 16] + np.arange(len(each.times)) * 0.2
        free_at[number % 16] = round(times[-1] + pause, 1)
        far = {
            "x": 20 * (number // 16 % 2) + times - times[0],
            "y": each.signals["y"],
        }
        lives.append(Recording(str(number % 16), each.agent_class, times, far))
    write_table(tmp_path / "ids.csv", lives)
    model = learn(KNN, tmp_path / "ids.csv")
    assert model.training.census.agents == 200 and not model.training.shares_agents
    tracks = sorted(
        read_tracks(tmp_path / "ids.csv", model.config),
        key=lambda t: (int(t.provenance.id), t.start),
    )
    assert [t.agent_class for t in tracks] == [
        r.agent_class for n in range(16) for r in lives[n::16]
    ]
    live = {(a.agent, round(a.time, 3)): a for a in watched(model, *lives)[0]}
    for row in replay(model, tmp_path / "ids.csv"):
        step = live[row.agent.split("#")[0], round(row.time, 3)]
        assert (step.lower, step.upper) == pytest.approx((row.lower, row.upper))


@pytest.mark.parametrize("dropout", [1.5, 8.0])
def test_a_robots_fragments_are_not_agents(dropout):
    robots = []
    for each in walks(3, 0, steps=(4000, 4001), sway=0.1, speed=0.2):
        seen = (each.times - each.times[0]) % 30 < 30 - dropout
        robots.append(
            replace(
                each, times=each.times[seen], signals={n: v[seen] for n, v in each.signals.items()}
            )
        )
    model = learn(
        {"formula": "always(y < 5)", "predictor": "knn", "tracks": {"horizon": 4}}, robots
    )
    assert model.training.census.tracks > 45 and model.training.census.agents == 3
    assert "too few agents (3)" in " ".join(warnings_of(model))


@pytest.mark.parametrize("short_steps", [(2, 5), (12, 14)])
def test_short_agents_among_long_ones_are_not_drift(short_steps):
    def crowd(seed):
        long = walks(80, seed, steps=(300, 301), sway=0.5)
        short = walks(320, seed + 1, steps=short_steps, sway=0.5)
        long = [replace(r, agent=f"long/{n}", times=r.times + 1.8 * n) for n, r in enumerate(long)]
        return long + short

    model = learn(KNN | {"formula": "always(y < 9)", "tracks": {"horizon": 10}}, crowd(0))
    monitor = Monitor(model)
    for samples in messages(crowd(2)):
        monitor.observe(samples)
    monitor.finish()
    assert not monitor.drift.flag and monitor.drift.coverage > 0.75


def test_a_namespace_for_each_track_gives_no_classes(tmp_path):
    entries = [
        (
            "/tracks",
            samples.times[0],
            markers(
                *(
                    marker(0, samples.times[0], x, y, ns=f"track_{agent.split('/')[1]}")
                    for agent, x, y in zip(samples.agents, *samples.signals.values(), strict=True)
                )
            ),
        )
        for samples in messages(walks(60, 0))
    ]
    bag = record(tmp_path / "bag", entries)
    model = learn(KNN, bag)
    assert model.training.class_shares == {"": 1.0} and "Classes are not used" in describe_model(
        model
    )
    assert {step.agent_class for step in watched(model, *walks(3, 1))[0]} == {""}
    dataset, config = read_data(bag), load_config({})
    description = describe_data(dataset, tracks_of(dataset, config), config)
    assert description["classes"] == "none" and "namespace" in description["note"]


@pytest.mark.parametrize("write", [write_table, write_bag])
def test_converting_keeps_each_lifes_class(tmp_path, write):
    table = tmp_path / "ids.csv"
    table.write_text("agent,time,x,y,class\n7,1,0,0,cart\n7,2,1,0,\n7,9,0,0,dog\n7,10,1,0,dog\n")
    write(tmp_path / "copy", read_data(table).recordings)
    tracks = read_tracks(tmp_path / "copy", load_config({}))
    assert [(each.agent, each.agent_class) for each in tracks] == [("7", "cart"), ("7#2", "dog")]
