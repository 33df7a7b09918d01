"""Bags that other people's tools wrote."""

import tarfile

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import DataError, open_bag, read_data

WITH_POSES = [
    ("autoware_ego/bag_ego_trajectory.db3", (), [2130]),
    ("evo_nav2_turtlebot/nav2_turtlebot.mcap", "/odom", [2639]),
    ("evo_nav2_turtlebot/nav2_turtlebot.mcap", "amcl_pose", [135]),
    ("ros1_robot_localization/test1.bag", (), [3952]),
    ("ros1_robot_localization/test2.bag", (), [3060]),
    ("ros1_turtlesim/example.bag", (), [1344, 1344]),
    ("ros1_turtlesim/example-bz2.bag", (), [1344, 1344]),
    ("ros1_turtlesim/example-lz4.bag", (), [1344, 1344]),
]
WITHOUT_POSES = [
    "bagel_db3_zstd_file",
    "bagel_mcap_zstd_file",
    "neato_fleet",
    "rosbag2_foxy",
    "rosbag2_split_mcap",
    "rosbag2_zstd_file_split",
    "rosbag2_zstd_message_split",
]


def our_messages(path):
    with open_bag(path) as bag:
        found = [(each.channel.topic, each.nanoseconds, each.data) for each in bag.messages()]
        assert len(found) == bag.counts.total()
    return sorted(found)


def their_messages(*paths):
    found = []
    for path in paths:
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            found += [(each.topic, time, bytes(data)) for each, time, data in reader.messages()]
    return sorted(found)


@pytest.mark.parametrize(("name", "topic", "counts"), WITH_POSES)
def test_bags_with_poses_give_every_sample(public_data, name, topic, counts):
    dataset = read_data(public_data / "bags" / name, SourceConfig(topic=topic))
    assert [len(each.times) for each in dataset.recordings] == counts


@pytest.mark.parametrize("name", sorted({case[0] for case in WITH_POSES}) + WITHOUT_POSES)
@pytest.mark.slow
def test_raw_messages_equal_those_of_rosbags(public_data, name):
    path = public_data / "bags" / name
    assert our_messages(path) == their_messages(path)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_folder_with_no_metadata_is_its_files_together(public_data, storage):
    folder = public_data / "bags" / f"rosbag2_split_no_metadata_{storage}"
    assert our_messages(folder) == their_messages(*folder.iterdir())


@pytest.mark.parametrize(
    ("name", "count"), [("rosbag2_dashing", 7), ("rosbag2_service_events", 10)]
)
def test_bags_that_rosbags_alone_cannot_read(public_data, name, count):
    assert len(our_messages(public_data / "bags" / name)) == count


@pytest.mark.parametrize(
    ("name", "topic", "cause"),
    [
        *((name, (), "no topic of a type with known positions") for name in WITHOUT_POSES),
        ("neato_fleet", "/robot*/odom", "no messages on /robot1/odom, /robot2/odom"),
        ("rosbag2_empty", (), "holds no messages"),
        ("ros1_turtlesim/no-messages.bag", (), "holds no messages"),
        ("evo_nav2_turtlebot", (), "several topics: /amcl_pose, /odom"),
        ("ros1_leg_tracker", "/leg_cluster_positions", "no id.*Run a tracker"),
        ("ros1_leg_tracker", (), "only number each message's detections"),
    ],
)
def test_the_others_are_refused_for_their_true_reason(public_data, name, topic, cause):
    with pytest.raises(DataError, match=cause):
        read_data(public_data / "bags" / name, SourceConfig(topic=topic))


def test_odometry_moved_to_the_map_meets_the_robots_own_localisation(public_data):
    source = SourceConfig(topic=("/odom", "/amcl_pose"), frame="map")
    both = read_data(public_data / "bags/evo_nav2_turtlebot", source).recordings
    moved, amcl = sorted(both, key=lambda each: each.agent != "/odom")
    offsets = [np.interp(amcl.times, moved.times, moved.signals[n]) - amcl.signals[n] for n in "xy"]
    assert len(moved.times) > 2600
    assert np.median(np.hypot(*offsets)) < 0.05


@pytest.mark.slow
def test_a_published_folder_with_a_file_a_track(public_data, tmp_path, caplog):
    with tarfile.open(public_data / "vru_original.tar.gz") as archive:
        for member in archive:
            if member.isfile() and "/cyclists/" in member.name:
                (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    assert len(read_data(tmp_path).recordings) == 492
    assert caplog.text.count("never advances") == 2
