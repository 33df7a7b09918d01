"""Where each known message type keeps its agents."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from stl_conformal_ros.config.source import FIELD_ROLES
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.geodesy import LATITUDES, LONGITUDES
from stl_conformal_ros.readers.messages.bodies import (
    Size,
    autoware_size,
    disc_size,
    solid_size,
    vector_size,
    zed_size,
)

MARKER = "visualization_msgs/msg/Marker"
MARKER_ARRAY = "visualization_msgs/msg/MarkerArray"
FIX = "sensor_msgs/msg/NavSatFix"
TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")

NO_IDENTITY_ADVICE = (
    "A place in a list is no identity, so detections cannot be joined into tracks. Run a tracker "
    "and use its output, or name the field that holds an id in 'source.fields.id'."
)


@dataclass(frozen=True)
class Layout:
    """Field paths. Without `items` a message is one sample; without `id` the topic is the agent."""

    position: str | Mapping[str, str]  # a point, or by key a field for each axis, x first
    items: str | None = None
    id: str | None = None
    agent_class: str | None = None
    class_names: Mapping[str, str] = field(default_factory=dict)
    signals: Mapping[str, str] = field(default_factory=dict)
    missing_id: str = ""  # what the publisher sends while it does not track
    sender: str | None = None  # what tells apart several agents that share the topic
    in_degrees: bool = False  # x is longitude and y is latitude
    fix_status: str | None = None  # -1 there means that the receiver has no fix
    orientation: str | None = None  # a quaternion or a yaw
    size: str | None = None
    read_size: Callable[[Any], Size] = vector_size  # what makes metres of the field `size`
    zero_is_missing: bool = False  # the publisher sends 0, 0, 0 where it has no depth
    status: str | None = None
    lost_statuses: tuple[int, ...] = ()  # with these the position is only the last one seen


def _numbered(names: str, first: int = 0) -> dict[str, str]:
    return {str(number): name for number, name in enumerate(names.split(), first)}


def _at_pose(pose: str, *paths: Any, **more: Any) -> Layout:
    """Return the layout of a type that keeps a geometry_msgs/Pose at this path."""
    return replace(Layout(f"{pose}.position", *paths, **more), orientation=f"{pose}.orientation")


_TRANSFORMS = Layout(
    "transform.translation", "transforms", "child_frame_id", orientation="transform.rotation"
)
_PERSONS = _at_pose("pose.pose", "tracks", "track_id")
_AUTOWARE = _at_pose(
    "kinematics.pose_with_covariance.pose",
    "objects",
    "object_id.uuid",
    "classification[].label",
    _numbered(
        "unknown car truck bus trailer motorcycle bicycle pedestrian "
        "animal hazard over_drivable under_drivable"
    ),
    size="shape",
    read_size=autoware_size,
)
# On ROS 1 since 2023, label_id is the class and instance_id the track.
_ZED = Layout(
    "position",
    "objects",
    "instance_id|label_id",
    "label",
    missing_id="-1",
    size="dimensions_3d",
    read_size=zed_size,
)
_YOLO = _at_pose(
    "bbox3d.center", "detections", "id", "class_name", size="bbox3d.size", zero_is_missing=True
)
# vision_msgs has had its present form since Galactic. On ROS 1 it has no id for a track.
_HYPOTHESIS = "results[].hypothesis.class_id|results[].class_id|results[].id"
_LAYOUTS = {
    MARKER: _at_pose("pose", None, "id", "ns", size="scale"),
    MARKER_ARRAY: _at_pose("pose", "markers", "id", "ns", size="scale"),
    **dict.fromkeys(TF_TYPES, _TRANSFORMS),
    "nav_msgs/msg/Odometry": _at_pose("pose.pose", sender="child_frame_id"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": _at_pose("pose.pose"),
    "geometry_msgs/msg/PoseStamped": _at_pose("pose"),
    "geometry_msgs/msg/Pose": Layout("position", orientation="orientation"),
    FIX: Layout(
        {"lon": "longitude", "lat": "latitude"}, in_degrees=True, fix_status="status.status"
    ),
    "geometry_msgs/msg/PoseArray": Layout("position", "poses", orientation="orientation"),
    "vision_msgs/msg/Detection3DArray": _at_pose(
        "bbox.center", "detections", "id|tracking_id", _HYPOTHESIS, size="bbox.size"
    ),
    "people_msgs/msg/People": Layout("position", "people", "name"),
    "spencer_tracking_msgs/msg/TrackedPersons": _PERSONS,
    "pedsim_msgs/msg/TrackedPersons": _PERSONS,
    "hunav_msgs/msg/Agents": _at_pose(
        "position",
        "agents",
        "id",
        "type",
        _numbered("person robot other", 1),
        size="radius",
        read_size=disc_size,
    ),
    "autoware_perception_msgs/msg/TrackedObjects": _AUTOWARE,
    "autoware_auto_perception_msgs/msg/TrackedObjects": _AUTOWARE,
    "derived_object_msgs/msg/ObjectArray": _at_pose(
        "pose",
        "objects",
        "id",
        "classification",
        _numbered(
            "unknown unknown_small unknown_medium unknown_big pedestrian bike car truck "
            "motorcycle other_vehicle barrier sign"
        ),
        size="shape",
        read_size=solid_size,
    ),
    "nav2_dynamic_msgs/msg/ObstacleArray": Layout(
        "position", "obstacles", "uuid.uuid", size="size"
    ),
    "zed_msgs/msg/ObjectsStamped": _ZED,
    "zed_interfaces/msg/ObjectsStamped": _ZED,
    "yolo_msgs/msg/DetectionArray": _YOLO,
    "yolov8_msgs/msg/DetectionArray": _YOLO,
    "depthai_ros_msgs/msg/SpatialDetectionArray": Layout(
        "position", "detections", "tracking_id", _HYPOTHESIS, zero_is_missing=True
    ),
    "depthai_ros_msgs/msg/TrackDetection2DArray": Layout(
        "results[].pose.pose.position",
        "detections",
        "tracking_id",
        _HYPOTHESIS,
        zero_is_missing=True,
        status="tracking_status",
        lost_statuses=(2, 3),
    ),
}


def full_type_name(name: str) -> str:
    """Spell `package/Type`, as ROS 1 and early ROS 2 write it, as `package/msg/Type`."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def is_known_type(type_name: str) -> bool:
    """Tell whether a type's positions are found with no `source.fields`."""
    return full_type_name(type_name) in _LAYOUTS


def layout_of(type_name: str, topic: str, fields: Mapping[str, str]) -> Layout:
    """Return a type's layout, with the paths of `source.fields` in place of the known ones."""
    layout, roles = _LAYOUTS.get(full_type_name(type_name)), {*FIELD_ROLES}
    degrees = [key for names in (LONGITUDES, LATITUDES) for key in fields if key in names]
    if "position" in fields:
        layout = replace(layout or Layout(""), position=fields["position"], in_degrees=False)
    elif "x" in fields or (layout is None and len(degrees) == 2):
        keys = ["x", "y"] if "x" in fields else degrees
        layout, roles = _with_flat_position(layout or Layout(""), keys, fields), {*roles, *keys}
    if layout is None:
        raise DataError(
            f"{topic} has the type {type_name}, in which no positions are known. Say where they "
            "are in 'source.fields', as in {list: objects, id: id, position: pose.position}, "
            "{x: x, y: y} or {lat: latitude, lon: longitude}."
        )
    if fields.get("class", layout.agent_class) != layout.agent_class:
        layout = replace(layout, agent_class=fields["class"], class_names={})
    layout = replace(
        layout,
        items=fields.get("list", layout.items),
        id=fields.get("id", layout.id),
        signals={name: path for name, path in fields.items() if name not in roles},
    )
    if layout.items is not None and layout.id is None:
        raise DataError(f"{topic} ({type_name}) has detections with no id. {NO_IDENTITY_ADVICE}")
    return layout


def _with_flat_position(layout: Layout, keys: list[str], fields: Mapping[str, str]) -> Layout:
    """Degrees never pass for metres, whether the keys or the fields are named for them."""
    names = [fields[key].rpartition(".")[2].replace("_", "") for key in keys]
    if names[0] in LATITUDES and names[1] in LONGITUDES and keys[0] == "x":
        keys, names = keys[::-1], names[::-1]
    in_degrees = keys[0] in LONGITUDES or (names[0] in LONGITUDES and names[1] in LATITUDES)
    keys = keys + ["z"] * ("z" in fields and not in_degrees)
    return replace(layout, position={key: fields[key] for key in keys}, in_degrees=in_degrees)
