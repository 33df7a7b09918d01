"""Messages and bags made with rosbags, as other people's tools would write them."""

import math
from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

MARKER = "visualization_msgs/msg/Marker"
MARKER_ARRAY = "visualization_msgs/msg/MarkerArray"
ODOMETRY = "nav_msgs/msg/Odometry"
TF = "tf2_msgs/msg/TFMessage"
DELETE, DELETE_ALL = 2, 3

standard_types = cache(get_typestore)
JAZZY = standard_types(Stores.ROS2_JAZZY)


def types_with(definitions, base=Stores.ROS2_JAZZY):
    store = get_typestore(base)
    for name, text in definitions.items():
        store.register(get_types_from_msg(text, name))
    return store


def build(type_name, given=None, store=JAZZY):
    """Make a message from nested dicts; fields left out are zero."""
    given = dict(given or {})
    fields = store.fielddefs[type_name][1]
    values = {name: _value(kind, given.pop(name, None), store) for name, kind in fields}
    given.pop("seq", None)
    assert not given, f"{type_name} has no {list(given)}"
    return store.types[type_name](**values)


def _value(field, given, store):
    kind, detail = field
    if kind == Nodetype.NAME:
        return build(detail, given, store)
    if kind == Nodetype.BASE:
        return given if given is not None else "" if detail[0] == "string" else 0
    inner, length = detail
    items = given if given is not None else [None] * length * (kind == Nodetype.ARRAY)
    values = [_value(inner, item, store) for item in items]
    is_numeric = inner[0] == Nodetype.BASE and inner[1][0] != "string"
    return np.array(values, inner[1][0]) if is_numeric else values


def header(time, frame="map"):
    seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
    return {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame}


def pose(x, y, z=0.0):
    return {"position": {"x": x, "y": y, "z": z}}


def marker(number, time=0.0, x=1.0, y=2.0, *, ns="person", frame="map", **more):
    return {"header": header(time, frame), "ns": ns, "id": number, "pose": pose(x, y), **more}


def markers(*each, store=JAZZY):
    return build(MARKER_ARRAY, {"markers": each}, store)


def odometry(time, x, y=0.0, *, frame="map", z=0.0, child="", store=JAZZY):
    fields = {"header": header(time, frame), "pose": {"pose": pose(x, y, z)}}
    return build(ODOMETRY, {**fields, "child_frame_id": child}, store)


def fix(time, latitude, longitude, status=0):
    place = {"latitude": latitude, "longitude": longitude, "status": {"status": status}}
    return build("sensor_msgs/msg/NavSatFix", {"header": header(time, "antenna"), **place})


def transform(time, parent, child, x=0.0, y=0.0, z=0.0, *, yaw=0.0, quaternion=None, store=JAZZY):
    turn = quaternion if quaternion is not None else (0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    motion = {
        "translation": {"x": x, "y": y, "z": z},
        "rotation": dict(zip("xyzw", turn, strict=True)),
    }
    item = {"header": header(time, parent), "child_frame_id": child, "transform": motion}
    return build(TF, {"transforms": [item]}, store)


def drive(count=20, *, topic="/odom", start=100.0, **options):
    """Entries of an agent at x = 0, 1, 2, ... every 0.1 s."""
    times = [start + step / 10 for step in range(count)]
    return [(topic, time, odometry(time, step, **options)) for step, time in enumerate(times)]


def record(path, entries, *, storage="mcap", compression=None, store=JAZZY, definitions=None):
    """Write (topic, seconds, message) entries. A message may be (type name, bytes)."""
    if storage == "ros1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 4000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression.upper()])
        serialize = store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        serialize = store.serialize_cdr
    connections = {}
    with writer:
        for topic, time, message in entries:
            if not isinstance(message, tuple):
                message = message.__msgtype__, serialize(message, message.__msgtype__)
            name, data = message
            if topic not in connections:
                text = (definitions or {}).get(name)
                how = {"typestore": store} if text is None else {"msgdef": text, "rihs01": "none"}
                connections[topic] = writer.add_connection(topic, name, **how)
            writer.write(connections[topic], round(time * 1e9), data)
    return path


def xs(dataset):
    return {each.agent: each.signals["x"].tolist() for each in dataset.recordings}


def contents(dataset):
    return {
        each.agent: (
            each.agent_class,
            np.round(each.times, 6).tolist(),
            {name: np.round(values, 9).tolist() for name, values in each.signals.items()},
        )
        for each in dataset.recordings
    }
