import pytest
from live_cases import step_of

from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.planning.hysteresis import HeldStatus, StatusHysteresis
from stl_conformal_ros.planning.options import Policy, Response
from stl_conformal_ros.planning.policy import Constraints, constrain

POLICY = Policy(
    unknown=Response(keepout_radius=0.5),
    at_risk=Response(keepout_radius=1, speed_scale=0.2, slow_distance=4),
    violated=Response(keepout_radius=2, stop_distance=1),
    lookahead=2,
)


def held_as(agent, held, latest=None, **fields):
    return HeldStatus(step_of(agent, latest or held, **fields), Status(held))


def test_only_agents_held_as_satisfied_are_relied_on():
    agents = [held_as(s.value, s.value) for s in Status] + [held_as("just", "at_risk", "satisfied")]
    limits = constrain(agents, POLICY, (50, 50))
    assert limits.rely_on == ["satisfied"]
    radii = {zone.agent: zone.radius for zone in limits.zones}
    assert radii == {"unknown": 0.5, "at_risk": 1, "violated": 2, "just": 1}
    assert (limits.speed_scale, limits.stop, limits.reason) == (1, False, "")


@pytest.mark.parametrize(
    ("robot", "scale"), [((3, 0), 0.2), ((3, 2), 0.6), ((-2, 0), 0.6), ((8, 0), 1), (None, 0.2)]
)
def test_the_speed_falls_with_nearness_to_the_predicted_path(robot, scale):
    limits = constrain([held_as("a", "at_risk", vx=2.0)], POLICY, robot)
    assert limits.zones[0].end == (4, 0)
    assert limits.speed_scale == pytest.approx(scale) and not limits.stop


@pytest.mark.parametrize(
    ("robot", "stopped", "stop"),
    [
        ((0.9, 0), False, True),
        ((1.1, 0), False, False),
        ((1.1, 0), True, True),
        (None, False, True),
    ],
)
def test_the_stop_goes_by_distance_with_a_margin_to_restart(robot, stopped, stop):
    agents = [held_as("slows", "at_risk"), held_as("a", "violated")]
    limits = constrain(agents, POLICY, robot, stopped_before=["somebody"] * stopped)
    assert limits.stop == stop == (limits.speed_scale == 0)
    assert limits.reason == ("a is violated" if stop else "slows is at_risk")


def test_a_new_tracks_first_place_does_not_end_a_stop():
    hysteresis, stops, stopped_by = StatusHysteresis(POLICY, max_lingering=5), [], []
    hysteresis.update([step_of("a", "violated")], 0.0)
    for number in range(6):
        if number == 1:
            hysteresis.lose_all()
        if number > 1:  # so late that the status is no longer held
            hysteresis.update([step_of("a", "satisfied", x=5.0)], 2 + 0.2 * number)
        limits = constrain(hysteresis.agents.values(), POLICY, (0, 0), stopped_before=stopped_by)
        stops, stopped_by = [*stops, limits.stop], limits.stopped_by
    assert stops == [True] * 5 + [False]


def test_an_undecided_agent_costs_nothing_by_default_and_is_not_relied_on():
    hysteresis, changes = StatusHysteresis(POLICY, max_lingering=5), []

    def constraints_after(now, status, policy=POLICY, **fields):
        changes.extend(hysteresis.update([step_of("a", status, **fields)], now))
        return constrain(hysteresis.agents.values(), policy, (0.5, 0))

    assert constraints_after(0, "unknown", undecided=True) == Constraints(
        rely_on=[], zones=[], stopped_by=[]
    )
    assert hysteresis.agents["a"].published_status is Status.UNKNOWN and not hysteresis.alert
    careful = Policy(undecided=Response(speed_scale=0.5, slow_distance=2))
    assert constraints_after(1, "unknown", careful, undecided=True).reason == "a is undecided"
    assert not constraints_after(1.5, "satisfied").rely_on
    assert constraints_after(2, "satisfied").rely_on == ["a"] and not changes
    assert constraints_after(3, "unknown").zones  # unfamiliar
    assert constraints_after(3.5, "unknown", undecided=True).zones
    assert not constraints_after(4, "unknown", undecided=True).zones


def test_satisfied_agents_can_be_given_zones_too():
    policy = Policy(satisfied=Response(keepout_radius=0.3))
    assert constrain([held_as("a", "satisfied")], policy, None).zones[0].radius == 0.3


@pytest.mark.parametrize(
    ("robot", "now", "stop", "end"),
    [
        ((2.5, 0), 0.0, False, 4),
        ((2.5, 0), 0.8, True, 5.6),
        ((-0.9, 0), 0.8, True, 5.6),  # it may have stopped where it was seen
        ((5.5, 0), 60.0, False, 8),
    ],
)
def test_distances_and_zones_allow_for_the_samples_age_up_to_a_limit(robot, now, stop, end):
    limits = constrain([held_as("a", "violated", vx=2.0)], POLICY, robot, now=now)
    [zone] = limits.zones
    assert limits.stop == stop
    assert (zone.start, zone.end[0], zone.duration) == ((0, 0), *map(pytest.approx, (end, end / 2)))
