import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live_cases import step_of
from nav2_rules import approach_scale, in_collision, ways_out
from zone_cases import cone

from stl_conformal_ros.planning.capsules import MAX_CELLS, points_of
from stl_conformal_ros.planning.hysteresis import HeldStatus
from stl_conformal_ros.planning.keepout import KeepoutGrid
from stl_conformal_ros.planning.options import KeepoutOptions

PLACES, VELOCITIES = st.complex_numbers(max_magnitude=3), st.complex_numbers(max_magnitude=2)
CIRCLE = np.exp(2j * np.pi * np.arange(60) / 60)
OPTIONS = KeepoutOptions()


def published(keepout, zones, robot, options=OPTIONS):
    """Return the cloud, and the grid's values, origin and resolution."""
    at = None if robot is None else (robot.real, robot.imag)
    agents = {agent: HeldStatus(step_of(agent, "satisfied"), steps=9) for agent in zones.agents}
    grid, values = keepout.draw([], zones, agents, {}, at, options)
    return points_of(grid) @ [1, 1j], values, complex(*grid.origin), grid.resolution


@settings(max_examples=25)
@given(PLACES, VELOCITIES, st.sampled_from([[0], [-0.8, 0.8]]), st.floats(0, 1))
def test_the_grid_holds_the_ellipses_with_both_radii_and_little_more(start, velocity, turns, body):
    zones, options = cone(start, velocity, turns), KeepoutOptions(agent_radius=body)
    cloud, values, origin, cell = published(KeepoutGrid(), zones, None, options)
    rims = zones.ellipses.at(CIRCLE[:, None, None]).ravel()
    margin = options.robot_radius + body
    cells = ((rims[:, None] + 0.999 * margin * CIRCLE[::5]).ravel() - origin) / cell
    assert (values[cells.imag.astype(int), cells.real.astype(int)] == 100).all()
    assert np.abs(cloud[::7, None] - np.r_[rims, start]).min(axis=1).max() < margin + 0.45


def test_a_zone_is_drawn_the_same_near_the_robot_and_far_from_it():
    zones = cone(0j, 1.3, [-0.8, 0.8])
    near, far = (published(KeepoutGrid(), zones, robot)[0] for robot in (-1.5 + 0j, -4 + 0j))
    assert len(near) > 500 and set(near.round(6)) == set(far.round(6))


def test_a_fast_agent_leaves_no_gaps_between_its_ellipses():
    cloud = published(KeepoutGrid(), cone(0j, 12, growth=0.01), None)[0]
    assert np.abs(np.arange(0, 24, 0.1)[:, None] - cloud).min(axis=1).max() < 0.1


@settings(max_examples=30)
@given(PLACES, VELOCITIES, st.sampled_from([[0], [-0.8, 0.8]]), st.floats(0.1, 1.5))
def test_a_robot_anywhere_in_a_calibrated_zone_can_leave(start, velocity, turns, growth):
    zones = cone(start, velocity, turns, growth)
    assert len(ways_out(*published(KeepoutGrid(), zones, 0j), 0j)) >= 3


@pytest.mark.parametrize("aside", [0.0, 0.5, 1.2])
def test_a_standing_robot_is_never_frozen_as_a_calibrated_zone_passes_over_it(aside):
    keepout = KeepoutGrid()
    for x in np.arange(-6, 1, 0.26):
        cloud, *grid = published(keepout, cone(complex(x, aside), 1.3), 0j)
        assert approach_scale(cloud, 0j, -0.5j) == 1 and not in_collision(*grid, 0j)


def test_the_agent_stays_marked_and_the_rest_of_its_zone_slopes_outward():
    _, values, origin, cell = published(KeepoutGrid(), cone(-2 + 0j, 1.3), 0j)

    def at(place):
        return values[int((place - origin).imag / cell), int((place - origin).real / cell)]

    assert at(-2) == at(-2 + 0.5j) == 100
    assert 100 > at(0) > at(0.4j) > at(0.8j) >= 50 and at(1.5j) == 0


def test_a_calibrated_zone_does_not_yield_to_a_robot_that_drives_at_it():
    keepout, robot, zones = KeepoutGrid(), 4 + 0j, cone(0j, 0j, growth=0.5)
    for _ in range(100):
        robot -= 0.05 * approach_scale(published(keepout, zones, robot)[0], robot, -0.5)
    assert 0 < robot.real - zones.ellipses.semi_major.max() - 0.6 < 0.5


@pytest.mark.parametrize("robot", [None, 0j])
def test_a_wild_forecast_fills_no_memory(robot):
    values = published(KeepoutGrid(), cone(1 + 0j, 1e17, growth=1e15), robot)[1]
    assert values.size <= MAX_CELLS and values.any()
