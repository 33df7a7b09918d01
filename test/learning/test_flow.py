"""The usual headings and speeds at each place, and the measures that read them."""

from dataclasses import replace

import numpy as np
import pytest
from site_cases import QUICK, along, ring_model, ring_road, seconds_to_alert, through, walkway

from stl_conformal_ros import learn, load_model, replay, robustness, save_model
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.reporting.explorer.flow import flow_arrows
from stl_conformal_ros.stl import parse
from stl_conformal_ros.stl.geometry.regions import Site
from stl_conformal_ros.stl.syntax.english import to_english
from stl_conformal_ros.tracks import resample
from stl_conformal_ros.tracks.measures.flow import COMPUTATIONS, HEADINGS, SECTORS
from stl_conformal_ros.tracks.measures.flow_fitting import fit_flow


def built(recordings):
    return resample(recordings, period=0.2, gap=1)


def peaks(measure, recordings, flow):
    return -robustness(f"always({measure} < 0)", built(recordings), Site({}, flow))


def eastbound(count):
    return [each for each in walkway(2 * count, 0) if each.signals["x"][0] < 6]


def test_off_flow_is_the_distance_to_the_nearest_recorded_velocity():
    rng = np.random.default_rng(0)
    velocities = rng.normal(0, 1.5, (200, 2)) @ [1, 1j]
    tops = rng.uniform(0.5, 2, (200, SECTORS)) * (rng.random((200, SECTORS)) < 0.2)
    tops[:, 3] = 1.0
    within_sector = np.exp(1j * np.pi / SECTORS * np.linspace(-1, 1, 9))
    spokes = (tops * HEADINGS)[:, :, None, None] * within_sector[:, None] * np.linspace(0, 1, 40)
    nearest = abs(spokes - velocities[:, None, None, None]).min(axis=(1, 2, 3))
    values = COMPUTATIONS["off_flow"](velocities, np.stack([0 * tops, tops], axis=1))
    # Outside a sector its edge is approximated, to within a fifth of the speed.
    assert (abs(values - nearest) <= 0.03 + 0.2 * abs(velocities)).all()
    assert np.median(abs(values - nearest)) < 0.1


def test_each_measure_on_a_one_way_walkway():
    flow = fit_flow(built(eastbound(60)))
    probes = [through(1, 11), through(11, 1), through(6 - 3j, 6 + 1j), through(1, 11, speed=3)]
    assert peaks("against_flow()", probes, flow) == pytest.approx([0, 1.15, 0, 0], abs=0.1)
    assert peaks("faster_than_flow()", probes, flow) == pytest.approx([0, 0, 0, 1.5], abs=0.15)
    assert peaks("off_flow()", probes, flow) == pytest.approx([0, 1.2, 1.0, 1.5], abs=0.15)


def test_two_way_and_unrecorded_places_forbid_nothing():
    both_ways = fit_flow(built(walkway(100, 0)))
    assert peaks("against_flow()", walkway(100, 1), both_ways).max() == 0
    far_off = [through(11 + 30j, 1 + 30j, speed=9), through(-1e12, -1e12 + 5)]
    assert peaks("off_flow()", far_off, fit_flow(built(eastbound(60)))).tolist() == [0, 0]
    assert peaks("against_flow()", [through(11, 1)], fit_flow(built(eastbound(4)))) == [0]


def test_a_few_wrong_way_agents_in_the_recording_leave_a_place_one_way():
    flow = fit_flow(built([*eastbound(100), through(11, 1), through(11 + 0.5j, 1 + 0.5j)]))
    assert peaks("against_flow()", [through(11, 1)], flow) > 1


def test_each_class_has_its_own_flow_and_any_other_goes_by_everyones():
    cars, bikes = ring_road(100, 0), ring_road(100, 1, way=-1, agent_class="bike")
    flow = fit_flow(built(cars + bikes))
    probes = [replace(cars[0], agent_class=name) for name in ("car", "bike", "bus")]
    car, bike, bus = peaks("against_flow()", probes, flow)
    assert car == bus == 0 and bike > 4


def test_the_arrows_point_along_the_traffic():
    [ring] = flow_arrows(fit_flow(built(ring_road(150, 0))))
    x, y, vx, vy = np.array(ring["arrows"]).T
    assert len(x) > 30 and abs(np.angle((vx + 1j * vy) / (1j * (x + 1j * y)))).max() < 0.5
    [two_way] = flow_arrows(fit_flow(built(walkway(100, 0))))
    assert np.mean(np.array(two_way["arrows"])[:, 2] > 0) == pytest.approx(0.5, abs=0.05)


def test_with_no_model_the_tracks_are_compared_with_each_other(caplog):
    tracks = built([*eastbound(60), through(11, 1)])
    assert np.flatnonzero(robustness("G(against_flow() < 0.5)", tracks) < 0) == [len(tracks) - 1]
    assert "taken from these same tracks" in caplog.text


@pytest.mark.slow
def test_a_ring_road_gets_a_plain_rule_that_catches_wrong_way_cars():
    model = ring_model()
    assert "against_flow() <" in model.formula and "velocity(" not in model.formula
    assert "with the traffic, or against it at under" in " ".join(to_english(parse(model.formula)))
    assert np.mean(seconds_to_alert(model, ring_road(60, 1, way=-1)) <= 2) >= 0.95
    # The promised 5%, and two deviations of 3 points for 80 calibration and 200 new tracks.
    assert np.isfinite(seconds_to_alert(model, ring_road(200, 2))).mean() < 0.11


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["G(against_flow() < 0.5)", "G(F[0,1](off_flow() < 2))"])
def test_a_written_rule_reads_the_flow_alike_offline_live_and_from_its_file(formula, tmp_path):
    bikes = [replace(each, agent=f"b{each.agent}") for each in ring_road(80, 1, -1, "bike")]
    model = learn(QUICK | {"formula": formula}, ring_road(80, 0) + bikes)
    save_model(model, tmp_path / "site.model")
    loaded = load_model(tmp_path / "site.model")
    path = 15 * np.exp(0.4j * np.arange(30) / 5)
    tracks = tracks_for(loaded, [along(path, 0, "car"), along(path, 9, "bike")])
    offline = robustness(loaded.formula, tracks, loaded.config.regions)
    assert offline[0] > 0 > offline[1]
    assert [list(replay(loaded, [t]))[-1].upper for t in tracks] == pytest.approx(offline)
    assert list(replay(loaded, tracks)) == list(replay(model, tracks))
