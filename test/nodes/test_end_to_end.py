import re
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from live_cases import warehouse_model
from live_rig import AT_RISK, SATISFIED, VIOLATED
from nav_msgs.msg import Odometry

from stl_conformal_ros.demo.warehouse import CONFIG_TEXT, TRUE_RULE, simulate
from stl_conformal_ros.model import load_model
from stl_conformal_ros.monitoring import replay
from stl_conformal_ros.nodes.messages import STATUS_CODES, seconds_of
from stl_conformal_ros.readers import write_bag, write_table


def play(rig, bag, rows):
    """Play a bag to a monitor, and return each agent's steps once all its tracks are closed."""
    # Subscriptions are discovered in order, so a monitor that is heard knows of these two.
    rig.listen("alerts", "stl_conformal_msgs/msg/Alert")
    rig.listen("intervals", "stl_conformal_msgs/msg/Intervals")
    rig.start_monitor({"input.max_delay": 100})
    assert rig.exit_code(rig.start("player", {"bag": bag, "rate": 5})) == 0
    agents = {row.agent for row in rows}
    rig.until(lambda: sum(len(rig.steps_of(agent)) for agent in agents) >= len(rows))
    rig.time = max(row.time for row in rows)
    rig.until(lambda: all(rig.steps_of(agent)[-1].finished for agent in agents), rig.advance)
    return {agent: rig.steps_of(agent) for agent in agents}


def test_live_intervals_are_those_of_replay_and_each_breaker_is_alerted(rig, tmp_path):
    scene = simulate(12, seed=5, breaker_share=0.4, arrivals_per_second=3)
    write_bag(tmp_path / "bag", scene.recordings)
    rows = list(replay(warehouse_model(), [tmp_path / "bag"]))

    for agent, steps in play(rig, tmp_path / "bag", rows).items():
        del steps[-2]  # replay shows only the closing verdict of the last step
        live = [(seconds_of(s.stamp), s.lower, s.upper, s.status) for s in steps]
        offline = [
            (r.time, r.lower, r.upper, STATUS_CODES[r.status]) for r in rows if r.agent == agent
        ]
        np.testing.assert_allclose(live, offline, rtol=0, atol=1e-6)
    header = rig.heard["intervals"][0]
    assert (header.formula, header.alpha, header.guarantee) == (
        warehouse_model().formula,
        0.1,
        "track",
    )
    assert any(message.data for message in rig.heard["alert"])
    violations = [event for event in rig.heard["alerts"] if event.status == VIOLATED]
    assert {event.agent.id for event in violations} == scene.breakers != set()
    assert all("inside" in event.agent.clause for event in violations if not event.gone)
    assert any(event.previous_status == AT_RISK for event in violations)


def test_a_well_behaved_agent_raises_no_alert(rig, tmp_path):
    write_bag(tmp_path / "bag", simulate(1, seed=5).recordings)
    [steps] = play(
        rig, tmp_path / "bag", list(replay(warehouse_model(), [tmp_path / "bag"]))
    ).values()
    assert {step.status for step in steps} == {SATISFIED}
    assert {message.data for message in rig.heard["alert"]} == {False}
    assert not rig.heard["alerts"]
    assert not all(message.data for message in rig.heard["stop"])


def test_the_learner_writes_a_model_and_keeps_it_on_failure(rig, tmp_path):
    config, bag, model = tmp_path / "config.yaml", tmp_path / "bag", tmp_path / "my model"
    config.write_text(f"{CONFIG_TEXT}formula: {TRUE_RULE}\npredictor: knn\n")
    write_bag(bag, simulate(100, arrivals_per_second=10).recordings)
    learner = rig.start("learner", {"bags": [bag], "config": config, "model": model})
    assert rig.exit_code(learner) == 0
    assert load_model(model).formula == warehouse_model().formula
    assert "Calibrating on" in rig.log_of(learner)

    before = model.read_bytes()
    learner = rig.start("learner", {"bags": tmp_path / "absent", "config": config, "model": model})
    assert rig.exit_code(learner) == 2
    assert "absent" in rig.log_of(learner) and "Traceback" not in rig.log_of(learner)
    assert model.read_bytes() == before


def test_a_looping_bag_resets_the_tracks_and_monitoring_goes_on(rig, tmp_path):
    write_bag(tmp_path / "bag", simulate(1, seed=5).recordings)
    rig.start_monitor({"input.max_delay": 3})
    rig.listen("intervals", "stl_conformal_msgs/msg/Intervals")
    rig.start("player", {"bag": tmp_path / "bag", "rate": 8, "loop": True})
    rig.until_counted("clock jumps")
    rig.next_on("intervals", lambda message: seconds_of(message.agents[-1].stamp) < 1003)


def test_the_player_refuses_a_table_and_an_unknown_topic(rig, tmp_path):
    recordings = simulate(1).recordings
    write_bag(tmp_path / "bag", recordings)
    write_table(tmp_path / "table.csv", recordings)
    for parameters, words in (
        ({"bag": tmp_path / "bag", "topic": "/trakcs"}, "Did you mean '/tracks'?"),
        ({"bag": tmp_path / "table.csv"}, "is not one bag"),
    ):
        player = rig.start("player", parameters)
        assert rig.exit_code(player) == 2
        assert words in rig.log_of(player)


def test_the_planner_waits_for_a_breaker_and_halts_when_the_monitor_dies(rig):
    monitor = rig.start_monitor({"robot.topic": "stl_planner/odom", "input.timeout": 30})
    rig.start("planner", {"use_sim_time": True})
    odometry = "/stl_planner/odom"
    rig.listen(odometry, Odometry)

    def furthest():
        return max((each.pose.pose.position.x for each in rig.heard[odometry]), default=0)

    blocked = partial(rig.step, {1: (7.0, 0.0)})
    rig.until(lambda: furthest() > 1, blocked)
    unhindered_it_would_have_passed = len(rig.heard[odometry]) + 70
    rig.until(lambda: len(rig.heard[odometry]) > unhindered_it_would_have_passed, blocked)
    assert furthest() < 5.5
    rig.until(lambda: furthest() > 7, rig.step)

    monitor.kill()
    for _ in range(2):
        rig.next_on(odometry, lambda message: abs(message.twist.twist.linear.x) < 1e-9, rig.step)
    assert furthest() < 20


@pytest.mark.usefixtures("loopback")
def test_the_demo_learns_a_rule_and_alerts_on_every_breaker(tmp_path):
    command = [sys.executable, "-m", "stl_conformal_ros", "demo", "--out", tmp_path, "--rate", "4"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    assert load_model(tmp_path / "warehouse.model").training.objective == "contrast"
    assert "~/alert      RAISED" in done.stdout
    assert re.search(r"Alerts on ([1-9]\d*) of \1 rule-breakers", done.stdout)
    assert not any("Traceback" in log.read_text() for log in tmp_path.glob("*.log"))
