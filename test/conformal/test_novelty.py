import numpy as np
import pytest
from scipy.spatial.distance import cdist
from walk_cases import lane_model

from stl_conformal_ros.conformal import nearest


@pytest.mark.parametrize("memory", [7, nearest._PLACES_IN_MEMORY])
def test_distances_are_those_of_brute_force_whatever_is_remembered(memory, monkeypatch):
    monkeypatch.setattr(nearest, "_PLACES_IN_MEMORY", memory)
    rng = np.random.default_rng(0)
    known = [rng.normal(kind, 1, (200, 4)) for kind in range(3)]
    ruler = nearest.Nearest(known)
    for _ in range(3):
        points, kinds = rng.normal(1, 1.5, (2000, 4)), rng.integers(3, size=2000)
        expected = np.choose(kinds, [cdist(points, each).min(axis=1) for each in known])
        least = 0.5 + kinds
        assert ruler.distances(points.T, kinds, None) == pytest.approx(expected)
        assert ruler.distances(points.T, kinds, least) == pytest.approx(np.maximum(expected, least))


@pytest.mark.parametrize("threshold", [-9.0, 0.0, 2.0, 6.0, np.finfo(float).max, np.inf])
def test_knowing_the_threshold_changes_no_score_above_it_and_lifts_none_over_it(threshold):
    novelty, rng = lane_model().estimator.novelty, np.random.default_rng(0)
    motion = rng.normal([3, 0, 1, 0], [4, 1, 0.3, 0.3], (3000, 4))
    classes, has_moved = (
        rng.choice(["person", "cart", "new"], 3000).astype(object),
        rng.random(3000) < 0.8,
    )
    exact, quick = (novelty.scores(motion, classes, has_moved, t) for t in (-np.inf, threshold))
    assert np.array_equal(np.maximum(quick, threshold), np.maximum(exact, threshold))
