"""Adaptation keeps each promised rate under a shift, live and in replay alike."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from walk_cases import LANE, lane_model, messages, walks

from stl_conformal_ros import Monitor, UserError, evaluate, learn, recalibrate, replay, save_model
from stl_conformal_ros.monitoring.adapted_replay import adapted
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.zones import replay_zones
from stl_conformal_ros.readers import write_table
from stl_conformal_ros.reporting.page import report_page
from stl_conformal_ros.reporting.warnings import warnings_of


@cache
def learned_model():
    return learn({"predictor": "network", "search": {"iterations": 30}}, walks(400, 0, sway=0.5))


@cache
def written_model():
    lane = {"regions": {"lane": {"box": [-5, -1.2, 40, 1.2]}}, "alerts": {"when": "soon"}}
    return learn(LANE | lane | {"predictor": "network"}, walks(500, 0))


def with_veering(recordings, share, seed):
    def veer(each):
        aside = np.maximum(each.times - each.times[0] - 0.6, 0) * 3
        return replace(each, signals=each.signals | {"y": each.signals["y"] + aside})

    veers = np.random.default_rng(seed).random(len(recordings)) < share
    return [veer(each) if yes else each for each, yes in zip(recordings, veers, strict=True)]


def late_figures(model, recordings, last):
    tracks = tracks_for(model, recordings)
    adapting = adapted(replace(model, zone_model=None), tracks)
    return evaluate(model, tracks[-last:]), evaluate(adapting, tracks[-last:]), adapting.adaptation


@pytest.mark.slow
def test_a_lasting_shift_leaves_every_rate_as_promised_and_says_what_it_costs():
    frozen, adapting, state = late_figures(written_model(), walks(2500, 1, sway=1.8), 1500)
    assert frozen.false_alerts.share > 0.1 and frozen.missed_tracks.share > 0.2
    # The offsets have settled, so these are nearer to their rates than chance would have them.
    assert (
        0.035 < adapting.false_alerts.share < 0.06 and 0.085 < adapting.missed_tracks.share < 0.115
    )
    before, now = (share for name, share in state.figures().items() if "warned" in name)
    assert now < before and "now warned of in time" in state.concerns(limit=0.01)[0]
    assert "now warned of in time" not in " ".join(state.concerns(limit=1))


@pytest.mark.slow
def test_agents_that_have_become_usual_cease_to_be_unfamiliar_but_a_new_class_never_does():
    recordings = walks(900, 1, sway=0.5, speed=1.9, classes=("person", "cart", "cart", "dog"))
    tracks = tracks_for(written_model(), recordings)
    adapting = adapted(replace(written_model(), zone_model=None), tracks)
    known, dogs = (
        [t for t in tracks[-400:] if (t.agent_class == "dog") == is_dog] for is_dog in (False, True)
    )
    assert evaluate(written_model(), known).false_unknowns.share > 0.15
    assert 0 < evaluate(adapting, known).false_unknowns.share < 0.04
    assert evaluate(adapting, dogs).false_unknowns.share > 0.9


@pytest.mark.slow
def test_many_breakers_cost_trust_and_never_alerts_on_the_keepers_or_a_break():
    model, recordings = learned_model(), with_veering(walks(2000, 1, sway=0.5), 0.25, 0)
    frozen, adapting, _ = late_figures(model, recordings, 600)
    assert frozen.holds == adapting.holds and frozen.holds.share < 0.8
    assert frozen.missed_tracks.share > 0.2 and adapting.missed_tracks.share < 0.13
    assert adapting.false_alerts.share < 0.065 and adapting.undecided.share > 0.3
    assert adapting.alerted.share >= 1 - adapting.holds.share


@pytest.mark.slow
@pytest.mark.parametrize("spacing", [1, 0.05], ids=["few in flight", "many in flight"])
def test_replay_adapts_as_the_live_monitor_does(spacing):
    model = written_model()
    recordings = [
        replace(each, times=each.times - 0.6 * n + 0.2 * round(3 * n * spacing))
        for n, each in enumerate(walks(150, 2, sway=2))
    ]
    monitor, live = Monitor(model, adapt=True), {}
    for samples in messages(recordings):
        for each in monitor.observe(samples) + monitor.expire(samples.times[0]):
            live[each.agent, round(each.time, 3)] = each
    live |= {(each.agent, round(each.time, 3)): each for each in monitor.finish()}
    tracks = tracks_for(model, recordings)
    adapting = adapted(model, tracks)
    rows, frozen = list(replay(adapting, tracks)), list(replay(model, tracks))
    assert len(rows) == len(live) and rows != frozen
    seen = [live[row.agent.split("#")[0], round(row.time, 3)] for row in rows]
    assert [each.status for each in seen] == [row.status for row in rows]
    assert [each.lower for each in seen] == pytest.approx([row.lower for row in rows])
    assert adapting.adaptation.zones.factors == pytest.approx(
        monitor.zone_audit.widenings, rel=0.02
    )
    [wide], [usual] = replay_zones(adapting, tracks), replay_zones(model, tracks)
    assert wide.ellipses.semi_major.mean() > usual.ellipses.semi_major.mean()


def test_a_state_goes_on_in_a_new_monitor_of_the_same_model_only():
    model = written_model()
    state = adapted(model, tracks_for(model, walks(100, 2, sway=2))).adaptation.state()
    monitor = Monitor(model, adapt=True)
    fresh = monitor.adaptation.state()
    for damaged in (
        [],
        {},
        state | {"offsets": {}},
        json.loads(json.dumps(state).replace("[0.", "[-1.")),
    ):
        with pytest.raises(UserError, match="damaged"):
            monitor.adaptation.restore(damaged)
    assert monitor.adaptation.state() == fresh != state
    monitor.adaptation.restore(json.loads(json.dumps(state)))
    assert monitor.adaptation.state() == state
    with pytest.raises(UserError, match="another model"):
        Monitor(lane_model(), adapt=True).adaptation.restore(state)


@pytest.mark.slow
def test_evaluate_and_the_page_name_the_day_the_clause_and_the_place(run, tmp_path):
    def with_a_short_cut(each):
        past = np.maximum(each.signals["x"] - 8, 0) * (each.signals["x"][0] < 8)
        return replace(each, signals=each.signals | {"y": each.signals["y"] + 2 * past})

    days = {
        "monday": walks(80, 1, sway=0.3),
        "tuesday": map(with_a_short_cut, walks(80, 2, sway=0.3)),
    }
    (tmp_path / "days").mkdir()
    for name, recordings in days.items():
        own_clock = [replace(each, times=each.times - 1.7e9) for each in recordings]
        write_table(tmp_path / "days" / f"{name}.csv", own_clock)
    save_model(written_model(), tmp_path / "model")
    given = "evaluate", tmp_path / "model", tmp_path / "days"
    figures = json.loads(run(*given, "--adapt", "--json").out)
    monday, tuesday = figures["periods"]
    assert (monday["name"], tuesday["name"]) == ("monday", "tuesday")
    assert monday["holds"]["share"] > 0.9 > 0.8 > tuesday["holds"]["share"]
    [cluster] = figures["break_clusters"]
    assert (cluster["clause"], cluster["period"]) == ("always(inside(lane))", "tuesday")
    assert abs(cluster["x"] - 8.6) < 1 and abs(cluster["y"] - 1.4) < 0.4
    assert figures["adaptation"]["rise of the correction"] > 0
    page = report_page(written_model(), tracks_for(written_model(), tmp_path / "days"))
    for text in " ".join(run(*given).out.split()), page:
        assert (
            "most of them in tuesday. They break always(inside(lane))" in text and "monday" in text
        )


def test_periods_on_a_calendar_clock_are_hours_or_days():
    def names(seconds_apart):
        spread = [
            replace(r, times=r.times + n // 30 * seconds_apart) for n, r in enumerate(walks(90, 1))
        ]
        return [each.name for each in evaluate(lane_model(), spread).periods]

    assert names(60) == []
    assert [name[-3:] for name in names(7200)] == [":00"] * 3
    assert [name[:8] for name in names(86_400)] == ["2023-11-"] * 3


@pytest.mark.slow
def test_recalibrating_among_many_breakers_keeps_the_false_rate_and_warns():
    model = recalibrate(learned_model(), with_veering(walks(300, 3, sway=0.5), 0.11, 0))
    assert model.formula == learned_model().formula
    assert "of these tracks break the rule" in " ".join(warnings_of(model))
    assert evaluate(model, walks(600, 4, sway=0.5)).false_alerts.share < 0.08  # two deviations


@pytest.mark.slow
@pytest.mark.parametrize("loosen", [False, True])
def test_recalibrating_many_times_ends_as_the_last_time_alone_would(loosen):
    model = learned_model()
    for seed, sway in enumerate([2.5, 1.5, 0.5]):
        model = recalibrate(model, walks(60, seed + 1, sway=sway), loosen=loosen)
        assert seed or (model.formula != learned_model().formula) == loosen
    once = recalibrate(learned_model(), walks(60, 3, sway=0.5), loosen=loosen)
    assert model.formula == once.formula
    assert model.calibration.risk_threshold == pytest.approx(once.calibration.risk_threshold)
    assert model.calibration.corrections == pytest.approx(once.calibration.corrections)


@pytest.mark.slow
def test_recalibrate_prints_what_loosening_costs(run, tmp_path):
    save_model(learned_model(), tmp_path / "model")
    write_table(tmp_path / "wild.csv", walks(60, 1, sway=2.5))
    given = "recalibrate", tmp_path / "model", tmp_path / "wild.csv", "--out", tmp_path / "new"
    figures = json.loads(run(*given, "--loosen", "--json").out)["before_and_after"]
    before, after = figures["decoys alerted on"]
    assert before["total"] == after["total"] and before["share"] > after["share"] + 0.1
    printed = run(*given).out.split("On this data")[1]
    assert "slack on every test" in printed and "their breaks, first alert 1 s or more" in printed


@pytest.mark.slow
def test_an_unlucky_calibration_is_not_called_drift():
    model, new = replace(lane_model(), zone_model=None), tracks_for(lane_model(), walks(500, 1))
    figures = [evaluate(recalibrate(model, walks(47, seed + 2)), new) for seed in range(20)]
    assert any(each.misses_too_often for each in figures) and not any(
        each.drift for each in figures
    )
