"""Reading a bag, beside a bare rosbags loop that decodes the same messages."""

import json
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from joblib import cpu_count
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from benchmarks.timing import row
from stl_conformal_ros.readers import read_data, write_bag
from stl_conformal_ros.readers.messages.layouts import MARKER_ARRAY
from stl_conformal_ros.tracks import Recording

ODOMETRY = "nav_msgs/msg/Odometry"
IMAGE = "sensor_msgs/msg/Image"
REPEATS = 5
MANY_BAGS = 8


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        crowd = crowd_bag(folder / "crowd")
        rows = [rate_row("MarkerArray of 100, MCAP", crowd)]
        for storage in ("MCAP", "sqlite3", "ROS 1"):
            bag = odometry_bag(
                folder / ("old.bag" if storage == "ROS 1" else storage), storage, 10_000
            )
            rows.append(rate_row(f"Odometry, {storage}", bag))
        plain = odometry_bag(folder / "plain", "MCAP", 2_000, image_bytes=10_000)
        heavy = odometry_bag(folder / "heavy", "MCAP", 2_000, image_bytes=100_000)
        rows.append(rate_row("Odometry among images", heavy))
        rows.append(memory_row(plain, heavy))
        many = [
            odometry_bag(folder / f"day{day}", "MCAP", 20_000, start=1e4 * (day + 1))
            for day in range(MANY_BAGS)
        ]
        return [*rows, cores_row(many)]


def rate_row(work, bag):
    ours, theirs = samples_of(read_data(bag)), bare_samples(bag)
    np.testing.assert_array_equal(ours, theirs)
    # Processor time, taken in turns, so that a busy machine slows both alike.
    ours_seconds, theirs_seconds = np.min(
        [
            [seconds(partial(read, bag), time.process_time) for read in (read_data, bare_loop)]
            for _ in range(REPEATS)
        ],
        axis=0,
    ).tolist()
    each = ours_seconds / len(ours), theirs_seconds / len(ours)
    return row(f"a sample: {work}", "rosbags", *each, unit="µs")


def memory_row(plain, heavy):
    ours, theirs = peak_megabytes(heavy), peak_megabytes(plain)
    return row("memory for a 200 MB bag", "20 MB", ours, theirs, unit="MB")


def cores_row(bags):
    together = samples_of(read_data(bags))  # this also starts the processes
    apart = np.vstack([samples_of(read_data(bag)) for bag in bags])
    np.testing.assert_array_equal(together, apart)
    ours = seconds(lambda: read_data(bags), time.perf_counter)
    theirs = seconds(lambda: [read_data(bag) for bag in bags], time.perf_counter)
    return row(f"{len(bags)} bags on {cpu_count()} cores", "one core", ours, theirs, unit="s")


def seconds(work, clock):
    start = clock()
    work()
    return clock() - start


def peak_megabytes(bag):
    read_data(bag)
    tracemalloc.start()
    read_data(bag)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def decoded(bag):
    with AnyReader([bag]) as reader:
        wanted = [each for each in reader.connections if each.msgtype != IMAGE]
        for connection, _, raw in reader.messages(wanted):
            yield reader.deserialize(raw, connection.msgtype)


def bare_loop(bag):
    for _ in decoded(bag):
        pass


def bare_samples(bag):
    rows = []
    for message in decoded(bag):
        is_crowd = message.__msgtype__ == MARKER_ARRAY
        for item in message.markers if is_crowd else [message]:
            stamp, point = item.header.stamp, (item if is_crowd else item.pose).pose.position
            rows.append((stamp.sec + stamp.nanosec / 1e9, point.x, point.y))
    return np.array(sorted(rows))


def samples_of(dataset):
    columns = [(each.times, each.signals["x"], each.signals["y"]) for each in dataset.recordings]
    return np.array(sorted(np.hstack(columns).T.tolist()))


def crowd_bag(path):
    rng = np.random.default_rng(0)
    times = 100 + np.arange(400) / 10
    walks = rng.normal(0, 0.1, (100, 2, len(times))).cumsum(axis=2)
    recordings = [
        Recording(f"person/{number}", "person", times, {"x": x, "y": y})
        for number, (x, y) in enumerate(walks)
    ]
    write_bag(path, recordings)
    return path


def odometry_bag(path, storage, count, *, image_bytes=0, start=100.0):
    """Write a robot's odometry. The images are not valid messages, so decoding one would fail."""
    if storage == "ROS 1":
        types, writer = get_typestore(Stores.ROS1_NOETIC), rosbag1.Writer(path)
        message = types.deserialize_ros1(bytes(700), ODOMETRY)
        serialize = types.serialize_ros1
    else:
        types = get_typestore(Stores.ROS2_JAZZY)
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        empty_text = b"\1\0\0\0" + bytes(4)
        message = types.deserialize_cdr(b"\0\1" + bytes(10) + 2 * empty_text + bytes(680), ODOMETRY)
        serialize = types.serialize_cdr
    message.header.frame_id = "map"
    with writer:
        odometry = writer.add_connection("/odom", ODOMETRY, typestore=types)
        camera = writer.add_connection("/camera", IMAGE, typestore=types)
        for step in range(count):
            nanoseconds = round((start + step / 50) * 1e9)
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(nanoseconds, 10**9)
            message.pose.pose.position.x = step / 100
            writer.write(odometry, nanoseconds, serialize(message, ODOMETRY))
            if image_bytes:
                writer.write(camera, nanoseconds, b"\xff" * image_bytes)
    return path


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
