import pytest
from live_cases import step_of

from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.planning.hysteresis import StatusHysteresis
from stl_conformal_ros.planning.options import Policy
from stl_conformal_ros.planning.policy import constrain


@pytest.fixture
def hysteresis():
    return StatusHysteresis(Policy(clear_time=1, linger_time=3), max_lingering=5)


def test_a_status_worsens_at_once_and_improves_after_the_clear_time(hysteresis):
    seen = ["satisfied", "violated", "at_risk", "satisfied", "satisfied", "unknown", "satisfied"]
    held = []
    for index, status in enumerate(seen):
        hysteresis.update([step_of("a", status)], index * 0.5)
        held.append(hysteresis.agents["a"].status.value)
    assert held == [
        "satisfied",
        "violated",
        "violated",
        "at_risk",
        "satisfied",
        "unknown",
        "unknown",
    ]
    assert not hysteresis.alert


def test_a_flickering_status_gives_one_event(hysteresis):
    changes = []
    for index in range(20):
        step = step_of("a", "satisfied" if index % 2 else "at_risk")
        changes += hysteresis.update([step], index * 0.2)
    assert [(c.previous, c.status) for c in changes] == [(Status.SATISFIED, Status.AT_RISK)]


def test_a_good_closing_verdict_does_not_clear_an_agent_that_vanished_at_risk(hysteresis):
    hysteresis.update([step_of("a", "at_risk"), step_of("b", "satisfied")], 0)
    hysteresis.update([step_of(agent, "satisfied", finished=True) for agent in "ab"], 2)
    assert not hysteresis.update([], 4.9)
    assert hysteresis.alert and list(hysteresis.agents) == ["a"]
    [change] = hysteresis.update([], 5)
    assert change.gone and not hysteresis.alert and not hysteresis.agents


def test_a_rule_found_broken_only_at_the_end_raises_the_alert(hysteresis):
    hysteresis.update([step_of("a", "satisfied")], 0)
    hysteresis.update([step_of("a", "violated", finished=True)], 1)
    assert hysteresis.alert


def test_an_agent_that_returns_is_not_released_on_its_old_timer(hysteresis):
    hysteresis.update([step_of("a", "violated", finished=True)], 0)
    hysteresis.update([step_of("a", "violated")], 1)
    assert not hysteresis.update([], 100) and hysteresis.alert


def test_lingering_agents_are_bounded_while_the_clock_stands(hysteresis):
    hysteresis.update([step_of(str(number), "violated", finished=True) for number in range(50)], 0)
    assert list(hysteresis.agents) == ["45", "46", "47", "48", "49"]


@pytest.mark.parametrize(("recover_time", "let_off_at"), [(5, 14), (0, None)])
def test_a_violator_is_let_off_after_behaving_but_never_relied_on(recover_time, let_off_at):
    policy = Policy(clear_time=1, recover_time=recover_time)
    hysteresis, free = StatusHysteresis(policy, max_lingering=5), []
    for second in range(20):
        margin = -1.0 if second in (0, 8, 18) else 1.0
        hysteresis.update([step_of("a", "violated", margin=margin)], second)
        constraints = constrain(hysteresis.agents.values(), policy, None)
        assert not constraints.rely_on and constraints.stop == hysteresis.alert
        free += [] if constraints.stop else [second]
    assert free == ([6, 7, *range(let_off_at, 18)] if let_off_at else [])
