"""TF that comes after the detections, with the default waits and the clocks in hand."""

import cmath
from functools import partial

import numpy as np
import pytest
from bag_cases import JAZZY, MARKER_ARRAY, record, transform
from live_cases import ON_WALKWAY, marker_bytes, warehouse_model

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.live.options import MonitorOptions, RobotOptions
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.live.transforms import LiveTransforms
from stl_conformal_ros.readers import TransformBuffer, read_data

ROBOT = 8 - 3j


def stream(lag, yaw_at, *, map_period=0.05, shift_at=lambda time: 0.0):
    """Return (topic, arrival, message) entries: 20 Hz of odometry, and 10 Hz of detections."""
    entries = []
    for time in np.arange(98.013, 104, 0.05):
        pose = transform(time, "odom", "base", ROBOT.real, ROBOT.imag, yaw=yaw_at(time))
        entries.append(("/tf", time + lag, pose))
    for time in np.arange(97.013, 104, map_period):
        entries.append(("/tf", time + lag, transform(time, "map", "odom", shift_at(time))))
    for time in np.arange(100, 103, 0.1):
        seen = (complex(*ON_WALKWAY) - ROBOT) * cmath.exp(-1j * yaw_at(time))
        raw = marker_bytes(time, {1: (seen.real, seen.imag)}, "base")
        entries.append(("/tracks", time, (MARKER_ARRAY, raw)))
    return sorted(entries, key=lambda entry: entry[1])


def serialized(message, **options):
    return bytes(JAZZY.serialize_cdr(message, "tf2_msgs/msg/TFMessage", **options))


def live(entries):
    transforms = LiveTransforms()
    supervisor = Supervisor(warehouse_model(), MonitorOptions(), transforms)
    outcomes = []
    for topic, now, content in entries:
        if topic == "/tf":
            transforms.add_bytes(serialized(content), now)
        if 100 <= now < 103.4:
            messages = [] if topic == "/tf" else [Message(topic, *content, None)]
            outcomes.append((now, supervisor.work(messages, now, now)))
    steps = [step for _, each in outcomes for step in each.assessments if not step.finished]
    return steps, {kind for now, each in outcomes if now > 100.3 for kind in each.faults}


def turning(time):
    return time + 0.1 * np.sin(3 * time)


@pytest.mark.parametrize("lag", [0.05, 0.1])
def test_a_turning_robots_detections_are_placed_exactly_as_from_a_bag(tmp_path, lag):
    entries = stream(lag, turning)
    steps, faults = live(entries)
    source = SourceConfig(topic="/tracks", frame="map")
    [recorded] = read_data(record(tmp_path / "bag", entries), source).recordings
    expected = np.c_[recorded.signals["x"], recorded.signals["y"]][::2]
    np.testing.assert_allclose([(step.x, step.y) for step in steps], expected, rtol=0, atol=1e-9)
    assert not faults and np.abs(expected - ON_WALKWAY).max() < 0.01


def test_tf_that_lags_past_the_wait_is_not_guessed_while_the_robot_turns():
    steps, faults = live(stream(0.35, turning))
    assert not steps and "no transform" in faults


@pytest.mark.parametrize(
    "entries",
    [
        partial(stream, 0.35, lambda time: 0.3),
        partial(stream, 0.35, lambda time: 0.3, shift_at=lambda time: 0.2 * (time > 101)),
        partial(
            stream, 0.05, turning, map_period=0.5, shift_at=lambda time: 0.1 * np.sin(9 * time)
        ),
        partial(stream, 0.05, turning, map_period=1.0, shift_at=lambda time: 0.02 * (time - 98)),
    ],
    ids=["a robot at rest", "one correction", "a slow map to odom", "map to odom at 1 Hz"],
)
def test_a_pose_that_is_steady_or_slow_is_held(entries):
    steps, faults = live(entries())
    assert len(steps) == 15 and not faults
    assert np.abs(np.array([(step.x, step.y) for step in steps]) - ON_WALKWAY).max() < 0.21


@pytest.mark.parametrize("little_endian", [True, False])
def test_only_needed_links_are_kept_and_one_needed_later_has_its_history(little_endian):
    transforms, origin = LiveTransforms(), np.zeros((1, 3))
    links = [("map", "odom"), ("/odom", "base"), *(("base", "j" * n) for n in range(1, 9))]
    for time in np.arange(100, 110, 0.1):
        message = transform(time, *links[0], x=1.0)
        message.transforms += [transform(time, *link, x=time).transforms[0] for link in links[1:]]
        raw = serialized(message, little_endian=little_endian)
        transforms.add_bytes(raw, time)
        transforms.add_bytes(raw[: int(time * 10) % 60], time)  # a damaged one
        assert transforms.transform(origin, np.array([time]), "base", "map")[0, 0] == pytest.approx(
            time + 1
        )
    assert len(transforms._links["base", "jjj"].rows) < 5
    placed = transforms.transform(origin, np.array([108.55]), "jjj", "map")
    assert placed[0, 0] == pytest.approx(2 * 108.55 + 1)


def test_a_slow_link_is_out_of_date_once_two_poses_are_missed():
    transforms = LiveTransforms()
    for time in (100, 101, 102):
        transforms.add(transform(time, "map", "odom"), time)
    placed = transforms.place(np.zeros((2, 3)), np.array([104.4, 104.6]), "odom", "map")
    assert np.isnan(placed.points[:, 0]).tolist() == [False, True] and not placed.is_early


@pytest.mark.parametrize("robot", [RobotOptions(frame="base"), RobotOptions(id="worker/0")])
def test_the_stop_allows_for_the_age_of_the_robots_own_position(robot):
    transforms = TransformBuffer(keep=10)
    supervisor = Supervisor(warehouse_model(), MonitorOptions(robot=robot), transforms)
    stops = {}
    for step in range(37):
        now, x = 100 + step / 10, 8 + step / 10
        transforms.add(transform(now - 0.4, "map", "base", x - 0.4), now)
        workers = {1: (12.0, 0.0)} | ({0: (x - 0.4, 0.0)} if robot.id else {})
        message = Message("/tracks", MARKER_ARRAY, marker_bytes(now - 0.4, workers), None)
        stops[round(12 - x, 1)] = supervisor.work([message], now, now).constraints.stop
    assert (stops[1.1], stops[0.9]) == (False, True)
