import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.planning.capsules import (
    MAX_CELLS,
    Capsule,
    distance_to_segment,
    keepout_area,
    points_of,
    rasterize,
)

POINTS = st.tuples(st.floats(-20, 20), st.floats(-20, 20))


def zone_of(start, end, radius):
    return Capsule("a", Status.VIOLATED, start, end, radius, 2.0)


@given(POINTS, POINTS, st.floats(0.01, 3))
def test_a_grid_covers_the_whole_zone_and_little_more(start, end, radius):
    zones = [zone_of(start, end, radius)]
    grid = rasterize(zones, keepout_area(zones, {}, None, 10), 0.2)
    share, angle = np.random.default_rng(0).uniform(size=(2, 200, 1))
    rim = start + share * np.subtract(end, start)
    rim += 0.999 * radius * np.c_[np.cos(7 * angle), np.sin(7 * angle)]
    columns, rows = ((rim - grid.origin) // grid.resolution).astype(int).T
    assert grid.cells[rows, columns].all()
    distances = distance_to_segment(points_of(grid), np.array(start), np.array(end))
    assert distances.max() < radius + 0.15


def test_the_grid_stays_near_the_robot_and_seldom_moves():
    zones = [zone_of((500, 0), (501, 0), 1)]
    first, second = (rasterize(zones, keepout_area(zones, {}, (x, 1), 10), 0.1) for x in (1, 3))
    assert first.origin == second.origin and first.cells.shape == (250, 250)
    assert not first.cells.any()


@pytest.mark.parametrize("robot", [None, (1e17, 0.0)])
def test_a_wild_position_coarsens_the_grid_instead_of_filling_memory(robot):
    zones = [zone_of((0, 0), (0, 0), 1), zone_of((1e17, 0), (1e17, 5), 1)]
    grid = rasterize(zones, keepout_area(zones, {}, robot, 10), 0.1)
    assert grid.cells.size <= MAX_CELLS and grid.cells.any()
