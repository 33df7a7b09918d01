"""A model that was learned in a sensor's frame is pointed out."""

import pytest
from bag_cases import JAZZY, TF, transform
from robot_bag_cases import OPTICAL

from stl_conformal_ros.live.frame_check import FrameCheck
from stl_conformal_ros.live.transforms import LiveTransforms


def heard(*, speed=None, mount=None):
    """Return TF in which `rig` drives in odom, or is fixed there, and carries `lidar` and `eye`."""
    transforms = LiveTransforms()
    for child in ("lidar", "eye"):
        transforms.add(transform(1, "rig", child, quaternion=mount), 1, static=True)
    if speed is None:
        transforms.add(transform(1, "odom", "rig"), 1, static=True)
    for time in () if speed is None else (100, 101, 102):
        message = transform(time, "odom", "rig", x=speed * time)
        transforms.add_bytes(bytes(JAZZY.serialize_cdr(message, TF)), time)
    return transforms


@pytest.mark.parametrize(
    ("frame", "transforms", "fault"),
    [
        ("eye", heard(speed=1), "moves"),
        ("eye", heard(mount=OPTICAL), "is not level"),
        ("lidar", heard(speed=0), "seems to be on a robot"),
        ("base_link", LiveTransforms(), "seems to be on a robot"),
        ("cam_optical", LiveTransforms(), "is a camera's optical frame"),
        ("lidar", heard(), None),
        ("eye", heard(speed=0), None),
        ("odom", heard(speed=1), None),
        ("hall", LiveTransforms(), None),
    ],
)
def test_what_is_said_of_the_models_frame(frame, transforms, fault):
    warning = FrameCheck(transforms, is_named=False, is_learned=True).warning(frame)
    assert f"{frame!r}, which {fault}." in warning if fault else warning == ""
    assert FrameCheck(transforms, is_named=True, is_learned=True).warning(frame) == ""
