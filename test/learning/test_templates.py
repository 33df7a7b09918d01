"""Rules on direction, stops and distance, learned with an empty config."""

import numpy as np
import pytest
from walk_cases import NO_ZONES, straight, walk_tracks, walks

from stl_conformal_ros import Recording, learn, load_config, robustness
from stl_conformal_ros.learning.proposal.clearance import distances_kept
from stl_conformal_ros.learning.proposal.cohorts import cohorts_of
from stl_conformal_ros.learning.proposal.decoys import make_decoys
from stl_conformal_ros.learning.proposal.regions import propose_regions
from stl_conformal_ros.learning.proposal.typical_motion import OWN_MEASURES
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.tracks import resample
from stl_conformal_ros.tracks.measures.compute import with_measures

QUICK = {"predictor": "knn", "search": {"iterations": 10}}


def rejected(model, data, agent_class=None):
    tracks = [t for t in tracks_for(model, data) if agent_class in (None, t.agent_class)]
    return np.mean(robustness(model.formula, tracks, model.config.regions) <= 0)


def encounters(count, seed, room):
    """A robot swerves by about `room` around a person who walks straight on."""
    rng, recordings, seconds = np.random.default_rng(seed), [], np.arange(40) / 5
    for number in range(count):
        lane, meets = rng.uniform(-2, 2), rng.uniform(3, 5)
        swerve = rng.uniform(1, 1.5) * room * np.exp(-(((seconds - meets) / 1.5) ** 2))
        paths = {
            "robot": (seconds, lane + swerve),
            "person": (2 * meets - seconds, lane + 0 * swerve),
        }
        recordings += [
            Recording(f"{name}/{number}", name, 20 * number + seconds, {"x": x, "y": y})
            for name, (x, y) in paths.items()
        ]
    return recordings


def prepared(recordings):
    return with_measures(resample(recordings, period=0.2, gap=1), OWN_MEASURES)


@pytest.mark.slow
def test_a_one_way_lane_where_nobody_stops():
    model = learn(QUICK, walks(200, 0, steps=(25, 40), sway=0.3, classes=["person"]))
    assert "always(velocity(east) > -" in model.formula and "always(dwell() < 12" in model.formula
    assert (
        rejected(model, [straight(8, 0, -1, 0)])
        == rejected(model, [straight(8, 0, 0, 0, 100)])
        == 1
    )
    assert rejected(model, walks(100, 1, steps=(25, 40), sway=0.3, classes=["person"])) < 0.1


@pytest.mark.slow
def test_the_one_that_gives_way_must_keep_its_distance():
    model = learn(QUICK, encounters(80, 0, room=0.8))
    assert "distance(person) >" in model.formula and "distance(robot)" not in model.formula
    assert rejected(model, encounters(40, 1, room=0.3), "robot") > 0.9
    assert rejected(model, encounters(40, 2, room=0.8)) < 0.1


def test_agents_that_ignore_each_other_have_no_distance_to_keep():
    assert not distances_kept(prepared(walks(200, 0, steps=(25, 40))))


def test_a_region_follows_a_ring_road_and_leaves_its_middle_out():
    rng, seconds = np.random.default_rng(0), np.arange(20) / 5
    arcs = [rng.uniform(6, 9) * np.exp(1j * (rng.uniform(0, 7) + seconds / 2)) for _ in range(150)]
    real = prepared(
        [Recording(str(n), "", n + seconds, {"x": z.real, "y": z.imag}) for n, z in enumerate(arcs)]
    )
    decoys = with_measures(make_decoys(real, ["shift"], 300, rng)["shift"], OWN_MEASURES)
    [cohort] = cohorts_of(real, decoys, {})
    corridor = propose_regions(cohort, 0.04, rng).regions["corridor"]
    angles = np.linspace(0, 7, 50)
    for radius, is_inside in ((0, False), (4, False), (7.5, True), (11, False)):
        assert set(corridor.margin(radius * np.cos(angles), radius * np.sin(angles)) > 0) == {
            is_inside
        }
    assert len(corridor.rings) == 2 and sum(map(len, corridor.rings)) <= 60


def test_each_decoy_changes_what_its_name_says():
    tracks = walk_tracks(1, 0, classes=["person"]) * 30 + walk_tracks(1, 0, classes=["cart"]) * 30
    original, rng = tracks[0], np.random.default_rng(0)
    made = {k: d for k, [d] in make_decoys(tracks, load_config({}).search.decoys, 1, rng).items()}
    for kind in ("turn", "shift", "reverse", "stop"):
        moves = np.hypot(*(np.diff(made[kind].signals[axis]) for axis in "xy"))
        assert moves / 0.2 == pytest.approx(made[kind].signals["speed"][1:], rel=1e-4)
    first, last = original.signals["x"][[0, -1]]
    assert {made[kind].signals["x"][0] for kind in ("veer", "speed", "detour")} == {first}
    assert made["reverse"].signals["x"][-1] == first and made["detour"].signals["x"][-1] == last
    assert abs(np.log(len(made["speed"]) / len(original))) > 0.4
    assert made["stop"].duration >= original.duration + 12
    assert abs(made["delay"].start - original.start) >= 0.5


def test_an_approach_decoy_comes_nearer_to_its_neighbour():
    tracks = prepared(encounters(10, 0, room=1.0))
    closer = make_decoys(tracks, ["approach"], 20, np.random.default_rng(0))["approach"]
    before = dict(
        zip((t.agent for t in tracks), robustness("G(distance() > 0)", tracks), strict=True)
    )
    after = robustness("G(distance() > 0)", closer)
    assert len(closer) == 20
    assert all(0 < metres < 0.8 * before[t.agent] for t, metres in zip(closer, after, strict=True))


@pytest.mark.slow
def test_a_polite_robots_rule_rejects_its_rude_passes(public_data):
    model = learn({"search": {"iterations": 10}}, public_data / "scenes/passing_compliant.csv.gz")
    assert "distance(person)" in model.formula
    # The benchmark has the mean over seeds; this is under its worst.
    assert rejected(model, public_data / "scenes/passing_non_compliant.csv.gz", "robot") > 0.4


@pytest.mark.slow
def test_a_one_way_corridor_gets_a_rule_on_direction_and_not_on_its_ends(public_data):
    model = learn(QUICK | NO_ZONES, public_data / "scenes/corridor_one_way.csv.gz")
    assert "always(velocity(south) > -" in model.formula
    assert rejected(model, [straight(1.5, -1, 0, 1.3, steps=8)]) == 1
