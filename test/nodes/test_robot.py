"""A robot among two cameras' agents. One monitor serves all of these cases, one after another."""

import math
import os
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml
from live_cases import demo_model
from live_rig import Rig, cost_at, needed, transform
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from stl_conformal_ros.demo.loopback import private_domain
from stl_conformal_ros.model import save_model
from stl_conformal_ros.nodes.messages import point, seconds_of, stamp
from stl_conformal_ros.nodes.running import LATCHED, ros_context

pytestmark = pytest.mark.slow

CAMERAS = ("/cam1/tracks", "/cam2/tracks")
PARAMETERS = {"topic": "/cam*/tracks", "robot.frame": "base", "robot.self_radius": 0.7}
STEP = 0.2


def worker(number, x, y, ns="worker", size=(0.5, 0.5)):
    marker = Marker(ns=ns, id=number, type=Marker.CUBE)
    marker.pose.position, marker.pose.orientation.w = point(x, y), 1.0
    marker.scale.x, marker.scale.y, marker.scale.z = *size, 1.7
    return marker


class Site:
    """Simulated time moves only with `step`. The first camera also sees the robot."""

    def __init__(self, rig):
        self.rig = rig
        self.reset()

    def reset(self):
        self.robot, self.z, self.tf_error, self.joints = (12.0, 0.0), 0.0, 0.0, 0
        self.has_tf, self.map_period, self.cameras = True, STEP, CAMERAS

    def send(self, *agents, seconds=STEP):
        rig, time = self.rig, round(self.rig.time + seconds, 6)
        tf = rig.publisher("/tf", needed("tf2_msgs/msg/TFMessage"))
        pose = transform("odom", "base", time, self.robot[0] + self.tf_error, self.robot[1])
        pose.transforms[0].transform.translation.z = self.z
        for number in range(self.joints):
            pose.transforms += transform("base", f"joint{number}", time, 0.1, 0.0).transforms
        for _ in range(self.has_tf * (40 if self.joints else 1)):
            tf.publish(pose)
        if self.has_tf and time // self.map_period > rig.time // self.map_period:
            tf.publish(transform("map", "odom", time, 0.0, 0.0))
        rig.advance(seconds)
        for camera in self.cameras:
            seen = [worker(0, *self.robot, "robot"), *agents] if camera == CAMERAS[0] else []
            for marker in seen:
                marker.header.frame_id, marker.header.stamp = "map", stamp(time)
            rig.publisher(camera).publish(MarkerArray(markers=seen))

    def step(self, *agents):
        """Send a step, and return the constraints of a tick after the one that came with it."""
        self.send(*agents)
        self.rig.next_on(
            "constraints",
            lambda m: seconds_of(m.header.stamp) > self.rig.time - 0.01,
            meanwhile=lambda: self.rig.advance(0),  # /clock is best effort, so one can be lost
        )
        return self.rig.next_on("constraints")

    def steps(self, seconds, *agents):
        return [self.step(*agents) for _ in range(round(seconds / STEP))]

    def until(self, accept, *agents, within=math.inf):
        start = self.rig.time
        self.rig.until(lambda: accept(self.step(*agents)))
        assert self.rig.time - start <= within

    def until_free(self, **options):
        self.until(lambda m: m.speed_scale == 1 and not m.zones, **options)

    def until_stopped_by(self, name, *agents):
        self.until(lambda m: m.stop and m.reason == f"{CAMERAS[0]}:{name} is violated", *agents)


@pytest.fixture(scope="module")
def running_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    save_model(demo_model(), folder / "demo.model")
    with private_domain(), ExitStack() as stack:
        os.environ["ROS_LOG_DIR"] = str(folder)
        stack.enter_context(ros_context())
        rig = Rig(stack, folder, folder / "demo.model")
        rig.start_monitor(PARAMETERS | {"rate": 50, "input.timeout": 2, "input.max_wait": 30})
        rig.listen("constraints", "stl_conformal_msgs/msg/Constraints")
        rig.next_on("constraints")
        yield Site(rig)


@pytest.fixture
def site(running_site):
    running_site.reset()
    running_site.until_free()
    listening = set(running_site.rig.node.subscriptions)
    yield running_site
    for subscription in set(running_site.rig.node.subscriptions) - listening:
        running_site.rig.node.destroy_subscription(subscription)


def test_a_stop_is_a_stale_cloud_and_a_state_for_nav2(site):
    rig = site.rig
    rig.listen("stop_cloud", PointCloud2, qos_profile_sensor_data)
    rig.listen("state", String, LATCHED)
    cloud = rig.next_on("stop_cloud", lambda m: seconds_of(m.header.stamp) == rig.time, site.send)
    assert (cloud.header.frame_id, cloud.width) == ("base", 0)
    rig.until(lambda: rig.heard["state"] and rig.heard["state"][-1].data == "go", site.send)

    site.until_stopped_by("worker/1", worker(1, 12.9, 0))
    rig.next_on("stop_cloud", lambda message: seconds_of(message.header.stamp) == 0)
    assert all(seconds_of(rig.next_on("stop_cloud").header.stamp) == 0 for _ in range(5))
    rig.until(lambda: rig.heard["state"][-1].data == "stop")


def test_the_global_mask_has_a_violator_and_no_passer_by(site):
    rig, start = site.rig, site.rig.time
    rig.listen("keepout_info", "nav2_msgs/msg/CostmapFilterInfo", LATCHED)
    [info] = rig.until(lambda: rig.heard["keepout_info"])
    assert (info.type, info.base, info.multiplier) == (0, 0, 1)
    rig.listen(info.filter_mask_topic, OccupancyGrid, LATCHED)

    def scene():
        walked = 1.3 * (rig.time - start)
        site.send(worker(1, 18, -1), worker(10 + int(walked // 8), 3 + walked % 8, 3.5))

    mask = rig.next_on(info.filter_mask_topic, lambda m: cost_at(m, 19.5, -1) == 100, scene)
    assert {cost_at(mask, x, 3.5) for x in range(3, 12)} == {-1}


def test_a_camera_that_dies_beside_a_violator_blinds_until_an_operator_lets_it_go(site):
    rig, release = site.rig, needed("stl_conformal_msgs/srv/Release")
    site.until_stopped_by("worker/1", worker(1, 12.6, 0))
    site.cameras = CAMERAS[1:]
    # One that was killed is still listed as a publisher for a while.
    rig.until_blind(f"No input on {CAMERAS[0]}", partial(site.send, seconds=0.01))
    rig.drop_publisher(CAMERAS[0])
    rig.until_blind("Its publisher has gone", partial(site.send, seconds=0.01))
    assert all(each.stop and each.blind for each in site.steps(6))
    assert "still sending" in rig.call("release", release, site.send, name=CAMERAS[1]).message
    assert rig.call("release", release, site.send, name=CAMERAS[0]).success
    site.until_free()
    rig.until(lambda: rig.health["released topics"] == CAMERAS[0], site.send)
    site.cameras = CAMERAS
    rig.until(lambda: rig.health["released topics"] == "", site.send)


def test_a_violator_with_a_new_id_is_not_taken_for_the_robot_but_can_be_let_go(site):
    site.until_stopped_by("worker/1", worker(1, 12.6, 0))
    again, name = worker(2, 12.6, 0), f"{CAMERAS[0]}:worker/2"
    constraints = site.steps(6, again)
    assert all(each.stop for each in constraints)
    assert [zone.id for zone in constraints[-1].zones] == [name]
    release = needed("stl_conformal_msgs/srv/Release")
    assert site.rig.call("release", release, partial(site.send, again), name=name).success
    site.until(lambda message: not message.stop, again)


def test_a_runner_reported_every_1_2_s_is_never_relied_on_and_is_a_fault(site):
    def runner():
        step = round(site.rig.time / STEP)
        return [worker(3, 4 * site.rig.time % 24, 3.5)] * (step % 6 == 0)

    constraints = [site.step(*runner()) for _ in range(30)]
    assert not any(each.rely_on for each in constraints)
    assert constraints[-1].stop and "worker/3 keeps ending" in constraints[-1].reason
    doctor = site.rig.start_doctor(PARAMETERS, seconds=4)
    code, report = site.rig.verdict_of(doctor, lambda: site.send(*runner()))
    assert code == 1 and "worker/3 keeps ending" in report, report


def test_the_stop_holds_when_a_model_is_loaded_beside_a_standing_violator(site):
    site.robot = (12.0, 2.6)
    site.until_free()
    stander, service = worker(4, 12, 3.5), needed("stl_conformal_msgs/srv/LoadModel")
    site.until_stopped_by("worker/4", stander)
    first = len(site.rig.heard["stop"])
    assert site.rig.call("load_model", service, partial(site.send, stander)).success
    site.until_stopped_by("worker/4", stander)
    site.steps(10, stander)
    assert all(message.data for message in site.rig.heard["stop"][first:])


@pytest.mark.parametrize("size", [(3.4, 1.2), (0.2, 0.2)], ids=["measured", "drawn small"])
def test_a_forklift_whose_nose_touches_the_robot_stops_it_and_is_marked(site, size):
    site.rig.listen("keepout", OccupancyGrid, LATCHED)
    for x in np.arange(8, 10, 0.4):
        site.step(worker(5, x, 0, "forklift", size))
    forklift = worker(5, 10, 0, "forklift", size)
    site.until_stopped_by("forklift/5", forklift)
    site.rig.next_on(
        "keepout",
        lambda grid: {cost_at(grid, x, 0) for x in (8.4, 10, 11.6)} == {100},
        partial(site.send, forklift),
    )


@pytest.mark.parametrize(("trouble", "seconds"), [("late", 3), ("off", 0.4), ("off", 3)])
def test_the_robot_is_not_its_own_violator_after_trouble_with_tf(site, trouble, seconds):
    site.has_tf, site.tf_error = trouble != "late", 0.8
    # A new place and so a new track, which is first seen during the trouble. It stands past 8 s.
    site.robot = (5.0, 0.0) if trouble == "late" else site.robot
    site.steps(seconds)
    site.has_tf, site.tf_error = True, 0.0
    site.until_free()
    site.steps(9 if trouble == "late" else 1)
    site.until_free()


def test_map_to_odom_at_1_hz_is_enough(site):
    site.map_period = 1.0
    site.steps(5)
    site.until_free()
    assert not any("transform" in each.reason for each in site.steps(4))


def test_the_robot_is_followed_among_40_joints_at_200_hz(site):
    site.joints, site.robot = 40, (12.0, 0.3)
    site.until_free()
    site.until_stopped_by("worker/6", worker(6, 12, 1.25))


def test_the_cloud_is_at_the_robots_height(site):
    site.rig.listen("keepout_cloud", PointCloud2, qos_profile_sensor_data)
    site.z = 1.0
    site.steps(0.6)
    scene = partial(site.send, worker(7, 16, 0))
    cloud = site.rig.next_on("keepout_cloud", lambda message: message.width, scene)
    assert set(np.frombuffer(cloud.data, "<f4")[2::3]) == {1.25}


def test_loading_the_shipped_parameters_refuses_only_those_that_would_change(site):
    def leaves(tree, prefix=""):
        for name, value in tree.items():
            if isinstance(value, dict):
                yield from leaves(value, f"{prefix}{name}.")
            else:
                yield Parameter(prefix + name, value=value).to_parameter_msg()

    shipped = yaml.safe_load((Path(__file__).parents[2] / "config" / "monitor.yaml").read_text())
    given = list(leaves(shipped["/**"]["ros__parameters"]))
    results = site.rig.call("set_parameters", SetParameters, parameters=given).results
    refused = {each.name for each, r in zip(given, results, strict=True) if not r.successful}
    assert refused == {"rate", "input.timeout", "input.max_wait", "robot.self_radius"}
