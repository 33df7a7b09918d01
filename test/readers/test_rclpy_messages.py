"""rclpy's objects and Fast CDR's bytes give what rosbags' give. No node is started."""

import numpy as np
import pytest
from bag_cases import DELETE, JAZZY, marker, markers, odometry

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import DataError, extractor_for

serialization = pytest.importorskip("rclpy.serialization")
KINDS = {
    "Odometry": pytest.importorskip("nav_msgs.msg").Odometry,
    "MarkerArray": pytest.importorskip("visualization_msgs.msg").MarkerArray,
}
SCENE = markers(
    marker(1, 2.5, 3.0, 4.0, text="odd"),
    marker(2, ns="cart", frame="/odom", points=[{}, {}], colors=[{}]),
    marker(3, action=DELETE),
)


def as_rclpy(message):
    raw = bytes(JAZZY.serialize_cdr(message, message.__msgtype__))
    return serialization.deserialize_message(raw, KINDS[message.__msgtype__.rpartition("/")[2]])


@pytest.mark.parametrize("message", [odometry(2.5, 3.0, 4.0), SCENE], ids=["odometry", "markers"])
def test_all_three_forms_give_the_same(message):
    extractor = extractor_for(message.__msgtype__, "/in", SourceConfig())
    live = as_rclpy(message)
    raw = serialization.serialize_message(live)
    expected = extractor.extract(message, 9.0)
    for found in (extractor.extract(live, 9.0), extractor.extract_raw(raw, 9.0, lambda _: live)):
        assert (found.labels, found.deletion) == (expected.labels, expected.deletion)
        np.testing.assert_array_equal(found.rows, expected.rows)


def test_a_wrong_path_is_explained_from_rclpys_fields():
    source = SourceConfig(fields={"v": "twist.twist.liner.x"})
    with pytest.raises(DataError, match="Did you mean 'linear'"):
        extractor_for("nav_msgs/msg/Odometry", "/in", source).extract(as_rclpy(odometry(1, 0)), 0)
