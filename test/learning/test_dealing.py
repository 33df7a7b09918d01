from dataclasses import replace

import numpy as np
import pytest
from formula_cases import make_track
from walk_cases import walk_tracks

from stl_conformal_ros import load_config
from stl_conformal_ros.learning.data_split import split_data


def deal(raw, seed=0, **config):
    return split_data(raw, ("x", "y"), load_config(config), np.random.default_rng(seed))


def sets_of(split):
    return [split.fitting, split.cal2, split.validation]


@pytest.mark.parametrize(("agents", "steps"), [(1, 1000), (3, 333), (60, 50)])
def test_windows_leak_no_sample_between_sets_or_within_calibration(agents, steps):
    tracks = [make_track(agent=str(n), x=n * steps + np.arange(steps)) for n in range(agents)]
    sets = deal(tracks, period=1, tracks={"horizon": 10})
    samples = [np.concatenate([t.signals["x"] for t in each]) for each in sets_of(sets.split)]
    assert sum(len(set(each)) for each in samples) == len(set(np.concatenate(samples)))
    assert len(set(samples[1])) == len(samples[1])
    assert sets.shares_agents == (agents < 45)
    assert sets.shares_agents or len({t.agent for t in sets.split.cal2}) == len(sets.split.cal2)


def test_the_latest_tracks_validate_and_none_is_idle_whatever_the_seed():
    tracks = walk_tracks(200, 0)
    one, other = (deal(tracks, seed).split for seed in (0, 1))
    names = [[{t.agent for t in each} for each in sets_of(split)] for split in (one, other)]
    assert names[0] == names[1]
    assert min(t.start for t in one.validation) > max(t.start for t in one.fitting + one.cal2)
    assert sum(map(len, names[0])) >= 195  # but for those that the data's end has cut


def test_agents_in_view_together_stay_in_one_set():
    tracks = [
        replace(t, start=60.0 * (n // 5) + n % 5 / 5) for n, t in enumerate(walk_tracks(305, 0))
    ]
    parties = [{t.start // 60 for t in each} for each in sets_of(deal(tracks).split)]
    assert sum(map(len, parties)) == len(set().union(*parties)) == 61


def test_tracks_on_clocks_of_their_own_are_dealt_at_random():
    tracks = [replace(t, start=0.0) for t in walk_tracks(200, 0)]
    tracks.sort(key=lambda track: track.agent_class)
    sets = deal(tracks)
    assert not sets.counts.in_time_order
    assert all({t.agent_class for t in each} == {"person", "cart"} for each in sets_of(sets.split))


def test_many_blips_leave_a_few_real_agents_their_three_sets():
    blips = [
        replace(t, agent=f"blip/{n}", start=t.start + 100)
        for n, t in enumerate(walk_tracks(1000, 1, steps=(2, 3)))
    ]
    split = deal(walk_tracks(60, 0, steps=(80, 81)) + blips).split
    assert min(map(len, sets_of(split))) >= 9
    robots = deal(walk_tracks(3, 0, steps=(900, 901)) + blips, tracks={"horizon": 4})
    assert robots.shares_agents and min(map(len, sets_of(robots.split))) >= 9
