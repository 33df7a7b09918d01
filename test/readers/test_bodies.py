"""Sizes and headings, which the live node uses beside the positions."""

import math

import numpy as np
import pytest
from bag_cases import DELETE, MARKER_ARRAY, build, header, marker, markers, transform
from scipy.spatial.transform import Rotation
from tracker_cases import types_of

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import TransformBuffer, extractor_for
from stl_conformal_ros.readers.messages.bodies import axes_of

NAN = math.nan
TURNED = {"position": {"x": 3.0}, "orientation": {"z": math.sin(0.25), "w": math.cos(0.25)}}
SIZE = {"x": 3.4, "y": 1.2, "z": 2.0}
UUID = {"uuid": [1] * 16}


def observed(type_name, content):
    name = type_name.replace("/", "/msg/")
    message = build(name, content, types_of("jazzy"))
    return extractor_for(name, "/in", SourceConfig()).extract(message, 1.0)


def drawn(kind, **more):
    return {"markers": [marker(1) | {"type": kind, "pose": TURNED, "scale": SIZE} | more]}


def autoware(**shape):
    motion = {"pose_with_covariance": {"pose": TURNED}}
    return {"objects": [{"object_id": UUID, "kinematics": motion, "shape": shape}]}


def derived(kind, *dimensions):
    return {"objects": [{"pose": TURNED, "shape": {"type": kind, "dimensions": dimensions}}]}


BOX = {"center": TURNED, "size": SIZE}
FOOTPRINT = {"points": [{"x": -1.7, "y": 0.6}, {"x": 1.0, "y": -0.2}]}
CASES = [
    ("visualization_msgs/MarkerArray", drawn(1), (3.4, 1.2, 0.5)),
    ("visualization_msgs/MarkerArray", drawn(10), (NAN, NAN, 0.5)),  # a mesh
    ("visualization_msgs/MarkerArray", drawn(3, pose={}, scale={}), (NAN, NAN, NAN)),
    ("nav_msgs/Odometry", {"pose": {"pose": TURNED}}, (NAN, NAN, 0.5)),
    ("vision_msgs/Detection3DArray", {"detections": [{"id": "a", "bbox": BOX}]}, (3.4, 1.2, 0.5)),
    ("yolo_msgs/DetectionArray", {"detections": [{"id": "a", "bbox3d": BOX}]}, (3.4, 1.2, 0.5)),
    ("zed_msgs/ObjectsStamped", {"objects": [{"dimensions_3d": [1.2, 2, 3.4]}]}, (3.4, 1.2, NAN)),
    ("hunav_msgs/Agents", {"agents": [{"position": TURNED, "radius": 0.4}]}, (0.8, 0.8, 0.5)),
    ("autoware_perception_msgs/TrackedObjects", autoware(dimensions=SIZE), (3.4, 1.2, 0.5)),
    ("autoware_perception_msgs/TrackedObjects", autoware(footprint=FOOTPRINT), (3.4, 1.2, 0.5)),
    ("derived_object_msgs/ObjectArray", derived(1, 3.4, 1.2, 2), (3.4, 1.2, 0.5)),
    ("derived_object_msgs/ObjectArray", derived(3, 1.8, 0.4), (0.8, 0.8, 0.5)),
    ("derived_object_msgs/ObjectArray", derived(0), (NAN, NAN, 0.5)),
    (
        "nav2_dynamic_msgs/ObstacleArray",
        {"obstacles": [{"uuid": UUID, "size": SIZE}]},
        (3.4, 1.2, NAN),
    ),
]


@pytest.mark.parametrize(("type_name", "content", "expected"), CASES)
def test_each_type_gives_its_length_width_and_heading(type_name, content, expected):
    observation = observed(type_name, content)
    np.testing.assert_allclose(np.ravel(observation.bodies()), expected, atol=1e-6)
    assert list(observation.samples.signals) == ["x", "y"]


def test_axes_agree_with_scipy():
    turns = Rotation.random(20, random_state=0)
    np.testing.assert_allclose(axes_of(3 * turns.as_quat()), turns.as_matrix().transpose(0, 2, 1))


def test_a_box_in_an_optical_frame_stands_upright_in_the_map():
    # To a camera, a forklift that crosses is 3.4 m across, 2 m down and 1.2 m deep.
    box = {"center": {"orientation": {"w": 1}}, "size": {"x": 3.4, "y": 2.0, "z": 1.2}}
    content = {"header": header(1, "camera"), "detections": [{"id": "a", "bbox": box}]}
    observation = observed("vision_msgs/Detection3DArray", content)
    buffer = TransformBuffer()
    buffer.add(transform(1, "map", "base", x=5, yaw=2.0), 1)
    buffer.add(transform(1, "base", "camera", quaternion=(-0.5, 0.5, -0.5, 0.5)), 1, static=True)
    placed = buffer.place(np.zeros((1, 3)), np.ones(1), "camera", "map", observation.axes)
    np.testing.assert_allclose(np.ravel(observation.bodies(placed.axes)), [3.4, 1.2, 2 - np.pi / 2])
    back = buffer.place(placed.points, np.ones(1), "map", "camera", placed.axes)
    np.testing.assert_allclose(back.axes, observation.axes, atol=1e-9)


def test_bodies_stay_with_their_samples_when_some_are_deleted():
    cubes = [marker(n, x=9.0 * n, type=1, scale={"x": n, "y": 1}) for n in (1, 2)]
    extractor = extractor_for(MARKER_ARRAY, "/in", SourceConfig())
    observation = extractor.extract(markers(*cubes, marker(1, action=DELETE)), 1.0)
    assert observation.samples.agents == ["person/2"]
    assert observation.bodies().length.tolist() == [2]
    assert extractor.extract(markers(), 2.0).bodies().length.tolist() == []
