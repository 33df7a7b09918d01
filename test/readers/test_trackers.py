"""Trackers' types, in the forms that their releases have."""

import pytest
from bag_cases import build, contents, drive, header, pose, record, transform, xs
from tracker_cases import ROS1, types_of

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import DataError, read_data

POSE = pose(3.0, 4.0)
YOLO = "yolo_msgs/DetectionArray"
TRACKLETS = "depthai_ros_msgs/TrackDetection2DArray"
ZED = "zed_interfaces/ObjectsStamped"
VISION = "vision_msgs/Detection3DArray"


def entry(release, type_name, items, time=7, frame="map", topic="/in"):
    name, types = type_name.replace("/", "/msg/"), types_of(release)
    list_name = types.fielddefs[name][1][-1][0]
    return topic, time, build(name, {"header": header(time, frame), list_name: items}, types)


def bag(folder, release, entries):
    storage = "ros1" if release in ROS1 else "mcap"
    path = folder / ("in.bag" if release in ROS1 else "in")
    return record(path, entries, storage=storage, store=types_of(release))


def tracklet(name, hypothesis, **more):
    return {"tracking_id": name, "results": [{**hypothesis, "pose": {"pose": POSE}}], **more}


SPATIAL = {"tracking_id": "5", "results": [{"class_id": "15"}], **POSE}
ZED_PERSON = {"label": "Person", "position": [3, 4, 1]}
CASES = [
    ("jazzy", YOLO, {"id": "5", "class_name": "person", "bbox3d": {"center": POSE}}, "person"),
    ("jazzy", TRACKLETS, tracklet("5", {"hypothesis": {"class_id": "15"}}), "15"),
    ("noetic", TRACKLETS, tracklet("5", {"id": 15}), "15"),
    ("jazzy", "depthai_ros_msgs/SpatialDetectionArray", SPATIAL, "15"),
    ("foxy", VISION, tracklet("5", {"id": "person"}, bbox={"center": POSE}), "person"),
    ("noetic", ZED, {**ZED_PERSON, "label_id": 0, "instance_id": 5}, "Person"),
    ("melodic", ZED, {**ZED_PERSON, "label_id": 5}, "Person"),
]


@pytest.mark.parametrize(("release", "type_name", "item", "agent_class"), CASES)
def test_each_form_needs_no_config(tmp_path, release, type_name, item, agent_class):
    dataset = read_data(bag(tmp_path, release, [entry(release, type_name, [item])]))
    assert contents(dataset) == {"5": (agent_class, [7], {"x": [3], "y": [4]})}


def test_zed_on_ros1_gives_one_agent_for_each_person(tmp_path):
    people = [{"label": "Person", "instance_id": n, "position": [n, 1, 1]} for n in (4, 9)]
    entries = [entry("noetic", ZED, people, time) for time in (1, 2)]
    assert xs(read_data(bag(tmp_path, "noetic", entries))) == {"4": [4, 4], "9": [9, 9]}


def test_vision_msgs_on_ros1_has_no_ids(tmp_path):
    with pytest.raises(DataError, match=r"no id.*Run a tracker"):
        read_data(bag(tmp_path, "noetic", [entry("noetic", VISION, [{"bbox": {"center": POSE}}])]))


def test_lost_tracklets_and_those_without_depth_give_no_sample(tmp_path, caplog):
    items = [tracklet(str(status), {}, tracking_status=status) for status in range(4)]
    items.append({"tracking_id": "flat", "results": [{}]})
    dataset = read_data(bag(tmp_path, "jazzy", [entry("jazzy", TRACKLETS, items)]))
    assert list(xs(dataset)) == ["0", "1"]
    assert "Dropped 2 samples: the tracker has lost it" in caplog.text


def seen_from_a_robot(type_name, item):
    """The robot drives past somebody at x = 20, and the message's header names its camera."""
    entries = [("/tf_static", 1, transform(1, "base_link", "camera", quaternion=(-0.5, 0.5) * 2))]
    for time in (1, 2):
        entries.append(("/tf", time, transform(time, "map", "base_link", x=4 * time)))
        items = [item(time, pose(20 - 4 * time, 1))]
        entries.append(entry("jazzy", type_name, items, time, "camera"))
    return entries


@pytest.mark.parametrize("frame", [None, "map"])
def test_yolo_is_read_in_the_frame_of_its_boxes_and_its_2d_topics_are_passed_over(tmp_path, frame):
    entries = seen_from_a_robot(
        YOLO, lambda _, at: {"id": "5", "bbox3d": {"center": at, "frame_id": "base_link"}}
    )
    entries.append(entry("jazzy", YOLO, [{}], 2, "camera", "/yolo/detections"))
    entries.append(entry("jazzy", YOLO, [{"id": "5"}], 2, "camera", "/yolo/tracking"))
    assert xs(read_data(bag(tmp_path, "jazzy", entries), SourceConfig(frame=frame))) == {
        "5": [20, 20]
    }


@pytest.mark.parametrize(("name", "frame"), [("", "base_link"), ("5", "map")])
def test_odometry_is_not_taken_or_passed_over_on_a_guess(tmp_path, name, frame):
    seen = entry("jazzy", VISION, [{"id": name, "bbox": {"center": POSE}}], frame=frame)
    with pytest.raises(DataError, match="several topics: /in, /odom"):
        read_data(bag(tmp_path, "jazzy", [seen, *drive()]))


def test_a_stamped_pose_within_any_type_is_in_its_own_frame(tmp_path):
    entries = seen_from_a_robot(
        "site_msgs/Walkers",
        lambda time, at: {"id": 5, "seen": {"header": header(time, "base_link"), "pose": at}},
    )
    source = SourceConfig(fields={"list": "walkers", "id": "id", "position": "seen.pose.position"})
    assert xs(read_data(bag(tmp_path, "jazzy", entries), source)) == {"5": [20, 20]}
