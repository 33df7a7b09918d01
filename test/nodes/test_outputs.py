import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from live_cases import IN_AISLE, walking
from live_rig import SATISFIED, VIOLATED, cost_at, needed
from meeting_cases import CLEAR, passing_model
from nav2_rules import ways_out
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import qos_profile_sensor_data, qos_profile_system_default
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import Marker, MarkerArray

from stl_conformal_ros import save_model
from stl_conformal_ros.demo.planner import zones_of
from stl_conformal_ros.demo.warehouse import REGIONS
from stl_conformal_ros.nodes.messages import STATUS_CODES, seconds_of
from stl_conformal_ros.nodes.running import LATCHED


def test_status_codes_are_those_of_the_message():
    kind = needed("stl_conformal_msgs/msg/AgentInterval")
    assert {status: getattr(kind, status.name) for status in STATUS_CODES} == STATUS_CODES


def test_constraints_rely_on_the_walker_and_keep_out_of_the_breaker(rig):
    rig.start_monitor({"policy.violated.stop_distance": 0})
    rig.listen("constraints", "stl_conformal_msgs/msg/Constraints")
    rig.next_on("constraints", lambda message: not message.blind, rig.step)
    start = rig.time

    def scene():
        rig.step({1: IN_AISLE, 2: walking((rig.time - start) % 17)})

    limits = rig.next_on("constraints", lambda message: message.rely_on, scene)
    [zone] = limits.zones
    assert limits.rely_on == ["worker/2"]
    assert (zone.id, zone.status, zone.start.x, zone.radius) == ("worker/1", VIOLATED, 12, 1.2)
    assert (limits.speed_scale, limits.stop, limits.header.frame_id) == (0.5, False, "map")
    assert seconds_of(limits.valid_until) - seconds_of(limits.header.stamp) == pytest.approx(0.5)


def test_stock_consumers_get_what_they_expect_with_their_own_qos(rig):
    rig.start_monitor({"policy.violated.stop_distance": 0, "keepout.calibrated": "none"})
    rig.listen("keepout", OccupancyGrid, LATCHED)
    rig.listen("keepout_cloud", PointCloud2, qos_profile_sensor_data)
    rig.listen("speed_limit", "nav2_msgs/msg/SpeedLimit", 10)
    rig.listen("speed_scale", Float64)
    rig.listen("/stl_monitor/stop", Bool, qos_profile_system_default)
    assert rig.next_on("/stl_monitor/stop").data
    blind = rig.next_on("speed_limit")
    assert blind.percentage and 0 < blind.speed_limit <= 1  # 0 would lift the limit
    assert not any(rig.next_on("keepout").data)
    assert not rig.heard["keepout_cloud"]  # an empty cloud would say "clear"

    assert rig.next_on("keepout_cloud", meanwhile=rig.step).width == 0
    rig.next_on("speed_limit", lambda message: message.speed_limit == 100, rig.step)

    breaker = partial(rig.step, {1: IN_AISLE})
    grid = rig.next_on("keepout", lambda message: any(message.data), breaker)
    assert grid.header.frame_id == "map" and len(grid.data) == grid.info.width * grid.info.height
    assert [cost_at(grid, 12 + dx, dy) for dx, dy in ((0, 0), (1.1, 0), (0, -1.5))] == [100, 100, 0]
    cloud = rig.next_on("keepout_cloud", lambda message: message.width, breaker)
    assert [(field.name, field.offset) for field in cloud.fields] == [("x", 0), ("y", 4), ("z", 8)]
    x, y, z = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, 3).T
    assert np.hypot(x - 12, y).max() < 1.3 and 0.05 < z.min() <= z.max() < 0.5
    rig.next_on("speed_limit", lambda message: message.speed_limit == 50, breaker)
    rig.next_on("speed_scale", lambda message: message.data == 0.5, breaker)


def test_nav2_lets_a_robot_leave_a_zone_by_the_published_cloud_and_grid(rig):
    given = {"policy.violated.stop_distance": 0, "keepout.calibrated": "none"}
    rig.start_monitor({"robot.id": "worker/0"} | given)
    rig.listen("keepout", OccupancyGrid, LATCHED)
    rig.listen("keepout_cloud", PointCloud2, qos_profile_sensor_data)
    robot = (12.9, 0.0)
    scene = partial(rig.step, {0: robot, 1: IN_AISLE})
    grid = rig.next_on("keepout", lambda m: 0 < cost_at(m, *robot) < 100, scene)
    cloud = rig.next_on("keepout_cloud", lambda message: 0 < message.width < 100, scene)
    points = np.frombuffer(cloud.data, "<f4").reshape(-1, 3) @ [1, 1j, 0]
    values = np.array(grid.data).reshape(grid.info.height, -1)
    origin = complex(grid.info.origin.position.x, grid.info.origin.position.y)
    headings = ways_out(points, values, origin, grid.info.resolution, complex(*robot))
    assert 1 in headings and min(heading.real for heading in headings) > -0.9
    assert cost_at(grid, *IN_AISLE) == 100

    assert rig.set_parameter("keepout.calibrated", "all").successful
    wider = rig.next_on("keepout", lambda m: np.count_nonzero(m.data) > (values > 0).sum(), scene)
    assert 0 < cost_at(wider, *robot) < 100 == cost_at(wider, *IN_AISLE)


def test_calibrated_zones_reach_their_topic_the_grid_and_the_diagnostics(rig):
    monitor = rig.start_monitor()
    rig.listen("zones", "stl_conformal_msgs/msg/Zones")
    rig.listen("keepout", OccupancyGrid, LATCHED)
    assert rig.next_on("zones").blind
    start = rig.time

    def scene():
        rig.step({2: walking((rig.time - start) % 17)})

    message = rig.next_on("zones", lambda m: m.coverage >= 0 and m.agents and not m.blind, scene)
    [zone] = message.agents
    assert (message.calibrated, message.alpha, zone.id) == (True, 0.1, "worker/2")
    assert np.unique(zone.ahead) == pytest.approx(0.2 * np.arange(1, 11))
    path = zone.position.x + 1.3 * np.unique(zone.ahead) + 3.5j
    assert zones_of([zone]).ellipses.scores(path[None]) <= 1
    rig.until_counted("zone paths checked", meanwhile=scene)
    assert 0 <= float(rig.health["zone coverage"]) <= 1

    rig.next_on("zones", lambda m: [each.status for each in m.agents] == [SATISFIED], scene)
    grid = rig.next_on("keepout", lambda message: cost_at(message, 12, 4.1) == 100, scene)
    assert cost_at(grid, 12, -3) == 0
    assert rig.set_parameter("keepout.calibrated", "concerning").successful
    rig.next_on("keepout", lambda message: not any(message.data), scene)
    assert not rig.set_parameter("keepout.calibrated", "some").successful
    monitor.terminate()
    rig.until(lambda: rig.heard["zones"][-1].blind and not rig.heard["zones"][-1].calibrated)


def test_a_format_1_model_keeps_its_fixed_zones(rig):
    released = Path(__file__).parents[1] / "model" / "released_models" / "format1_knn.model"
    rig.start_monitor({"model": released, "topic": "/tracks"})
    rig.listen("zones", "stl_conformal_msgs/msg/Zones")
    rig.listen("keepout_cloud", PointCloud2, qos_profile_sensor_data)
    outside = partial(rig.step, {1: (3.0, 9.0)})
    cloud = rig.next_on("keepout_cloud", lambda message: message.width, outside)
    points = np.frombuffer(cloud.data, "<f4").reshape(-1, 3) @ [1, 1j, 0]
    assert 1.15 < np.abs(points - (3 + 9j)).max() < 1.3
    message = rig.next_on("zones", meanwhile=outside)
    assert not message.calibrated and not message.agents


def test_markers_show_regions_agents_intervals_and_zones(rig):
    rig.start_monitor()
    rig.listen("markers", MarkerArray)
    assert any("BLIND" in marker.text for marker in rig.next_on("markers").markers)

    def has_zone(message):
        return any(marker.ns == "zones" for marker in message.markers)

    clear, *markers = rig.next_on("markers", has_zone, partial(rig.step, {1: IN_AISLE})).markers
    by_namespace = {marker.ns: marker for marker in markers}
    assert clear.action == Marker.DELETEALL
    assert len({(marker.ns, marker.id) for marker in [clear, *markers]}) == len(markers) + 1
    assert {marker.text for marker in markers if marker.ns == "regions"} == {"", *REGIONS}
    assert by_namespace["agents"].color.r > 0.8 > by_namespace["agents"].color.g
    assert len(by_namespace["calibrated_zones"].points) >= 128
    assert by_namespace["intervals"].text.startswith("worker/1\n[")
    for corner in by_namespace["zones"].points:
        assert math.dist((corner.x, corner.y), IN_AISLE) == pytest.approx(1.2)


def test_without_our_messages_the_standard_topics_still_work(rig, tmp_path, monkeypatch):
    # A package that fails to import stands in for one that was never built.
    (tmp_path / "hidden").mkdir()
    (tmp_path / "hidden" / "stl_conformal_msgs.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "hidden"), prepend=":")
    monitor = rig.start_monitor()
    rig.listen("intervals_plain", DiagnosticArray)
    [step, *_] = rig.next_on("intervals_plain", meanwhile=partial(rig.step, {1: IN_AISLE})).status
    values = {each.key: each.value for each in step.values}
    assert (step.name, step.message, values["alpha"]) == ("worker/1", "violated", "0.1")
    assert float(values["lower"]) <= float(values["upper"]) == -2
    rig.until_flag("alert", True)
    assert rig.log_of(monitor).count("stl_conformal_msgs is not built") == 1


def test_a_monitor_for_some_ids_sees_the_others_and_names_the_one_that_was_crowded(rig, tmp_path):
    save_model(passing_model(), tmp_path / "passing.model")
    rig.start_monitor({"model": str(tmp_path / "passing.model"), "agents": "worker/1"})
    rig.listen("alerts", "stl_conformal_msgs/msg/Alert")

    def scene():  # a new track now and then, as an event before the subscription is lost
        rig.step({1: (0, 0.5), 2: (0, 0.9)} if rig.time % 8 < 2 else {})

    event = rig.next_on("alerts", lambda message: message.status == VIOLATED, scene)
    assert (event.agent.id, event.agent.clause) == ("worker/1", f"{CLEAR}, with worker/2")
