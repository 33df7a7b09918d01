"""The edge of the view is no wall, and a side that agents keep away from is one."""

import numpy as np
import pytest
from site_cases import QUICK, along, ring_model, seconds_to_alert, through, walkway, walkway_model

from stl_conformal_ros import Recording, UserError, learn, load_config, replay, robustness
from stl_conformal_ros.learning.logic.prover import Prover
from stl_conformal_ros.learning.proposal.joined_steps import JoinedSteps
from stl_conformal_ros.learning.proposal.open_ends import find_open_ends
from stl_conformal_ros.readers import read_data
from stl_conformal_ros.stl import Box, parse
from stl_conformal_ros.stl.geometry.regions import OpenRegion
from stl_conformal_ros.tracks import resample

DOOR = {"box": [0, 0, 4, 4], "open_ends": [[[3, 1], [50, 1], [50, 3], [3, 3]]]}


def is_unseen(recordings, site, *places):
    ends = find_open_ends(JoinedSteps(resample(recordings, period=0.2, gap=1)), site, 1.3)
    points = np.array(places)
    return [any(end.margin(p.real, p.imag) > 0 for end in ends) for p in points[:, None]]


@pytest.mark.slow
def test_agents_who_go_on_past_either_end_raise_no_alert():
    assert np.isinf(seconds_to_alert(walkway_model(), walkway(60, 1, -30, 40))).mean() >= 0.92


@pytest.mark.slow
def test_beyond_an_end_an_agent_is_unknown_and_once_back_it_is_judged_as_any_other():
    rows = list(replay(walkway_model(), [through(-15, 7 + 0j, 7 + 6j)]))
    statuses = {
        place: rows[round((metres + 15) / 0.24)].status
        for place, metres in {"beyond": -8, "back": 4, "off the side": 12}.items()
    }
    assert statuses == {"beyond": "unknown", "back": "satisfied", "off the side": "violated"}


@pytest.mark.slow
def test_a_ring_road_has_no_open_end_though_tracks_end_all_along_it():
    assert not isinstance(ring_model().config.regions["corridor"], OpenRegion)


@pytest.mark.slow
def test_a_cropped_view_of_a_real_scene(public_data):

    everyone = sorted(
        read_data(public_data / "scenes/eth.csv.gz").recordings, key=lambda r: r.times[0]
    )
    cropped = [
        Recording(r.agent, r.agent_class, r.times[seen], {n: v[seen] for n, v in r.signals.items()})
        for r in everyone[:250]
        if (seen := (r.signals["x"] > -1.5) & (r.signals["x"] < 11.5)).any()
    ]
    model = learn(QUICK | {"period": 0.4, "tracks": {"gap": 1.2}}, cropped)
    # The aim of 8%, and two deviations of 2.6 points for 110 tracks. Walls give 70%.
    assert np.isfinite(seconds_to_alert(model, everyone[250:])).mean() < 0.13


def test_tracks_that_are_lost_beside_a_wall_do_not_open_it():
    lost = [through(x + 0.5j, x + 1.5 + 1.4j) for x in (4, 4.3, 4.6, 4.9)]
    turning = [through(x + 0.5j, x + 1.5 + 1.4j, x + 6) for x in np.linspace(3.5, 5.5, 20)]
    site, places = Box(-0.4, -1.9, 12.4, 1.9), (7.5 + 2.2j, -100, 100)
    assert is_unseen(walkway(50, 0) + lost + turning, site, *places) == [False, True, True]
    assert is_unseen(walkway(50, 0) + lost, site, *places) == [True, True, True]


def test_a_seldom_used_end_is_open_only_for_a_few_steps():
    leaving = [through(x - 1j, x + 1.6j) for x in (5, 5.5, 6, 6.5)]
    site = Box(-0.4, -1.9, 12.4, 1.9)
    assert is_unseen(walkway(50, 0) + leaving, site, 6 + 3j, 6 + 8j) == [True, False]


def test_an_end_that_faces_recorded_ground_does_not_open_the_wall_behind_it():
    across = [along(20 + n / 10 + 1j * np.arange(-8, 8, 0.25), n) for n in range(10)]
    site = Box(-0.4, -1.9, 12.4, 1.9)
    assert is_unseen(walkway(50, 0) + across, site, 13.5, 30, -30) == [True, False, True]


def test_a_config_may_give_any_region_open_ends():
    regions = load_config({"regions": {"room": DOOR}}).regions
    tracks = resample([through(2 + 2j, 20 + 2j), through(2 + 2j, 2 + 6j)], period=0.2, gap=1)
    out_by_the_door, through_the_wall = robustness("always(inside(room))", tracks, regions)
    assert out_by_the_door == pytest.approx(0.5, abs=0.13) and through_the_wall < -1.5
    assert Prover(regions, 0.2).constant_truth(parse("inside(room) and x > 10")) is None
    bent = [[0, 0], [4, 0], [1, 1], [0, 4]]
    with pytest.raises(UserError, match="Region 'room': an open end must be convex"):
        load_config({"regions": {"room": DOOR | {"open_ends": [bent]}}})
