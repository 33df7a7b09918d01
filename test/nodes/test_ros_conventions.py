import math
import subprocess
import sys
from functools import partial

import pytest
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from live_cases import IN_AISLE, ON_WALKWAY, marker_bytes
from live_rig import needed, transform
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.qos import qos_profile_sensor_data
from visualization_msgs.msg import Marker, MarkerArray

from stl_conformal_ros.demo.warehouse import simulate
from stl_conformal_ros.learning import learn
from stl_conformal_ros.model import save_model
from stl_conformal_ros.nodes.messages import point, stamp
from stl_conformal_ros.nodes.running import STATIC_TRANSFORMS
from stl_conformal_ros.readers import Dataset


def change_state(rig, label):
    return rig.call("change_state", ChangeState, transition=Transition(label=label)).success


def test_a_managed_monitor_says_stop_in_every_state_but_active(rig, model_file):
    rig.start_monitor({"autostart": False, "model": "absent.model"})
    assert rig.call("get_state", GetState).current_state.label == "unconfigured"
    assert not change_state(rig, "configure")
    rig.until_blind("absent.model", rig.step)
    assert rig.set_parameter("model", str(model_file)).successful
    assert change_state(rig, "configure")
    rig.until_blind("not active", rig.step)
    assert all(message.data for message in rig.heard["stop"])

    for _ in range(2):
        assert change_state(rig, "activate")
        rig.until_flag("stop", False, rig.step)
        assert change_state(rig, "deactivate")
        rig.until_flag("stop", True, rig.step)
    assert change_state(rig, "cleanup") and change_state(rig, "shutdown")
    rig.until_flag("stop", True, rig.step)


def test_parameters_are_described_checked_and_taken_as_meant(rig):
    monitor = rig.start_monitor({"rate": 20, "policy.lookahed": 1.0})
    assert rig.call("get_state", GetState).current_state.label == "active"
    configure_again = Transition(id=Transition.TRANSITION_CONFIGURE)
    assert not rig.call("change_state", ChangeState, transition=configure_again).success
    assert "Did you mean 'policy.lookahead'?" in rig.log_of(monitor)
    names = rig.call("list_parameters", ListParameters).result.names
    described = rig.call("describe_parameters", DescribeParameters, names=names).descriptors
    assert {each.name for each in described if not each.description} <= {"use_sim_time"}

    assert "from 0 to 1" in rig.set_parameter("policy.at_risk.speed_scale", 1.5).reason
    assert "Deactivate first" in rig.set_parameter("topic", "/other").reason
    breaker = partial(rig.step, {1: IN_AISLE})
    rig.until_flag("alert", True, breaker)
    rig.until_flag("stop", True, breaker)
    assert rig.set_parameter("policy.violated.stop_distance", 0).successful
    rig.until_flag("stop", False, breaker)


@pytest.mark.usefixtures("loopback")
@pytest.mark.parametrize(
    ("model", "ros_arguments", "words"),
    [
        ("absent.model", [], "absent.model"),
        (None, ["-p", "rate:=0"], "'rate' must be from 1 to 1000"),
        (None, ["-p", "topic:=no good"], "is no topic name"),
        (None, ["-p", "use_sim_time:=maybe", "--"], "use_sim_time"),
        (None, ["--params-file", "absent.yaml"], "absent.yaml"),
    ],
)
def test_a_mistake_ends_the_monitor_with_its_cause(model_file, model, ros_arguments, words):
    command = [sys.executable, "-m", "stl_conformal_ros", "monitor", model or model_file]
    done = subprocess.run(
        [*command, "--ros-args", *ros_arguments], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2
    assert words in done.stderr and "Traceback" not in done.stderr


def test_namespace_name_and_remapping_on_the_wall_clock(rig):
    rig.prefix = "/robot1/guard"
    remaps = ["-r", "__ns:=/robot1", "-r", "__node:=guard", "-r", "/tracks:=people"]
    rig.start_monitor({"use_sim_time": False}, remaps)
    people = rig.publisher("/robot1/people")

    def publish(workers):
        people.publish(marker_bytes(rig.node.get_clock().now().nanoseconds / 1e9, workers))

    rig.until_flag("stop", False, partial(publish, {}))
    rig.until_flag("alert", True, partial(publish, {1: IN_AISLE}))
    assert rig.heard["/diagnostics"][-1].status[0].name == "/robot1/guard: health"


def test_a_best_effort_publisher_is_heard_when_it_joins_a_reliable_one(rig):
    rig.start_monitor()
    rig.until_flag("stop", False, rig.step)
    late = rig.node.create_publisher(MarkerArray, "/tracks", qos_profile_sensor_data)

    def both():
        rig.step({1: ON_WALKWAY})
        marker = Marker(ns="worker", id=2)
        marker.header.frame_id, marker.header.stamp = "map", stamp(rig.time)
        marker.pose.position = point(*IN_AISLE)
        late.publish(MarkerArray(markers=[marker]))

    rig.listen("intervals", "stl_conformal_msgs/msg/Intervals")
    rig.until(lambda: rig.steps_of("worker/2"), both)
    rig.next_on("intervals", lambda m: any(step.id == "worker/1" for step in m.agents), both)


def test_every_one_of_several_topics_must_deliver(rig):
    rig.start_monitor({"topic": ["/robot*/odom", "/cart"], "robot.id": "/robot1/odom"})
    rig.listen("intervals", "stl_conformal_msgs/msg/Intervals")

    def publish(*topics):
        rig.advance()
        for topic in topics:
            message = PoseStamped() if topic == "/cart" else Odometry()
            message.header.frame_id, message.header.stamp = "map", stamp(rig.time)
            getattr(message.pose, "pose", message.pose).position = point(*ON_WALKWAY)
            rig.publisher(topic, type(message)).publish(message)

    rig.until_blind("No input yet on /robot*/odom", partial(publish, "/cart"))
    everyone = partial(publish, "/cart", "/robot1/odom", "/robot2/odom")
    rig.until(lambda: rig.steps_of("/cart") and rig.steps_of("/robot2/odom"), everyone)
    rig.until(lambda: rig.health["level"] < 2, everyone)
    assert not rig.steps_of("/robot1/odom")
    rig.until_blind("No input on /robot2/odom", partial(publish, "/cart", "/robot1/odom"))

    release, cart = needed("stl_conformal_msgs/srv/Release"), partial(publish, "/cart")
    for topic in ("/robot1/odom", "/robot2/odom"):
        rig.drop_publisher(topic)
        rig.until(lambda name=topic: rig.call("release", release, cart, name=name).success)
    rig.until(lambda: rig.health["level"] < 2, cart)


def test_another_frame_is_refused_by_name_until_tf_connects_it(rig):
    tf_message = needed("tf2_msgs/msg/TFMessage")
    rig.publisher("/tf_static", tf_message, STATIC_TRANSFORMS).publish(
        transform("base", "camera", 0, 1.0, 0.0)
    )
    rig.start_monitor({"input.timeout": 0.5})
    rig.listen("intervals", "stl_conformal_msgs/msg/Intervals")
    in_camera = partial(rig.step, {1: (2.5, 0.0)}, frame="camera")
    rig.until_blind("frame 'camera' to 'map'", in_camera)
    assert int(rig.health["dropped: no transform"]) and not rig.steps_of("worker/1")

    def with_tf():
        in_camera()
        pose = transform("map", "base", rig.time, 12.0, 0.0, math.pi / 2)
        rig.publisher("/tf", tf_message).publish(pose)

    rig.until_flag("stop", False, with_tf)
    rig.until(lambda: rig.steps_of("worker/1"), with_tf)
    rig.until_blind("out of date", in_camera)
    assert {message.header.frame_id for message in rig.heard["intervals"]} == {"map"}
    for step in rig.steps_of("worker/1"):
        assert (step.position.x, step.position.y) == pytest.approx(ON_WALKWAY)


def test_the_robot_is_found_through_tf_and_is_not_its_own_obstacle(rig):
    tf_message = needed("tf2_msgs/msg/TFMessage")
    rig.start_monitor({"robot.frame": "base", "robot.self_radius": 0.4, "input.timeout": 0.5})
    rig.listen("constraints", "stl_conformal_msgs/msg/Constraints")
    rig.until_blind("The robot's position is unknown", rig.step)

    def robot_at(x, workers):
        rig.publisher("/tf", tf_message).publish(transform("map", "base", rig.time + 0.1, x, 0.0))
        rig.step(workers)

    rig.until_flag("stop", False, partial(robot_at, 3.0, {}))
    far = partial(robot_at, 3.0, {1: IN_AISLE, 2: (3.1, 0.0)})
    limits = rig.next_on(
        "constraints", lambda m: [z.id for z in m.zones] == ["worker/1"] and not m.blind, far
    )
    assert (limits.stop, limits.speed_scale) == (False, 1)
    near = partial(robot_at, 11.9, {1: IN_AISLE})
    limits = rig.next_on("constraints", lambda m: m.stop and not m.blind, near)
    assert limits.reason == "worker/1 is violated"


def test_a_new_model_takes_over_and_a_bad_one_leaves_the_old_running(rig, tmp_path):
    service = needed("stl_conformal_msgs/srv/LoadModel")
    config = {"formula": "always(y > -100)", "predictor": "knn"}
    save_model(learn(config, Dataset(simulate(100).recordings)), tmp_path / "lenient.model")
    (tmp_path / "bad.model").write_bytes(b"PK not a model")
    rig.start_monitor()
    rig.listen("intervals", "stl_conformal_msgs/msg/Intervals")
    breaker = partial(rig.step, {1: IN_AISLE})
    old_rule = rig.next_on("intervals", meanwhile=breaker).formula

    answer = rig.call("load_model", service, breaker, path=str(tmp_path / "bad.model"))
    assert not answer.success and "bad.model" in answer.message
    assert rig.next_on("intervals", meanwhile=breaker).formula == old_rule
    rig.until_flag("alert", True, breaker)

    answer = rig.call("load_model", service, breaker, path=str(tmp_path / "lenient.model"))
    assert (answer.success, answer.message) == (True, "always(y > -100)")
    rig.next_on("intervals", lambda message: message.formula == answer.message, breaker)
    rig.until_flag("alert", False, breaker)


@pytest.mark.usefixtures("loopback")
def test_the_live_node_imports_nothing_heavy(model_file):
    script = (
        "import sys, stl_conformal_ros.nodes.monitor as node\n"
        "from stl_conformal_ros.monitoring import Monitor\n"
        "Monitor(node.load_model(sys.argv[1]))\n"
        "print(sorted({'z3', 'matplotlib', 'sklearn', 'rosbags'} & set(sys.modules)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, model_file], text=True)
    assert printed.strip() == "[]"
