"""Trackers' message types, cut down to the fields that matter, as each release lays them out."""

from functools import cache

from bag_cases import types_with
from rosbags.typesys import Stores

HEADER = "std_msgs/Header header\n"
BOX = "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size"
ZED = "float32[3] position\nfloat32[3] dimensions_3d"
DEPTHAI = {
    "depthai_ros_msgs/TrackDetection2D": "vision_msgs/ObjectHypothesisWithPose[] results\n"
    "bool is_tracking\nstring tracking_id\nint32 tracking_status",
    "depthai_ros_msgs/TrackDetection2DArray": HEADER + "TrackDetection2D[] detections",
    "depthai_ros_msgs/SpatialDetection": "vision_msgs/ObjectHypothesis[] results\n"
    "geometry_msgs/Point position\nbool is_tracking\nstring tracking_id",
    "depthai_ros_msgs/SpatialDetectionArray": HEADER + "SpatialDetection[] detections",
}


def vision(hypothesis, with_pose, identity):
    return {
        "vision_msgs/ObjectHypothesis": hypothesis,
        "vision_msgs/ObjectHypothesisWithPose": f"{with_pose}\n"
        "geometry_msgs/PoseWithCovariance pose",
        "vision_msgs/BoundingBox3D": BOX,
        "vision_msgs/Detection3D": HEADER
        + f"ObjectHypothesisWithPose[] results\nBoundingBox3D bbox\n{identity}",
        "vision_msgs/Detection3DArray": HEADER + "Detection3D[] detections",
    }


RELEASES = {
    "jazzy": {
        **vision("string class_id\nfloat64 score", "ObjectHypothesis hypothesis", "string id"),
        **DEPTHAI,
        "yolo_msgs/BoundingBox3D": BOX + "\nstring frame_id",
        "yolo_msgs/Detection": "int32 class_id\nstring class_name\nstring id\nBoundingBox3D bbox3d",
        "yolo_msgs/DetectionArray": HEADER + "Detection[] detections",
        "zed_msgs/Object": "string label\nint16 label_id\n" + ZED,
        "zed_msgs/ObjectsStamped": HEADER + "Object[] objects",
        "hunav_msgs/Agent": "int32 id\nuint8 type\ngeometry_msgs/Pose position\nfloat32 radius",
        "hunav_msgs/Agents": HEADER + "Agent[] agents",
        "autoware_perception_msgs/Class": "uint8 label\nfloat32 probability",
        "autoware_perception_msgs/Motion": "geometry_msgs/PoseWithCovariance pose_with_covariance",
        "autoware_perception_msgs/Shape": "uint8 type\ngeometry_msgs/Polygon footprint\n"
        "geometry_msgs/Vector3 dimensions",
        "autoware_perception_msgs/TrackedObject": "unique_identifier_msgs/UUID object_id\n"
        "Class[] classification\nMotion kinematics\nShape shape",
        "autoware_perception_msgs/TrackedObjects": HEADER + "TrackedObject[] objects",
        "derived_object_msgs/Object": "uint32 id\ngeometry_msgs/Pose pose\n"
        "shape_msgs/SolidPrimitive shape\nuint8 classification",
        "derived_object_msgs/ObjectArray": HEADER + "Object[] objects",
        "nav2_dynamic_msgs/Obstacle": "unique_identifier_msgs/UUID uuid\n"
        "geometry_msgs/Point position\ngeometry_msgs/Vector3 size",
        "nav2_dynamic_msgs/ObstacleArray": HEADER + "Obstacle[] obstacles",
        "site_msgs/Walker": "int32 id\ngeometry_msgs/PoseStamped seen",
        "site_msgs/Walkers": HEADER + "Walker[] walkers",
    },
    "foxy": vision(*["string id\nfloat64 score"] * 2, "bool is_tracking\nstring tracking_id"),
    "noetic": {
        **vision(*["int64 id\nfloat64 score"] * 2, ""),
        **DEPTHAI,
        "zed_interfaces/Object": "string label\nint16 label_id\nint16 instance_id\n" + ZED,
        "zed_interfaces/ObjectsStamped": HEADER + "Object[] objects",
    },
    "melodic": {
        "zed_interfaces/Object": "string label\nint16 label_id\n" + ZED,
        "zed_interfaces/ObjectsStamped": HEADER + "Object[] objects",
    },
}
ROS1 = ("noetic", "melodic")


@cache
def types_of(release):
    definitions = {name.replace("/", "/msg/"): text for name, text in RELEASES[release].items()}
    return types_with(definitions, Stores.ROS1_NOETIC if release in ROS1 else Stores.ROS2_JAZZY)
