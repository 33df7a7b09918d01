"""Other ways of knowing the robot and its neighbours' classes, each with a monitor of its own."""

from dataclasses import replace
from functools import partial

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from live_cases import IN_AISLE, demo_model
from live_rig import needed
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool

from stl_conformal_ros.model import save_model
from stl_conformal_ros.nodes.messages import point, seconds_of, stamp
from stl_conformal_ros.nodes.running import LATCHED

pytestmark = pytest.mark.slow

CONSTRAINTS = "stl_conformal_msgs/msg/Constraints"
PATIENT = {"input.timeout": 60, "input.max_delay": 60, "input.max_wait": 60}


def test_the_robots_id_on_two_topics_and_labels_that_flicker(rig, tmp_path):
    # Any type with an id, a class and a position can stand for a tracker's.
    kind, entry = (needed(f"stl_conformal_msgs/msg/{n}") for n in ("Intervals", "AgentInterval"))
    fields = {"list": "agents", "id": "id", "class": "agent_class", "position": "position"}
    model = demo_model()
    config = replace(model.config, source=replace(model.config.source, fields=fields))
    save_model(replace(model, config=config), tmp_path / "m.model")
    given = {"model": tmp_path / "m.model", "topic": ["/a", "/b"], "robot.id": "robot/1"}
    rig.start_monitor(PATIENT | given)
    rig.listen("constraints", CONSTRAINTS)
    rig.listen("intervals", "stl_conformal_msgs/msg/Intervals")

    def send(*agents):
        rig.advance()
        for topic, seen in (("/a", agents), ("/b", ())):
            seen = [("robot/1", "worker", *IN_AISLE), *seen]
            message = kind(
                agents=[entry(id=n, agent_class=c, position=point(x, y)) for n, c, x, y in seen]
            )
            message.header.frame_id, message.header.stamp = "map", stamp(rig.time)
            rig.publisher(topic, kind).publish(message)

    rig.until(lambda: rig.heard["intervals"], partial(send, ("far", "worker", 1, 3.5)))
    limits = rig.next_on("constraints", lambda message: not message.stop, send)
    assert not any("robot" in zone.id for zone in limits.zones)

    start = rig.time
    for n in range(20):
        send(
            ("f", "forklift" if n else "worker", 2 + 0.2 * n, 3.5),
            ("u", "forklift" if n else "unknown", 22 - 0.2 * n, 3.5),
            ("w", "forklift" if n == 10 else "worker", 8 + 0.13 * n, 3.5),
        )
    rig.until(lambda: len(rig.steps_of("/a:w")) == 10)
    for name in ("/a:f", "/a:u"):
        first = next(step for step in rig.steps_of(name) if step.status == entry.VIOLATED)
        assert first.agent_class == "forklift" and seconds_of(first.stamp) - start < 1
    assert {(s.agent_class, s.finished) for s in rig.steps_of("/a:w")} == {("worker", False)}
    assert not rig.steps_of("/a:robot/1") and not rig.steps_of("/b:robot/1")


def test_amcls_pose_stands_while_the_robot_does_but_not_once_amcl_has_gone(rig):
    pose = PoseWithCovarianceStamped()
    pose.header.frame_id, pose.header.stamp = "map", stamp(rig.time - 50)
    pose.pose.pose.position = point(3, 0)
    amcl = rig.publisher("/amcl_pose", PoseWithCovarianceStamped, LATCHED)
    amcl.publish(pose)  # before the monitor starts, and then no more
    monitor = rig.start_monitor({"robot.topic": "/amcl_pose", "input.timeout": 0.5})
    rig.listen("constraints", CONSTRAINTS)
    violator = partial(rig.step, {1: IN_AISLE})
    rig.until_flag("stop", False, violator)
    paused = rig.time
    rig.until(lambda: rig.time > paused + 5, violator)
    rig.next_on("constraints", lambda m: m.zones and not m.stop, violator)

    pose.pose.pose.position = point(11, 0)
    amcl.publish(pose)
    rig.next_on("constraints", lambda m: m.reason == "worker/1 is violated" and m.stop, violator)
    rig.drop_publisher("/amcl_pose")
    rig.until_blind("No input on /amcl_pose", rig.step)
    assert monitor.poll() is None


def test_the_doctor_finds_the_old_wiring_and_tf_in_the_namespace(rig):
    doctor = rig.start_doctor(PATIENT, seconds=4, more=["-r", "__ns:=/r1"])
    mux, collisions = map(rig.other_node, ("twist_mux", "collision_monitor"))
    mux.create_subscription(Bool, "/r1/stl_monitor/stop", lambda _: None, 1)
    topic = "/r1/stl_monitor/keepout_cloud"
    collisions.create_subscription(PointCloud2, topic, lambda _: None, qos_profile_sensor_data)
    rig.publisher("/r1/tf", needed("tf2_msgs/msg/TFMessage"))
    _, report = rig.verdict_of(doctor, rig.step)
    assert "Remove twist_mux's lock" in report and "/r1/tf is published, but" in report
