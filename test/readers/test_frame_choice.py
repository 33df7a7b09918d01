"""With no `source.frame`, positions are read in a frame that is level and stands still."""

import json
import logging
import math

import numpy as np
import pytest
from bag_cases import TF, record, types_with
from page_cases import data_in
from robot_bag_cases import CAMERA, robot_entries
from rosbags.typesys import Stores
from table_cases import about, margins, table

from stl_conformal_ros import load_config, load_model
from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import DataError, read_data

TIMES = np.arange(21) / 10
BOX = {"regions": {"near": {"box": [0, -1, 2, 1]}}}
STANDING, MOVING = {"person/7": 2}, {"person/7": 0.5}  # under 2 m/s


def stands(time):
    return {7: (14.0, 3.0)}


def parked(time):
    return {"x": 1.0}


def bag(folder, people=stands, **options):
    return record(folder / "bag", robot_entries(people, TIMES, **options))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"frame": CAMERA},
        {"frame": CAMERA, "base": parked},
        {"base": lambda time: {"x": 0.0, "yaw": time / 2}},
        {"frame": "lidar", "base": parked, "mount": {"quaternion": (1, 0, 0, 0)}},
        {"frame": "lidar", "base": parked, "mount": {"quaternion": (0, 0.174, 0, 0.985)}},
        {"base": parked, "correction": lambda time: {"x": 1.5 * time}},
    ],
    ids=["drives", "camera", "parked camera", "turns", "upside down", "tilted", "no odometry"],
)
def test_somebody_who_stands_stands_in_the_map(tmp_path, caplog, options):
    caplog.set_level(logging.INFO)
    dataset = read_data(bag(tmp_path, **options))
    (person,) = dataset.recordings
    assert (dataset.frame, dataset.topics) == ("map", ("/tracks",))
    np.testing.assert_allclose([person.signals[axis] for axis in "xy"], [[14] * 21, [3] * 21])
    assert "Reading in the frame 'map' through TF" in caplog.text
    assert {each.levelname for each in caplog.records} == {"INFO"}


def test_a_run_toward_a_camera_has_its_speed_and_without_tf_is_refused(tmp_path):
    entries = robot_entries(
        lambda time: {7: (9 - 3 * time, 0)}, TIMES, frame=CAMERA, base=None, correction=None
    )
    assert margins(record(tmp_path / "with", entries)) == about({"person/7": -1})
    with pytest.raises(DataError, match=r"optical frame.*Record /tf and /tf_static"):
        read_data(record(tmp_path / "without", entries[1:]))
    assert margins(tmp_path / "without", frame=CAMERA) == about({"person/7": 2})


def test_with_no_map_it_is_odom_and_the_cost_is_told(tmp_path, caplog):
    assert read_data(bag(tmp_path, correction=None)).frame == "odom"
    assert "'odom' drifts" in caplog.text


def test_odom_serves_where_localisation_began_late(tmp_path):
    entries = robot_entries(stands, TIMES * 4)
    late = [
        e
        for e in entries
        if e[0] != "/tf" or e[1] > 107 or e[2].transforms[0].child_frame_id != "odom"
    ]
    assert read_data(record(tmp_path / "bag", late)).frame == "odom"


def test_a_level_frame_that_stands_still_is_kept(tmp_path, caplog):
    assert read_data(bag(tmp_path, base=parked)).frame == "base_link"
    assert not caplog.text


def test_a_moving_frame_is_kept_for_drawn_regions_or_by_name(tmp_path, caplog):
    data = bag(tmp_path)
    assert margins(data, frame="base_link") == about(MOVING) and not caplog.text
    assert margins(data, BOX) == about(MOVING) and "set 'source.frame: map'" in caplog.text
    assert margins(data, BOX | {"source": {"frame": "map"}}) == about(STANDING)


def test_regions_do_not_keep_an_optical_frame(tmp_path, caplog):
    assert margins(bag(tmp_path, frame=CAMERA), BOX) == about(STANDING)
    assert "regions were taken to be in 'map'" in caplog.text


@pytest.mark.parametrize(("frame", "warns"), [("base_link", 1), ("r1/velodyne", 1), ("hall", 0)])
def test_with_no_tf_a_robots_own_frame_is_a_warning(tmp_path, caplog, frame, warns):
    data = bag(tmp_path, frame=frame, base=None, correction=None)
    read_data([data, table(tmp_path, f"id,t,x,y,frame_id / a,0,0,0,{frame} / a,1,1,0,{frame}")])
    assert caplog.text.count("If that is on a robot that moves") == 2 * warns


def test_a_table_in_an_optical_frame_is_refused(tmp_path):
    with pytest.raises(DataError, match="optical frame"):
        read_data(table(tmp_path, f"id,t,x,y,frame_id / a,0,0,0,{CAMERA} / a,1,1,0,{CAMERA}"))


def test_a_bag_in_which_the_robot_was_parked_follows_the_others(tmp_path):
    bag(tmp_path / "a", base=parked), bag(tmp_path / "b", start=900.0)
    dataset = read_data(tmp_path)
    assert (dataset.frame, dataset.pinned(SourceConfig()).frame) == ("map", "map")
    assert [each.signals["x"].mean() for each in dataset.recordings] == about([14, 14])


@pytest.mark.slow
def test_init_inspect_and_the_page_name_the_same_frame(run, tmp_path):
    data = bag(tmp_path, frame=CAMERA)
    run("init", data, "--out", tmp_path / "site.yaml")
    assert load_config(tmp_path / "site.yaml").source.frame == "map"
    assert f"map, through TF, since the positions are in '{CAMERA}'" in run("inspect", data).out
    run("report", data, "--out", tmp_path / "page.html")
    assert "frame: map" in str(
        data_in((tmp_path / "page.html").read_text(encoding="utf-8"), "site")
    )
    alone = bag(tmp_path / "alone", base=None, correction=None)
    assert '# frame: "map"' in run("init", alone).out


def split_as_ros1_does(folder, entries, seconds, types):
    folder.mkdir()
    for part in range(math.ceil((entries[-1][1] - entries[0][1] + 0.01) / seconds)):
        own = [each for each in entries if (each[1] - entries[0][1]) // seconds == part]
        name = f"run_2024-01-31-12-{part:02}-00_{part}.bag"
        record(folder / name, own, storage="ros1", store=types)
    return folder


@pytest.fixture(scope="module")
def noetic():
    definition = {TF: "geometry_msgs/TransformStamped[] transforms"}
    return types_with(definition, Stores.ROS1_NOETIC)


def test_the_dated_parts_of_a_ros1_bag_are_one_recording(tmp_path, noetic):
    entries = robot_entries(stands, TIMES, frame=CAMERA, types=noetic)
    folder = split_as_ros1_does(tmp_path / "bags", entries, 1.0, noetic)
    later = robot_entries(stands, TIMES, frame=CAMERA, types=noetic, start=5000.0)
    record(folder / "run_2024-01-31-13-00-00_0.bag", later, storage="ros1", store=noetic)
    assert [len(each.times) for each in read_data(folder).recordings] == [21, 21]


@pytest.mark.slow
def test_a_robots_own_bag_gives_the_rule_that_its_world_table_gives(run, tmp_path, noetic):
    rng = np.random.default_rng(0)
    lanes, paces = rng.normal(3, 0.3, 70), rng.uniform(1.0, 1.4, 70)

    def walkers(time):
        ages = {n: time - 1.4 * n for n in range(70)}
        return {n + 10: (paces[n] * age, lanes[n]) for n, age in ages.items() if 0 <= age < 5.9}

    times = np.arange(520) / 5
    entries = robot_entries(
        walkers,
        times,
        frame=CAMERA,
        base=lambda time: {"x": 3 * math.cos(time / 6), "y": math.sin(time / 3), "yaw": time / 4},
        correction=lambda time: {"x": 0.1 * (time // 7), "yaw": 0.02 * (time // 11)},
        types=noetic,
    )
    rows = [
        f"person/{n},{100 + t},{x},{y},person" for t in times for n, (x, y) in walkers(t).items()
    ]
    sources = {
        "bag": split_as_ros1_does(tmp_path / "bags", entries, 40.0, noetic),
        "table": table(tmp_path, ["agent,time,x,y,class", *rows]),
    }
    learned = {}
    for name, data in sources.items():
        config, model, again = (tmp_path / f"{name}{end}" for end in (".yaml", ".model", "2.yaml"))
        run("init", data, "--out", config)
        config.write_text(config.read_text() + "predictor: network\nsearch: {iterations: 10}\n")
        said = run("learn", config, data, "--out", model, "--json", "--write-config", again).out
        learned[name] = json.loads(said)["formula"], load_model(model).config.regions
    assert learned["bag"] == learned["table"]
    assert load_config(tmp_path / "bag2.yaml").source.frame == "map"
    run("report", tmp_path / "bag.model", sources["bag"], "--out", tmp_path / "page.html")
