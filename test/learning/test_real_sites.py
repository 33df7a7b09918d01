"""Rules learned from public recordings: drawn regions, a real camera, and short recordings."""

from dataclasses import replace

import numpy as np
import pytest
from site_cases import QUICK, along, walkway, walkway_model

from stl_conformal_ros import learn, load_config, robustness
from stl_conformal_ros.learning.preparation import prepare
from stl_conformal_ros.learning.search import find_rule
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.readers import read_data
from stl_conformal_ros.reporting.warnings import warnings_of
from stl_conformal_ros.stl import to_text
from stl_conformal_ros.stl.syntax.formula import regions_of
from stl_conformal_ros.tracks import resample

pytestmark = pytest.mark.slow


def searched(config, recordings):
    rng = np.random.default_rng(0)
    sets = prepare(replace(config, search=load_config(QUICK).search), recordings, None, rng).sets
    return find_rule(sets.split, [], sets.config, rng)


def veering(recording, rng):
    """After a third of the way, go straight on at right angles for the rest of the time."""
    [track] = resample([recording], period=0.2, gap=100)
    path = track.signals["x"] + 1j * track.signals["y"]
    kept = path[: len(path) // 3 + 2]
    heading = rng.choice([-1j, 1j]) * np.exp(1j * np.angle(kept[-1] - kept[max(-6, -len(kept))]))
    speed = 4.0 if track.agent_class == "cyclist" else 1.6
    onward = kept[-1] + heading * speed / 5 * np.arange(1, max(25, len(path) - len(kept)))
    return along(np.r_[kept, onward], agent_class=track.agent_class)


def test_drawing_regions_on_vru_costs_at_most_five_points_of_veering(public_data):
    everyone, rng = read_data(public_data / "vru.csv.gz").recordings, np.random.default_rng(0)
    odd = resample([veering(each, rng) for each in everyone[1::5]], period=0.2, gap=1)
    drawn = load_config(public_data / "vru.yaml")
    found = [searched(config, everyone[::2]) for config in (drawn, replace(drawn, regions={}))]
    with_regions, without = (
        np.mean(robustness(f.formula, odd, f.config.regions) <= 0) for f in found
    )
    assert with_regions >= max(without - 0.05, 0.8)
    assert "velocity(" not in to_text(found[0].formula)


def test_drawn_regions_are_kept_if_they_fit_and_give_way_if_they_do_not(caplog):
    def regions_used(box):
        found = searched(load_config({"regions": {"corridor": {"box": box}}}), walkway(100, 0))
        assert found.config.regions["corridor"].y1 == box[3]
        return regions_of(found.formula)

    assert regions_used([-1, -1.9, 13, 1.9]) == {"corridor"}
    assert "fitted to the tracks" not in caplog.text
    assert regions_used([-1, -30, 13, 30]) == {"learned_corridor"}
    assert "fitted to the tracks ('learned_corridor')" in caplog.text


def test_a_real_cameras_rule_catches_as_much_as_a_threshold_on_speed(public_data):
    given, later = (
        read_data(public_data / f"camera/campus_{name}.csv.gz").recordings
        for name in ("train", "test")
    )
    model = learn(QUICK, [replace(r, signals={n: r.signals[n] for n in "xy"}) for r in given])
    later = [each for each in later if np.ptp(each.times) >= 1.5]
    usual = tracks_for(model, [each for each in later if not each.signals["abnormal"].any()])
    odd = tracks_for(model, [each for each in later if each.signals["abnormal"].mean() >= 0.5])
    false, caught = (robustness(model.formula, t, model.config.regions) <= 0 for t in (usual, odd))
    usual_speeds, odd_speeds = (-robustness("always(pace() < 0)", t) for t in (usual, odd))
    assert false.mean() <= 0.07
    assert caught.sum() >= (odd_speeds > np.sort(usual_speeds)[-1 - false.sum()]).sum()


@pytest.mark.parametrize("name", ["jrdb_hallway", "kitti_0016"])
def test_learn_says_that_a_recording_is_too_short(public_data, name, run, tmp_path):
    (tmp_path / "quick.yaml").write_text(str(QUICK))
    table = public_data / f"trackers/{name}.csv.gz"
    said = run("learn", tmp_path / "quick.yaml", table, "--out", tmp_path / "site.model")
    assert "too short to show the site" in " ".join((said.out + said.err).split())


def test_five_minutes_are_not_too_short():
    assert walkway_model().training.recorded_seconds == pytest.approx(308, abs=4)
    assert "too short" not in " ".join(warnings_of(walkway_model()))
