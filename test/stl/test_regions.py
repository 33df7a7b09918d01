import numpy as np
import pytest
import shapely
import shapely.affinity
from formula_cases import seeds
from hypothesis import given, settings
from matplotlib.path import Path

from stl_conformal_ros import UserError
from stl_conformal_ros.stl import Box, Circle, Polygon
from stl_conformal_ros.stl.geometry.exact_distances import ExactDistances
from stl_conformal_ros.stl.geometry.regions import Area, RegionError, roughened
from stl_conformal_ros.stl.geometry.rough_distances import RoughDistances

L_SHAPE = ((0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4))
X, Y = np.random.default_rng(0).uniform(-2, 6, (2, 2000))


@pytest.mark.parametrize(
    ("region", "point", "margin"),
    [
        (Box(0, 0, 2, 1), (1, 0.25), 0.25),
        (Box(0, 0, 2, 1), (5, 5), -4),
        (Circle((4, 4), 1), (7, 8), -4),
        (Polygon(((0, 0), (4, 0), (0, 3))), (1, 1), 1),
        (Polygon(L_SHAPE), (3, 0.75), 0.25),
        (Polygon(L_SHAPE), (3, 2), -1),
    ],
)
def test_margins_are_metres(region, point, margin):
    assert region.margin(*np.array(point, float)[:, None]) == pytest.approx([margin])


@pytest.mark.parametrize("order", [1, -1])
def test_a_closed_rectangle_in_either_direction_is_the_box(order):
    polygon = Polygon(((0, 0), (2, 0), (2, 1), (0, 1), (0, 0))[::order])
    assert polygon.margin(X, Y) == pytest.approx(Box(0, 0, 2, 1).margin(X, Y))


def test_a_concave_polygon_agrees_with_matplotlib():
    assert list(Polygon(L_SHAPE).margin(X, Y) > 0) == list(
        Path(L_SHAPE).contains_points(np.c_[X, Y])
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda: Box(2, 0, 0, 1),
        lambda: Circle((0, 0), 0),
        lambda: Polygon(((0, 0), (1, 1), (2, 2))),
        lambda: Polygon(((0, 0), (3, 2), (3, 0), (0, 1))),
    ],
)
def test_a_shape_with_no_inside_is_refused(build):
    with pytest.raises(RegionError):
        build()


def blobs_in_utm(rng, width=10):
    points = shapely.points(rng.uniform(0, [width, 10], (25, 2)))
    blobs = shapely.union_all(shapely.buffer(points, 1.2, quad_segs=2))
    shape = shapely.affinity.translate(blobs, 4e5, 5e6)
    rings = shapely.get_rings(shapely.get_parts(shape))
    return shape, Area(tuple(tuple(ring.coords[:-1]) for ring in rings))


def by_shapely(shape, x, y):
    signs = np.where(shapely.contains_xy(shape, x, y), 1, -1)
    return shapely.distance(shape.boundary, shapely.points(x, y)) * signs


@settings(max_examples=5)
@given(seeds)
def test_areas_together_have_shapelys_signed_distances_near_and_far(rng):
    shapes, areas = zip(*(blobs_in_utm(rng, width) for width in (1, 10, 60)), strict=True)
    points = 4e5 + 5e6j + 10 ** rng.uniform(-1, 4, 6000) * np.exp(7j * rng.random(6000))
    x, y = points.real, points.imag
    expected = np.array([by_shapely(shape, x, y) for shape in shapes])
    exact = ExactDistances([area.cells for area in areas]).at(points)
    np.testing.assert_allclose(exact, expected, atol=1e-6, rtol=0)
    RoughDistances([area.field for area in areas]).fill(rough := np.empty(exact.shape), x, y)
    assert abs(rough - expected)[expected > -1].max() < 0.3  # the largest area's cell
    assert (rough[expected < -1] < 0).all()
    # A crowd is split by class, so an area's values must not depend on the areas beside it.
    RoughDistances([areas[2].field]).fill(alone := np.empty((1, len(x))), x, y)
    assert np.array_equal(alone[0], rough[2])


@settings(max_examples=10)
@given(seeds)
def test_an_area_with_holes_and_islands_has_shapelys_signed_distance(rng):
    shape, area = blobs_in_utm(rng)
    x, y = rng.uniform(-12, 22, (2, 4000)) + np.array([[4e5], [5e6]])
    expected = by_shapely(shape, x, y)
    assert area.margin(x, y) == pytest.approx(expected, abs=1e-6)
    near = abs(expected) < 1
    assert roughened({"a": area})["a"].margin(x, y)[near] == pytest.approx(expected[near], abs=0.1)


def test_an_areas_rings_must_not_cross():
    with pytest.raises(UserError, match="rings cross"):
        Area((((0, 0), (2, 0), (2, 2), (0, 2)), ((1, 1), (3, 1), (3, 3))))
