import time
import unittest

import pytest
from launch_cases import description_of, exit_codes, scratch_folder
from live_cases import IN_AISLE, marker_bytes, warehouse_model

from stl_conformal_ros.model import save_model


@pytest.mark.launch_test
def generate_test_description():
    model = scratch_folder() / "site.model"
    save_model(warehouse_model(), model)
    given = {"topic": "people", "namespace": "robot1", "robot_frame": "base"}
    return description_of("monitor.launch.py", model=model, **given)


class TestMonitor(unittest.TestCase):
    def test_the_tracks_the_alert_and_tf_are_in_the_namespace(self):
        from contextlib import ExitStack

        from live_rig import Rig, needed, transform
        from std_msgs.msg import Bool

        from stl_conformal_ros.nodes.running import ros_context

        with ros_context(), ExitStack() as stack:
            rig = Rig(stack, None, None)
            rig.prefix = "/robot1/stl_monitor"
            rig.listen("alert", Bool)
            rig.listen("stop", Bool)
            people = rig.publisher("/robot1/people")
            tf = rig.publisher("/robot1/tf", needed("tf2_msgs/msg/TFMessage"))

            def breaker_far_from_the_robot():
                tf.publish(transform("map", "base", time.time(), 2.0, 0.0))
                people.publish(marker_bytes(time.time(), {1: IN_AISLE}))

            rig.until_flag("alert", False)
            rig.until_flag("alert", True, breaker_far_from_the_robot)
            rig.until_flag("stop", False, breaker_far_from_the_robot)


@pytest.importorskip("launch_testing").post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_the_monitor_exits_cleanly(self, proc_info):
        assert exit_codes(proc_info)["monitor"] == 0
