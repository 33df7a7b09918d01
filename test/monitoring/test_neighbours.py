"""Rules about other agents, from learning to the live monitor."""

from dataclasses import replace

import numpy as np
import pytest
from live_cases import marker_bytes
from meeting_cases import CLEAR, passes, passing_model
from walk_cases import messages, straight

from stl_conformal_ros import Monitor, evaluate, load_model, replay, save_model
from stl_conformal_ros.demo.tracker import Faults, tracked
from stl_conformal_ros.live.options import MonitorOptions, RobotOptions
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.readers import TransformBuffer
from stl_conformal_ros.readers.messages.layouts import MARKER_ARRAY
from stl_conformal_ros.reporting.guarantees import guarantee_of


def watched(recordings, monitor=None):
    monitor = monitor or Monitor(passing_model())
    steps = [step for samples in messages(recordings) for step in monitor.observe(samples)]
    return steps + monitor.finish()


@pytest.mark.slow
def test_new_meetings_are_covered_and_the_guarantee_says_how_far():
    # 45 pairs calibrate and 200 test: a standard deviation of about 0.05.
    assert evaluate(passing_model(), passes(200, 1)).missed_tracks.share < 0.22
    assert "at most 2 tracks as here, each promise may fall short by 1.1" in " ".join(
        guarantee_of(passing_model())
    )


def test_live_intervals_are_those_of_replay_with_a_poor_tracker(tmp_path):
    crowded = [
        replace(each, times=each.times - 8 * (n // 2)) for n, each in enumerate(passes(12, 2))
    ]
    recordings = tracked(
        crowded, Faults(spikes=0.03, id_changes=0.3), np.random.default_rng(0)
    ).recordings
    save_model(passing_model(), tmp_path / "model")
    steps = watched(recordings, Monitor(load_model(tmp_path / "model")))
    live = {(step.agent, round(step.time, 3)): step for step in steps}
    rows = list(replay(passing_model(), recordings))
    assert len(rows) == len(live) and {"violated", "satisfied"} <= {row.status for row in rows}
    for row in rows:
        step = live[row.agent.split("#")[0], round(row.time, 3)]
        assert (step.lower, step.upper) == pytest.approx((row.lower, row.upper), abs=1e-6)


def test_blame_names_the_other_agent_before_the_break_and_keeps_it_after():
    walker = straight(0, 8, 1.3, 0, steps=40, agent_class="worker")
    stander = replace(straight(4, 8.2, 0, 0, steps=22, agent_class="worker"), agent="stander")
    bystander = replace(straight(9, 9.5, 0, 0, steps=40, agent_class="worker"), agent="bystander")
    steps = [step for step in watched([walker, stander, bystander]) if step.agent == "probe"]
    alerts = [step for step in steps if step.status in ("at_risk", "violated")]
    broken = next(step for step in alerts if step.status == "violated")
    assert broken.time - alerts[0].time >= 1.2
    assert {step.blame for step in alerts} == {f"{CLEAR}, with stander"}
    assert alerts[-1].finished and not steps[0].other


def verdicts(options, workers):
    supervisor = Supervisor(passing_model(), MonitorOptions(**options), TransformBuffer(keep=10))
    for now in 100 + np.arange(20) / 10:
        message = Message("/tracks", MARKER_ARRAY, marker_bytes(now, workers), None)
        outcome = supervisor.work([message], now, now)
    assert not outcome.faults
    return {a: (w.status, w.latest.other) for a, w in supervisor.hysteresis.agents.items()}


@pytest.mark.parametrize(
    "options",
    [{"agents": ("*/1",)}, {"robot": RobotOptions(id="worker/2")}],
    ids=["split", "robot"],
)
def test_an_agent_that_is_not_monitored_is_still_a_neighbour(options):
    assert verdicts(options, {1: (0, 0.5), 2: (0, 0.9)}) == {"worker/1": ("violated", "worker/2")}


def test_the_robot_counts_by_its_frame_once_it_is_given_a_class():
    def verdict(**options):
        return verdicts({"robot": RobotOptions(frame="map", **options)}, {1: (0, 0.5)})["worker/1"]

    assert verdict(agent_class="robot") == ("violated", "the robot")
    assert verdict()[0] != "violated"


@pytest.mark.slow
def test_the_crowd_forgets_those_who_have_left():
    monitor = Monitor(passing_model())
    watched(passes(30, 3), monitor)
    assert len(monitor._measures._gauges.neighbours.names) <= 4
