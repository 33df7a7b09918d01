import numpy as np
import pytest
from zone_cases import cone

from stl_conformal_ros.demo import robot as limits
from stl_conformal_ros.demo.hazards import NO_HAZARDS, TIMES, Hazards
from stl_conformal_ros.demo.robot import ALONG_THE_AISLE, Command, Robot, Route
from stl_conformal_ros.demo.steering import MARGIN, plan
from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.planning.capsules import Capsule

SHORT = Route(0j, 8 + 0j, 1.25)


def trip(hazards_at=lambda _: NO_HAZARDS, scale=1.0, route=ALONG_THE_AISLE, trips=1, steps=300):
    robot, path = Robot.at_start(route), []
    while robot.trips < trips and len(path) < steps:
        robot.drive(*plan([robot], [hazards_at(len(path) / 10)], [scale]), 0.1)
        path.append(robot.position)
    return np.array(path)


def test_the_base_keeps_to_its_limits_and_never_slides():
    robot, rng, states = Robot.at_start(), np.random.default_rng(0), []
    for command in np.repeat(rng.normal(0, 9, (20, 2)), 12, axis=0):
        robot.drive(Command(*command), 0.1)
        states.append((robot.position, robot.heading, robot.speed, robot.turn_rate))
    places, *rest = np.array(states).T
    headings, speeds, rates = np.real(rest)
    assert (speeds.min(), speeds.max()) == (-limits.TOP_REVERSE, limits.TOP_SPEED)
    assert np.abs(rates).max() == limits.TOP_TURN_RATE
    assert np.abs(np.diff(speeds)).max() == pytest.approx(limits.ACCELERATION / 10)
    assert np.abs(np.diff(rates)).max() == pytest.approx(limits.TURN_ACCELERATION / 10)
    sideways = (np.diff(places) / np.exp(0.5j * (headings[1:] + headings[:-1]))).imag
    assert np.abs(sideways).max() < 1e-9


@pytest.mark.parametrize("scale", [1, 0.5])
def test_the_robot_drives_straight_at_the_allowed_speed(scale):
    path = trip(scale=scale, route=SHORT)
    assert np.diff(path.real).max() == pytest.approx(scale * limits.TOP_SPEED / 10)
    assert np.abs(path.imag).max() < 1e-6 and len(path) < 300


def test_the_robot_turns_round_within_the_aisle():
    path = trip(route=SHORT, trips=2)
    assert len(path) < 200 and np.abs(path.imag).max() < SHORT.leeway


def test_the_robot_stands_while_told_to_stop():
    assert not trip(scale=0, steps=5).any()


@pytest.mark.parametrize("kind", ["fixed", "calibrated"])
def test_the_robot_lets_someone_cross_whom_it_would_have_met(kind):
    def walker(seconds):
        return 6 + 1j * (4.4 - seconds)

    def hazards_at(seconds):
        if kind == "calibrated":
            return Hazards.of_calibrated(cone(walker(seconds), -1j), 0).widened(MARGIN)
        start, end = ((6, walker(seconds + later).imag) for later in (0, 2))
        return Hazards.of_fixed([Capsule("a", Status.VIOLATED, start, end, 1.2, 2.0)])

    def closest(path):
        return np.abs(path - walker(np.arange(1, len(path) + 1) / 10)).min()

    path = trip(hazards_at, route=SHORT)
    assert closest(trip(route=SHORT)) < 0.3 and closest(path) > 0.9
    assert len(path) < 300 and np.abs(path.imag).max() < SHORT.leeway + 0.05


def test_ground_that_an_agent_has_left_by_then_does_not_slow_the_robot():
    def hazards_at(seconds):
        return Hazards.of_calibrated(cone(4 + 1.5j * (1 - seconds) - 3j, -1.5j), 0).widened(MARGIN)

    assert len(trip(hazards_at, route=SHORT)) == len(trip(route=SHORT))


def test_a_robot_inside_a_zone_leaves_it_even_backwards():
    hazards = Hazards.of_fixed([Capsule("a", Status.VIOLATED, (0.7, 0), (0.7, 0), 2.0, 2.0)])
    path = trip(lambda _: hazards, route=SHORT, steps=50)
    assert np.abs(path - 0.7).min() > 0.6 and abs(path[-1] - 0.7) > 2


def test_hazards_allow_for_the_age_of_a_forecast():
    hazards = Hazards.of_calibrated(cone(1j, 2 + 0j, time=10), 10.3)
    assert hazards.centres[0] == pytest.approx(1j + 2 * (TIMES + 0.3))
    assert hazards.semi_major[0] == pytest.approx(0.05 + 0.3 * (TIMES + 0.3))


def test_robots_that_plan_together_do_as_each_would_alone():
    robots = [Robot.at_start(Route(0j, 8 * np.exp(1j * n), 2)) for n in range(4)]
    ahead = [cone((2.5 + 0.4j * (-1) ** n) * np.exp(1j * n), 0j) for n in range(3)]
    hazards = [Hazards.of_calibrated(zones, 0).widened(MARGIN) for zones in ahead]
    asked = list(zip(robots, [*hazards, NO_HAZARDS], [1, 0.5, 1, 1], strict=True))
    together = plan(*zip(*asked, strict=True))
    assert np.allclose(together, [plan([r], [h], [s])[0] for r, h, s in asked], atol=1e-5)
    assert len(set(together)) > 2
