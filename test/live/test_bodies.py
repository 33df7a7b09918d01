"""Stops, zones and the grid go by the gap between bodies."""

import cmath
import math

import numpy as np
import pytest
from bag_cases import transform
from hypothesis import given
from hypothesis import strategies as st
from robot_cases import Seen, World, detections

from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.planning.bodies import Body
from stl_conformal_ros.planning.capsules import Capsule
from stl_conformal_ros.planning.keepout import KeepoutGrid
from stl_conformal_ros.planning.options import KeepoutOptions

FORKLIFT = Seen(12.0, 0.0, "forklift", (3.4, 1.2))
DRAWN_SMALL = FORKLIFT._replace(size=(0.2, 0.2))


def lethal(world, constraints):
    """Return a function that tells whether the grid marks a place."""
    supervisor = world.supervisor
    grid, values = KeepoutGrid().draw(
        constraints.zones,
        supervisor.monitor.zones(),
        supervisor.hysteresis.agents,
        {},
        supervisor.robot.position,
        world.options.keepout,
    )

    def is_lethal(x, y):
        column, row = (np.subtract((x, y), grid.origin) // grid.resolution).astype(int)
        return values[row, column] == 100

    return is_lethal


@given(st.floats(0.6, 12), st.floats(0.6, 3), st.floats(-4, 4), st.complex_numbers(max_magnitude=9))
def test_a_body_gives_the_gap_to_its_rectangle_or_a_little_less(length, width, heading, point):
    body, own = Body.around((length, width), heading), point * cmath.exp(-1j * heading)
    shape = Capsule("a", Status.VIOLATED, (0, 0), (0, 0), body.radius, 0, body.axis)
    gap = max(shape.distance_to((point.real, point.imag)) - body.radius, 0)
    true_gap = math.hypot(max(abs(own.real) - length / 2, 0), max(abs(own.imag) - width / 2, 0))
    assert true_gap - 0.21 * min(length, width) <= gap <= true_gap + 0.125


@pytest.mark.parametrize(
    ("agent", "robot", "stop"),
    [
        (FORKLIFT, (14.3, 0.0), True),
        (FORKLIFT, (14.7, 0.0), False),
        (FORKLIFT, (12.0, 1.6), False),
        (FORKLIFT._replace(yaw=math.pi / 2), (12.0, 2.3), True),
        (FORKLIFT._replace(size=(1.2, 3.4)), (12.0, 2.3), True),
        (FORKLIFT._replace(size=(1.2, 3.4)), (13.6, 0.0), False),
        (FORKLIFT._replace(size=(2.2, 1.0)), (14.0, 0.0), False),
        (DRAWN_SMALL, (14.3, 0.0), True),
        (DRAWN_SMALL, (12.0, 2.3), True),  # it has never moved, so it may point either way
        (DRAWN_SMALL._replace(yaw=0.01), (12.0, 1.6), False),
        (Seen(12.0, 0.0, size=(0.05, 0.05)), (12.95, 0.0), True),
        (Seen(12.0, 0.0), (13.05, 0.0), False),
        (Seen(12.0, 0.0, size=(2.0, 0.6)), (13.6, 0.0), True),
    ],
)
@pytest.mark.slow
def test_the_stop_goes_by_the_gap(agent, robot, stop):
    assert World(robot).stops(1, {"a": agent})[-1] == stop


@pytest.mark.parametrize(
    ("keepout", "stop"),
    [
        (KeepoutOptions(), False),
        (KeepoutOptions(robot_radius=0.9), True),
        (KeepoutOptions(class_sizes=("Worker = 2x1.5",)), True),
    ],
)
def test_the_robots_radius_and_a_classs_size_can_be_set(keepout, stop):
    assert World((13.5, 0.0), keepout=keepout).stops(1, {"a": Seen(12.0, 0.0)})[-1] == stop


def test_without_a_heading_a_body_points_the_way_that_it_came():
    def arriving(t):
        return {"a": DRAWN_SMALL._replace(x=min(8 + 2 * t, 12.0))}

    assert not World((12.0, 1.7)).stops(4, arriving)[-1]
    assert World((14.3, 0.0)).stops(4, arriving)[-1]


def test_a_heading_is_turned_into_the_monitors_frame():
    world = World((12.0, 2.3))
    world.transforms.add(transform(0, "map", "camera", 12, -5, yaw=math.pi / 2), 0, static=True)
    world.tick()
    message = detections("/tracks", world.now, {"a": FORKLIFT._replace(x=5.0)}, "camera")
    assert world.supervisor.work([message], world.now, world.steady).constraints.stop


def test_the_body_is_marked_up_to_a_robot_that_touches_its_nose():
    world = World((14.0, 0.0))
    is_lethal = lethal(world, world.run(2, {"a": FORKLIFT})[-1])
    assert all(is_lethal(x, y) for x in (10.35, 12, 13.4) for y in (-0.55, 0, 0.55))
    assert is_lethal(13.65, 0) and not is_lethal(14.0, 0)


def test_a_forklift_in_its_lane_is_marked_along_its_length_and_leaves_the_aisle_free():
    world = World()
    constraints = world.run(2, lambda t: {"a": FORKLIFT._replace(x=3 + 2 * t, y=-4.0)})[-1]
    is_lethal = lethal(world, constraints)
    assert not constraints.zones and is_lethal(6.6 - 1.9, -4)
    assert not any(is_lethal(x, -1.0) for x in range(4, 14))


def test_a_new_track_marks_only_its_body_until_its_velocity_is_known():
    world = World((5.0, 0.0))
    is_lethal = lethal(world, world.tick({"a": Seen(5.0, 3.5)}).constraints)
    assert is_lethal(5.5, 3.5) and not is_lethal(6.0, 3.5) and not is_lethal(5.0, 2.5)
    constraints = world.run(0.2, lambda t: {"a": Seen(5.13 + 1.3 * t, 3.5)})[-1]
    assert lethal(world, constraints)(7.5, 3.5)
