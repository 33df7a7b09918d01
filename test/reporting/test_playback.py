from dataclasses import replace

import numpy as np
import pytest
from page_cases import small_model, unpacked
from walk_cases import messages, straight, walk_tracks, walks

from stl_conformal_ros import Monitor, learn
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.evaluation import cases_of
from stl_conformal_ros.monitoring.outcomes import outcomes_on
from stl_conformal_ros.monitoring.status import AT_RISK, STATUS_BY_SEVERITY, VIOLATED
from stl_conformal_ros.monitoring.zones import replay_zones
from stl_conformal_ros.reporting.explained_steps import explain_steps
from stl_conformal_ros.reporting.explorer.alerts import alerts_of, clause_texts
from stl_conformal_ros.reporting.explorer.playback import Timeline, playback_of
from stl_conformal_ros.reporting.explorer.zones import zones_of
from stl_conformal_ros.reporting.tradeoff import decoy_margins

ROOMY = 10**6


def assessed_live(model, recordings):
    monitor = Monitor(model)
    return [each for samples in messages(recordings) for each in monitor.observe(samples)]


@pytest.mark.parametrize("horizon", [None, 2.4])
@pytest.mark.slow
def test_statuses_and_clauses_are_the_live_monitors(horizon):
    model, recordings = small_model(horizon), walks(12, 3, sway=3, steps=(15, 30))
    tracks = tracks_for(model, recordings)
    steps = explain_steps(model, tracks, model.windows)
    assessed = [each for each in assessed_live(model, recordings) if not each.finished]
    live = [each for own in recordings for each in assessed if each.agent == own.agent]
    assert [STATUS_BY_SEVERITY[severity] for severity in steps.severity] == [
        each.status for each in live
    ]
    clauses = [each["formula"] for each in clause_texts(model.estimator.rule.formula)]
    alerted = np.flatnonzero(steps.severity >= AT_RISK)
    assert len(alerted) > 10
    assert [clauses[n] for n in steps.clauses[alerted]] == [live[n].clause for n in alerted]
    outcomes = outcomes_on(model, cases_of(model, tracks))[0]
    assert ((steps.margins <= 0) == outcomes.ever_alerted).all()


def test_an_alert_names_the_other_agent():
    config = {"formula": "always(distance() > 0.05)", "predictor": "knn", "zones": {"horizon": 0}}
    model = learn(config, walks(60, 0, steps=(15, 30)))
    recordings = [
        replace(straight(*course), agent=name)
        for name, course in {"a": (0, 0, 1, 0), "far": (0, 9, 1, 0), "b": (4, 0, -1, 0)}.items()
    ]
    tracks = tracks_for(model, recordings)
    alerts = alerts_of(model, tracks, explain_steps(model, tracks, None))
    broken = {
        tracks[alert.track].agent: alert.other for alert in alerts if alert.severity == VIOLATED
    }
    assert broken == {"a": "b", "b": "a"}
    decoys = decoy_margins(model, model.examples, np.random.default_rng(0))
    assert {"delay", "turn"} <= decoys.keys()


def test_recordings_play_one_after_another_without_their_lulls():
    model = small_model()
    probe = straight(0, 0, 1, 0)
    late = replace(probe, agent="late", times=probe.times + 86400)
    timeline = Timeline.of([*tracks_for(model, [late, probe]), *tracks_for(model, [probe])])
    assert [track.agent for track in timeline.tracks] == ["probe", "late", "probe"]
    assert timeline.begins == pytest.approx([0, 5.8, 11.6])


@pytest.fixture(scope="module")
def crowd():
    model, timeline = small_model(), Timeline.of(walk_tracks(40, 2, sway=1.5, steps=(30, 60)))
    steps = explain_steps(model, timeline.tracks, None)
    return model, timeline, steps, alerts_of(model, timeline.tracks, steps)


def test_thinning_fits_the_room_and_keeps_every_change_of_status(crowd):
    _, timeline, steps, alerts = crowd
    whole = playback_of(timeline, steps, alerts, 1.0, ROOMY)
    room = int(0.7 * len(whole.text))
    thin = playback_of(timeline, steps, alerts, 1.0, room)
    assert (whole.stride, thin.tracks) == (1, 40)
    assert len(thin.text) <= room
    data = unpacked(thin.text)
    latest = np.searchsorted(thin.rows, np.arange(len(steps.severity)), side="right") - 1
    assert (data["status"][latest] == steps.severity).all()
    x = data["origin"][0] + data["x"] * data["grain"]
    assert x == pytest.approx(timeline.places.real[thin.rows], abs=0.0051)
    assert (data["lower"] * data["intervalGrain"] <= steps.lower[thin.rows] + 1e-6).all()
    cut = playback_of(timeline, steps, alerts, 1.0, 1500)
    assert len(cut.text) <= 1500
    assert len(unpacked(cut.text)["agents"]) == cut.tracks < 40


def test_zones_are_those_of_replay_and_the_alerts_keep_theirs(crowd):
    model, timeline, steps, alerts = crowd
    playback, onsets = playback_of(timeline, steps, alerts, 1.0, ROOMY), timeline.rows_of(alerts)
    given = model.zone_model, timeline, playback, steps.wide_zones, onsets
    whole = zones_of(*given, ROOMY)
    [expected], data = replay_zones(model, timeline.tracks), unpacked(whole.text)
    assert len(data["row"]) and (data["row"] == expected.ellipses.owners).all()
    major = expected.ellipses.semi_major.T.ravel()
    assert data["major"] * timeline.grain == pytest.approx(major, abs=timeline.grain)
    few = zones_of(*given, len(whole.text) // 5)
    assert len(few.text) <= len(whole.text) // 5
    assert len(onsets) and set(onsets) <= set(unpacked(few.text)["row"])
    assert "nearest to the alerts" in few.note
