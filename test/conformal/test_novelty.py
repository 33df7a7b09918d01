import numpy as np
import pytest
from scipy.spatial.distance import cdist

from stl_conformal_ros.conformal.novelty import Novelty


def test_scores_are_those_of_brute_force():
    rng, names = np.random.default_rng(0), np.array(["person", "cart", "new"], object)
    novelty = Novelty.fit(rng.normal(size=(400, 4)), np.full(40, 10), np.tile(names[:2], 20))
    motion, classes = rng.normal(0, 2, (300, 4)), rng.choice(names, 300)
    has_moved, expected = rng.random(300) < 0.8, np.full(300, np.inf)
    for row in np.flatnonzero(classes != "new"):
        known, own = novelty.recorded[novelty.index_of_class[classes[row]]], motion[row : row + 1]
        raw = cdist(own[:, :2], known.places).min(), cdist(own, known.courses).min()
        deviations = (
            np.log(np.r_[raw, np.hypot(*own[0, 2:])] + 0.05) - known.typical
        ) / known.spread
        expected[row] = deviations.max() if has_moved[row] else deviations[0]
    assert np.isfinite(expected).sum() > 150
    assert novelty.scores(motion, classes, has_moved) == pytest.approx(expected)
