from pathlib import Path
from xml.etree import ElementTree

import yaml

from stl_conformal_ros.config import load_config
from stl_conformal_ros.config.schema import from_plain
from stl_conformal_ros.demo.warehouse import REGIONS
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.nodes.launching import nav2_parameters

CONFIG = Path(__file__).parents[2] / "config"


def scalars(plain):
    if isinstance(plain, dict | list):
        for item in plain.values() if isinstance(plain, dict) else plain:
            yield from scalars(item)
    else:
        yield plain


def test_the_example_parameters_are_the_defaults():
    plain = yaml.safe_load((CONFIG / "monitor.yaml").read_text())["/**"]["ros__parameters"]
    assert from_plain(MonitorOptions, plain) == MonitorOptions()


def test_the_example_configuration_is_the_warehouse():
    assert load_config(CONFIG / "learn.yaml").regions == REGIONS


def parameters_of(tree, *names):
    for name in names:
        tree = tree[name]
    return tree["ros__parameters"]


def test_nothing_stands_between_the_collision_monitors_zero_and_the_base():
    nav2, mux = (yaml.safe_load((CONFIG / n).read_text()) for n in ("nav2.yaml", "twist_mux.yaml"))
    collisions = parameters_of(nav2, "collision_monitor")
    assert collisions["cmd_vel_out_topic"] == "cmd_vel"
    assert "stl_stop" in collisions["observation_sources"]
    assert 0 < collisions["stl_stop"]["source_timeout"] <= 0.5
    assert "locks" not in parameters_of(mux, "twist_mux")


def test_merging_keeps_a_robots_own_layers_and_moves_its_topics_into_its_namespace(tmp_path):
    def node(**parameters):
        return {"ros__parameters": parameters}

    layers = node(
        plugins=["walls", "sonar", "my_inflation"], sonar={"topic": "<robot_namespace>/s"}
    )
    theirs = {
        "local_costmap": {"local_costmap": layers},
        "global_costmap": {"global_costmap": layers},
        "collision_monitor": node(observation_sources=["lidar"], lidar={"topic": "/scan"}),
        "bt_navigator": node(default_nav_to_pose_bt_xml="/mine.xml"),
    }
    (tmp_path / "theirs.yaml").write_text(yaml.safe_dump(theirs))
    merged = nav2_parameters(tmp_path / "theirs.yaml", CONFIG / "nav2.yaml", "r1")
    local, whole = (parameters_of(merged, n, n) for n in ("local_costmap", "global_costmap"))
    assert local["plugins"] == ["stl_keepout_layer", "walls", "sonar", "my_inflation"]
    assert whole["plugins"] == ["walls", "sonar", "stl_keepout_filter", "my_inflation"]
    assert local["stl_keepout_layer"]["map_topic"] == "/r1/stl_monitor/keepout"
    collisions = parameters_of(merged, "collision_monitor")
    assert collisions["observation_sources"] == ["lidar", "stl_stop", "stl_keepout"]
    assert (local["sonar"]["topic"], collisions["lidar"]["topic"]) == ("/r1/s", "/r1/scan")
    assert parameters_of(merged, "bt_navigator")["default_nav_to_pose_bt_xml"] == "/mine.xml"


def test_the_snippets_name_topics_that_the_monitor_publishes(rig):
    monitor = rig.start_monitor(more=["--params-file", str(CONFIG / "monitor.yaml")])
    rig.listen("speed_limit", "nav2_msgs/msg/SpeedLimit")
    named = {
        "/" + value.lstrip("/")
        for name in ("nav2.yaml", "twist_mux.yaml", "monitor.rviz")
        for value in scalars(yaml.safe_load((CONFIG / name).read_text()))
        if "stl_monitor/" in str(value)
    }
    for tree in CONFIG.glob("*.xml"):
        named.add("/" + ElementTree.parse(tree).find(".//*[@topic_name]").get("topic_name"))
    assert len(named) == 7
    rig.until(lambda: all(rig.node.count_publishers(topic) for topic in named))
    assert "Ignoring" not in rig.log_of(monitor)
