import numpy as np
import pytest
from formula_cases import make_track

from stl_conformal_ros.tracks.splits.sets import five_way_split, tracks_needed


def numbered(agents, steps):
    """Tracks in which no two samples have the same x."""
    return [make_track(agent=str(n), x=n * steps + np.arange(steps)) for n in range(agents)]


def sets_of(split):
    return [split.train, split.cal1, split.test, split.cal2, split.validation]


def test_the_five_sets_are_even_and_take_each_track_once():
    sets = sets_of(five_way_split(numbered(48, 2), np.random.default_rng(0)))
    assert sorted(map(len, sets)) == [9, 9, 10, 10, 10]
    assert len({track.agent for tracks in sets for track in tracks}) == 48


@pytest.mark.parametrize(("alpha", "needed"), [(0.1, 45), (0.05, 95), (0.3, 15), (0.9, 10)])
def test_tracks_needed(alpha, needed):
    assert tracks_needed(alpha) == needed
