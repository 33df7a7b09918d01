import csv
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from walk_cases import messages, walks
from zone_cases import AHEAD, FORK, JUNCTION, at_junction, junction_model

from stl_conformal_ros import Monitor, Recording, evaluate, learn, recalibrate, save_model
from stl_conformal_ros.cli.main import main
from stl_conformal_ros.demo.tracker import Faults, tracked
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.zones import replay_zones
from stl_conformal_ros.readers.tables.writer import write_table
from stl_conformal_ros.reporting.guarantees import guarantee_of

RELEASED = Path(__file__).parents[1] / "model" / "released_models"


def by_step(zones):
    owners, *columns = zones.listed()
    return {
        (agent.split("#")[0], round(time, 4)): np.array(columns)[:, owners == number]
        for number, (agent, time) in enumerate(zip(zones.agents, zones.times, strict=True))
    }


def watched(monitor, recordings):
    for samples in messages(recordings):
        monitor.observe(samples)
        monitor.expire(samples.times[0])
    return monitor.zone_audit


@pytest.mark.slow
def test_the_zones_file_holds_the_paths_as_evaluate_says(tmp_path):
    """The calibration's own deviation is about 0.015, and the new tracks' 0.01."""
    model, new = junction_model(), at_junction(200, 1)
    new[0] = replace(new[0], agent="=1+1")
    names = [str(tmp_path / name) for name in ("m", "new.csv", "zones.csv")]
    save_model(model, names[0])
    write_table(names[1], new)
    assert not main(["replay", *names[:2], "--zones", names[2]])
    zones = defaultdict(list)
    with open(names[2]) as file:
        header, *rows = csv.reader(file)
    for agent, time, ahead, *shape in rows:
        zones[agent, round(float(time), 3), float(ahead)].append(list(map(float, shape)))
    assert ",".join(header) == "agent,time,ahead,x,y,semi_major,semi_minor,angle"
    assert {ahead for _, _, ahead in zones} == {0.4, 0.8, 1.2, 1.6, 2.0}
    assert rows[0][0] == "'=1+1" and len(zones) == 5 * sum(len(each.times) for each in new)

    def holds(track, step, ahead):
        time, name = round(track.start + 0.4 * step, 3), track.agent.replace("=", "'=")
        at = complex(track.signals["x"][step + ahead], track.signals["y"][step + ahead])
        return any(
            np.hypot((d := (at - complex(x, y)) / np.exp(1j * angle)).real / a, d.imag / b) <= 1
            for x, y, a, b, angle in zones[name, time, round(0.4 * ahead, 1)]
        )

    shares = [
        np.mean([all(holds(t, n, ahead) for ahead in range(1, 6)) for n in range(len(t) - 5)])
        for t in tracks_for(model, new)
    ]
    assert 0.87 < np.mean(shares) < 0.98
    assert evaluate(model, new).zones.everyone.held.share == pytest.approx(
        np.mean(shares), abs=2e-3
    )


def test_the_place_tells_of_a_fork_before_the_motion_does():
    def zones_at(end):
        x = end - 0.52 * np.arange(8)[::-1]
        probe = Recording("a", "", 0.4 * np.arange(8), {"x": x, "y": 0 * x})
        watched(monitor := Monitor(junction_model()), [probe])
        return monitor.zones().ellipses

    forked, straight = zones_at(FORK - 1), zones_at(FORK - 3.5)
    ends = forked.centres[:, -1]
    assert min(abs(ends - FORK - 1.6j)) < 0.5 and min(abs(ends - FORK + 1.6j)) < 0.5
    assert len(straight.owners) == 1 and abs(straight.centres[0, -1] - (FORK - 0.9)) < 0.4


def promises(model):
    return " ".join(guarantee_of(model))


def test_agents_that_are_not_satisfied_are_calibrated_apart():
    """Each group's coverage has a deviation of about 0.025."""
    model = junction_model(0.3)
    zones = evaluate(model, at_junction(600, 1, breakers=0.3)).zones
    assert model.zone_model.sizes.other_tracks >= 20 and "also holds among" in promises(model)
    assert min(zones.satisfied.held.share, zones.others.held.share) > 0.85
    assert zones.satisfied.area < 0.6 * zones.others.area


def test_a_breaker_of_a_kind_never_seen_is_followed_straight_on():
    x = FORK - 3 + 0.52 * np.arange(12)
    breaker = Recording("a", "", 0.4 * np.arange(12), {"x": x, "y": 0 * x})
    watched(monitor := Monitor(junction_model()), [breaker])
    assert monitor.zones().ellipses.scores(x[-1] + 1.3 * AHEAD[None]) < 0.1
    assert "The promise is for all agents together" in promises(junction_model())


@pytest.mark.parametrize("horizon", [None, 4])
@pytest.mark.slow
def test_live_zones_are_those_of_replay_with_a_poor_tracker(horizon):
    model = junction_model(0.3)
    if horizon:
        model = learn(
            JUNCTION | {"tracks": {"horizon": horizon}}, at_junction(100, 0, breakers=0.3)
        )
    seen = tracked(at_junction(12, 2, breakers=0.4), Faults(spikes=0.05), np.random.default_rng(0))
    monitor, live = Monitor(model, adapt_zones=False), {}
    assert not len(monitor.zones().agents)
    for samples in messages(seen.recordings):
        monitor.observe(samples)
        live |= by_step(monitor.zones())
    [replayed] = map(by_step, replay_zones(model, tracks_for(model, seen.recordings)))
    assert len(live) > 0.98 * len(replayed) and monitor.glitches.total()
    assert all(np.allclose(live[key], replayed[key]) for key in live)


@pytest.mark.slow
def test_running_coverage_shows_a_worse_tracker_and_the_zones_adapt():
    """About 500 paths are checked, so a share's deviation is 0.02."""
    model, worse = junction_model(), at_junction(200, 3, noise=0.06)
    crowded = [replace(each, times=each.times - 1.2 * (n - n // 8)) for n, each in enumerate(worse)]
    usual = [
        replace(a, times=b.times[0] + a.times - a.times[0])
        for a, b in zip(at_junction(200, 4), crowded, strict=True)
    ]
    calm = watched(Monitor(model), usual)
    assert calm.coverage > 0.86 and calm.widenings.max() == 1 and not calm.is_worrying
    fixed, adapted = (watched(Monitor(model, adapt_zones=on), crowded) for on in (False, True))
    assert fixed.coverage == pytest.approx(
        evaluate(model, worse).zones.everyone.held_paths, abs=0.06
    )
    assert fixed.coverage < 0.6 and fixed.widenings.max() == 1 and fixed.is_worrying
    assert adapted.coverage > 0.78 and 1.3 < adapted.widenings[0] < 4


def test_recalibrating_brings_the_coverage_back():
    model = recalibrate(junction_model(), at_junction(200, 5, noise=0.06))
    assert evaluate(model, at_junction(200, 3, noise=0.06)).zones.everyone.held.share > 0.87


def test_a_wild_sample_does_not_spoil_the_forecast_of_the_others():
    given = at_junction(60, 0)
    given[0].signals["x"][8] = 1e15
    model = learn(JUNCTION | {"alpha": 0.5, "tracks": {"glitches": False}}, given)
    zones = evaluate(model, at_junction(100, 1)).zones.everyone
    assert zones.area < 2 and 0.35 < zones.held.share < 0.75


def test_a_few_agents_that_never_end_get_zones_longer_than_their_windows():
    config = {"formula": "always(y < 9)", "predictor": "knn", "tracks": {"horizon": 1.2}}
    model = learn(config, walks(3, 0, steps=(600, 601), sway=0.3, classes=["person"]))
    new = walks(10, 1, steps=(200, 201), sway=0.3, classes=["person"])
    assert 0.84 < evaluate(model, new).zones.everyone.held_paths < 0.99


@pytest.mark.parametrize(("horizon", "words"), [(0, "Set 'zones.horizon'"), (30, "Too few")])
def test_a_model_with_no_zones_still_monitors_and_says_why(horizon, words):
    model = learn(JUNCTION | {"zones": {"horizon": horizon}}, at_junction(50, 0))
    assert Monitor(model).zones() is None and evaluate(model, at_junction(9, 1)).zones is None
    assert words in promises(model)


def test_replay_refuses_the_zones_of_a_format_1_model_and_writes_nothing(tmp_path, capsys):
    given = [str(RELEASED / name) for name in ("format1_knn.model", "tracks.csv")]
    out, zones = str(tmp_path / "out.csv"), str(tmp_path / "zones.csv")
    for words, complaint in (
        (["--out", out, "--zones", zones], "format 1"),
        (["--out", out, "--zones", out], "the same file"),
        ([], "--out, --zones or both"),
    ):
        assert main(["replay", *given, *words]) == 2 and complaint in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
