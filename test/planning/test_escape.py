import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nav2_rules import approach_scale, in_collision, ways_out

from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.planning.capsules import Capsule, occupancy, points_of, rasterize
from stl_conformal_ros.planning.escape import Escape
from stl_conformal_ros.planning.options import KeepoutOptions
from stl_conformal_ros.stl.geometry.regions import Box

OPTIONS = KeepoutOptions()
AREA = Box(-10, -10, 10, 10)


def zone_of(start, velocity=0j, agent="a"):
    end = start + 2 * velocity
    return Capsule(agent, Status.AT_RISK, (start.real, start.imag), (end.real, end.imag), 1.2, 2.0)


def published(escape, zones, robot):
    """Return the cloud, and the grid's values, origin and resolution."""
    at, cell = (robot.real, robot.imag), OPTIONS.resolution
    grid = rasterize(escape.obstacles(zones, at, OPTIONS.robot_radius, cell), AREA, cell)
    return points_of(grid) @ [1, 1j], occupancy(grid, zones), complex(*grid.origin), cell


def test_a_whole_zone_would_freeze_a_robot_inside_it():
    grid = rasterize([zone_of(-1 + 0j, 1.3)], AREA, 0.1)
    assert approach_scale(points_of(grid) @ [1, 1j], 0j, 0.5j) == 0
    assert in_collision(occupancy(grid, []), complex(*grid.origin), 0.1, 0j)


@settings(max_examples=40)
@given(st.complex_numbers(max_magnitude=3), st.complex_numbers(max_magnitude=2))
def test_a_robot_anywhere_in_a_zone_has_many_ways_out(start, velocity):
    assert len(ways_out(*published(Escape(), [zone_of(start, velocity)], 0j), 0j)) >= 10


@pytest.mark.parametrize("speed", [0.05, 0.4, 1.3])
@pytest.mark.parametrize("aside", [0.0, 0.4, 1.3])
def test_a_standing_robot_is_never_frozen_as_a_zone_passes_over_it(speed, aside):
    escape = Escape()
    for x in np.arange(-2 - 2 * speed, 1, speed / 5):
        cloud, *grid = published(escape, [zone_of(complex(x, aside), speed)], 0j)
        assert approach_scale(cloud, 0j, -0.5j) == 1 and not in_collision(*grid, 0j)


def test_a_robot_between_two_paths_can_leave():
    zones = [zone_of(-1 + 0.8j, 1.3, "a"), zone_of(-1 - 0.8j, 1.3, "b")]
    assert ways_out(*published(Escape(), zones, 0j), 0j)


@pytest.mark.parametrize(("start", "nearest"), [(3.0, 1.2), (1.0, 0.35)])
def test_a_zone_does_not_yield_to_a_robot_that_drives_at_it(start, nearest):
    escape, robot, random = Escape(), complex(start), np.random.default_rng(0)
    for _ in range(300):
        agent = complex(*random.normal(0, 0.01, 2))
        cloud, *_ = published(escape, [zone_of(agent)], robot)
        robot -= 0.05 * approach_scale(cloud, robot, -0.5)
    assert nearest < robot.real < nearest + 0.3


def test_the_agent_stays_marked_and_the_rest_of_its_zone_slopes_outward():
    _, values, origin, cell = published(Escape(), [zone_of(-1.5 + 0j, 1.3)], 0j)

    def at(place):
        return values[int((place - origin).imag / cell), int((place - origin).real / cell)]

    assert at(-1.5) == at(-1.5 + 0.7j) == 100
    assert 100 > at(0) > at(0.5j) > at(1j) >= 50 and at(1.5j) == 0


def test_a_zone_closes_behind_the_robot_and_is_whole_without_its_position():
    escape, zones = Escape(), [zone_of(0j)]
    radii = [
        escape.obstacles(zones, (x, 0.0), 0.3, 0.1)[0].radius for x in np.arange(0.7, 2.2, 0.1)
    ]
    assert radii == sorted(radii) and radii[0] < 0.2 and radii[-1] == 1.2
    assert escape.obstacles(zones, None, 0.3, 0.1) == zones
