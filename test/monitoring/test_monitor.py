from dataclasses import replace

import numpy as np
import pytest
from walk_cases import LANE, lane_model, messages, straight, walks

from stl_conformal_ros import Monitor, Samples, UserError, evaluate, learn, replay, robustness
from stl_conformal_ros.tracks import build_tracks


def live(model, recordings):
    monitor = Monitor(model)
    return [
        a for samples in messages(recordings) for a in monitor.observe(samples)
    ] + monitor.finish()


def statuses(recording, model=None):
    return [row.status for row in replay(model or lane_model(), [recording])]


def assert_live_is_replay(model, recordings):
    latest = {(a.agent, round(a.time, 3)): a for a in live(model, recordings)}
    rows = list(replay(model, recordings))
    assert len(rows) == len(latest) > 0
    for row in rows:
        seen = latest[row.agent.split("#")[0], round(row.time, 3)]
        assert (seen.lower, seen.upper) == pytest.approx((row.lower, row.upper), abs=1e-9)
        assert seen.status == row.status


def jittered(recording, rng):
    pauses = rng.choice([0.07, 0.2, 0.45, 1.5], len(recording.times), p=[0.4, 0.3, 0.25, 0.05])
    return replace(recording, times=recording.times[0] + np.cumsum(pauses))


@pytest.mark.parametrize(
    "formula", [LANE["formula"], "always(y > 0.5 implies eventually[0,1](y < 0.5))"]
)
@pytest.mark.slow
def test_live_gives_the_intervals_of_replay_through_jitter_and_gaps(formula):
    rng = np.random.default_rng(0)
    recordings = [jittered(each, rng) for each in walks(25, 7, sway=2)]
    assert_live_is_replay(lane_model(formula=formula), recordings)


def test_no_row_depends_on_a_later_sample():
    whole = straight(2, 0, 1, 0.8)
    rows = list(replay(lane_model(), [whole]))
    early = list(replay(lane_model(), [straight(2, 0, 1, 0.8, steps=8)]))
    assert [row[:5] for row in early[:-1]] == [row[:5] for row in rows[:7]]


def test_a_finished_tracks_interval_is_its_true_robustness():
    model, recordings = lane_model(), walks(30, 8, sway=2)
    tracks = build_tracks(recordings, model.config.builder)
    truth = robustness(model.formula, tracks, model.config.regions)
    verdicts = {a.agent: a for a in live(model, recordings) if a.finished}
    for recording, value in zip(recordings, truth, strict=True):
        verdict = verdicts[recording.agent]
        assert verdict.lower == verdict.upper == value
        assert verdict.status == ("satisfied" if value > 0 else "violated")


def test_an_ordinary_agent_is_satisfied_throughout():
    assert set(statuses(straight(3, 0, 1, 0))) == {"satisfied"}


def test_an_agent_heading_out_is_at_risk_first_and_violated_at_once():
    assessments = live(lane_model(), [straight(3, 0, 0.5, 1.1, steps=14)])
    outside = next(n for n, a in enumerate(assessments) if a.y > 2)
    assert {a.status for a in assessments[outside - 5 : outside]} == {"at_risk"}
    assert {a.status for a in assessments[outside:]} == {"violated"}
    assert {a.clause for a in assessments[outside - 5 :]} == {"always(inside(lane))"}


def test_an_alert_names_the_clause_at_fault():
    assert live(lane_model(), [straight(0, 0, 7, 0, steps=4)])[2].clause == "always(speed < 6)"


def test_robustness_zero_is_not_satisfied():
    assert set(statuses(straight(3, 2, 1, 0))) == {"violated"}


@pytest.mark.parametrize(
    "stranger",
    [straight(30, 0, 1, 0), straight(0, 0, 3.5, 0), straight(3, 0, 1, 0, agent_class="dog")],
    ids=["place", "speed", "class"],
)
def test_an_unfamiliar_agent_is_never_called_satisfied(stranger):
    open_steps = statuses(stranger)[1:-1]
    assert "unknown" in open_steps
    assert "satisfied" not in open_steps


@pytest.mark.slow
def test_a_class_that_the_rule_ignores_is_unknown():
    model = lane_model(formula="is(person) implies always(inside(lane))", predictor="knn")
    assert set(statuses(straight(3, 0, 1, 0, agent_class="dog"), model)[:-1]) == {"unknown"}


def test_lead_time_counts_from_the_first_alert_to_the_break():
    breaker = straight(3, 0, 0.5, 1.1, steps=14)
    seen = statuses(breaker)
    evaluation = evaluate(lane_model(), [breaker])
    steps = seen.index("violated") - seen.index("at_risk")
    assert evaluation.lead_seconds == pytest.approx(0.2 * steps)
    assert evaluation.warned_beforehand.share == 1


def sample(agents, time, x=3.0):
    same = np.ones(len(agents))
    return Samples(agents, ["person"] * len(agents), time * same, {"x": x * same, "y": 0 * same})


def test_agents_expire_and_a_flood_of_ids_is_capped():
    monitor = Monitor(lane_model(), max_agents=3)
    assert [a.agent for a in monitor.observe(sample("abcde", 10))] == ["a", "b", "c"]
    assert monitor.dropped == {"too many agents": 2}
    monitor.observe(sample("a", 10.8))
    assert [(a.agent, a.finished) for a in monitor.expire(11.5)] == [("b", True), ("c", True)]
    assert {a.agent for a in monitor.observe(sample("de", 11.5))} == {"d", "e"}


def test_an_agent_with_only_bad_samples_leaves_no_trace():
    monitor = Monitor(lane_model(), max_agents=1)
    assert monitor.observe(sample("a", 10, x=np.nan)) == monitor.observe(sample("", 10)) == []
    assert monitor.expire(10) == []
    assert len(monitor.observe(sample("b", 10))) == 1


def test_after_a_reset_time_may_start_again():
    monitor = Monitor(lane_model())
    first = monitor.observe(sample("a", 10))
    assert monitor.observe(sample("a", 0)) == []
    monitor.reset()
    assert monitor.observe(sample("a", 0)) == [first[0]._replace(time=0)]
    assert monitor.drift.tracks == 0


def test_a_missing_signal_is_named():
    with pytest.raises(UserError, match="'y'"):
        Monitor(lane_model()).observe(Samples(["a"], [""], np.ones(1), {"x": np.ones(1)}))


@pytest.fixture(scope="module")
def rolling_model():
    config = {
        "formula": "always(y < 1.5)",
        "tracks": {"horizon": 2, "glitches": False},
        "predictor": "knn",
    }
    return learn(config, walks(3, 9, steps=(500, 501), sway=0.3))


def test_rolling_windows_are_the_same_live_and_offline(rolling_model):
    recordings = [r for n in (1, 9, 10, 11, 15, 43) for r in walks(1, n, steps=(n, n + 1), sway=3)]
    renamed = [replace(each, agent=str(n)) for n, each in enumerate(recordings)]
    assert_live_is_replay(rolling_model, renamed)
    assert rolling_model.training.shares_agents


def test_a_break_is_forgotten_once_it_leaves_the_horizon(rolling_model):
    agent = straight(3, 0, 1, 0, steps=60)
    agent.signals["y"][22] = 3
    violated = [
        n for n, status in enumerate(statuses(agent, rolling_model)) if status == "violated"
    ]
    assert violated == list(range(22, 30))


def test_the_margin_recovers_after_a_break_and_the_interval_does_not():
    agent = straight(3, 0, 1, 0, steps=40)
    agent.signals["y"][:] = 2.3 - 0.1 * np.abs(np.arange(40) - 10)
    steps = live(lane_model(), [agent])
    assert steps[10].margin < 0 < steps[30].margin
    assert steps[30].status == "violated" and steps[30].upper == pytest.approx(-0.3)
