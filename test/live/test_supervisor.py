"""The cases of timing that are exact only with the clocks in hand."""

from types import SimpleNamespace as Fields

import pytest
from bag_cases import JAZZY, ODOMETRY, marker, markers, odometry
from live_cases import IN_AISLE, ON_WALKWAY, marker_bytes, walking, warehouse_model

from stl_conformal_ros.live.options import MonitorOptions, RobotOptions
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.monitoring import Status
from stl_conformal_ros.readers import TransformBuffer
from stl_conformal_ros.readers.messages.layouts import MARKER_ARRAY


def message(stamp, workers, topic="/tracks", frame="map", waited=0.0):
    return Message(topic, MARKER_ARRAY, marker_bytes(stamp, workers, frame), None, waited)


def supervisor_of(transforms=None, **options):
    return Supervisor(
        warehouse_model(), MonitorOptions(**options), transforms or TransformBuffer(keep=10)
    )


def feed(supervisor, stamps, workers, *, start=100.0):
    """Send a message every 0.1 s of the node's clock, and return the outcomes."""
    times = [start + index / 10 for index in range(len(stamps))]
    return [
        supervisor.work([message(s, workers)], t, t) for s, t in zip(stamps, times, strict=True)
    ]


def steps_of(outcomes):
    return [step for outcome in outcomes for step in outcome.assessments]


def test_stamps_that_jump_back_alone_reset_the_tracks_and_lose_no_sample():
    supervisor = supervisor_of()
    outcomes = feed(supervisor, [10.0, 10.2, 1.0, 1.2, 1.4, 1.6], {1: ON_WALKWAY})
    assert [step.time for step in steps_of(outcomes)] == pytest.approx([10, 10.2, 1, 1.2, 1.4, 1.6])
    assert supervisor.clock_jumps == 1 and not supervisor.dropped


def test_stragglers_do_not_make_the_monitor_forget_a_violation():
    supervisor = supervisor_of()
    feed(supervisor, [100.0], {1: (12, 1.9)})
    outcomes = feed(supervisor, [50, 50.1, 100.2, 50.2, 100.4], {1: (12, 2.1)}, start=100.1)
    assert {step.status for step in steps_of(outcomes)} == {Status.VIOLATED}
    assert supervisor.clock_jumps == 0 and supervisor.dropped == {"late stamp": 3}


def test_zero_stamps_before_the_first_clock_fill_no_gap():
    supervisor = supervisor_of()
    outcomes = [supervisor.work([message(t, {1: ON_WALKWAY})], t, 0) for t in (0, 0, 100.0, 100.1)]
    assert [step.time for step in steps_of(outcomes) if not step.finished] == [0, 100]
    assert [outcome.constraints.stop for outcome in outcomes] == [True, True, False, False]


def test_a_frozen_tracker_is_blindness_and_one_track():
    outcomes = feed(supervisor_of(), [100.0] * 50, {1: ON_WALKWAY})
    assert [step.finished for step in steps_of(outcomes)] == [False, True]
    assert not outcomes[5].faults and all(outcome.constraints.stop for outcome in outcomes[12:])


def test_a_backlog_does_not_cut_a_track_short():
    supervisor = supervisor_of()
    feed(supervisor, [100.0], {1: ON_WALKWAY})
    late = [message(100 + k / 10, {1: ON_WALKWAY}, waited=5 - k / 10) for k in range(1, 50)]
    outcomes = [supervisor.work([each], 105, 105) for each in late]
    assert len(steps_of(outcomes)) == 24 and not any(step.finished for step in steps_of(outcomes))
    assert "overload" in outcomes[0].faults and not outcomes[0].constraints.rely_on


def test_one_stamp_a_little_ahead_does_not_end_the_other_tracks():
    supervisor = supervisor_of()
    feed(supervisor, [100.0], {1: ON_WALKWAY})
    outcome = supervisor.work([message(101.15, {2: ON_WALKWAY})], 100.2, 100.2)
    assert [step.agent for step in outcome.assessments] == ["worker/2"]


def test_equal_ids_on_two_topics_are_two_agents():
    supervisor = supervisor_of(topic=("/a", "/b"))
    both = [message(100, {1: ON_WALKWAY}, "/a"), message(100, {1: IN_AISLE}, "/b")]
    steps = supervisor.work(both, 100, 100).assessments
    assert {step.agent: step.y for step in steps} == {"/a:worker/1": 3.5, "/b:worker/1": 0}


def test_a_message_waits_for_a_transform_that_comes_after_it():
    transforms = TransformBuffer(keep=10)
    supervisor = supervisor_of(transforms)
    assert not supervisor.work([message(100, {1: (2, 3.5)}, frame="odom")], 100, 100).assessments
    pose = Fields(translation=Fields(x=10, y=0, z=0), rotation=Fields(x=0, y=0, z=0, w=1))
    header = Fields(stamp=Fields(sec=100, nanosec=0), frame_id="map")
    transforms.add(
        Fields(transforms=[Fields(header=header, child_frame_id="odom", transform=pose)]), 100
    )
    outcome = supervisor.work([], 100.1, 100.1)
    assert [(step.x, step.y) for step in outcome.assessments] == [ON_WALKWAY]
    assert not outcome.faults


def test_a_fault_that_comes_and_goes_does_not_release_the_robot_in_between():
    supervisor = supervisor_of()
    stops = []
    for index in range(40):
        now, frame = 100 + index / 10, "map" if index % 5 else "camera"
        stops.append(
            supervisor.work([message(now, {1: ON_WALKWAY}, frame=frame)], now, now).constraints.stop
        )
    assert all(stops)


def test_a_successor_keeps_the_standing_alert():
    old, new = supervisor_of(), supervisor_of()
    feed(old, [100.0], {1: IN_AISLE})
    new.take_over_from(old)
    alerts = [outcome.alert for outcome in feed(new, [0] * 40, {})]
    assert all(alerts[:29]) and not alerts[-1]


def test_monitors_with_complementary_patterns_share_the_agents():
    workers = dict.fromkeys(range(20), ON_WALKWAY)
    halves = [feed(supervisor_of(agents=(p,)), [100.0], workers) for p in ("*[0-4]", "*[!0-4]")]
    ids = [[step.agent for step in steps_of(half)] for half in halves]
    assert len(ids[0]) == 10 and sorted(ids[0] + ids[1]) == sorted(f"worker/{n}" for n in workers)
    assert not feed(supervisor_of(agents=("forklift/*",)), [100.0], workers)[0].faults


def test_nobody_is_relied_on_once_the_tracks_have_drifted():
    supervisor = supervisor_of()
    feed(supervisor, [99.8], {0: walking(0)}, start=99.8)
    [before] = feed(supervisor, [100.0], {0: walking(0.2)})
    assert (before.constraints.rely_on, before.constraints.drift) == (["worker/0"], False)
    # Many workers who look ordinary, and then walk into the aisle.
    for step in range(1, 16):
        now, place = 100 + step / 5, (walking(step / 5)[0], 3.5 - 0.3 * max(0, step - 5))
        feed(supervisor, [now], dict.fromkeys(range(1, 200), place), start=now)
    [after] = feed(supervisor, [110.0], {500: walking(0)}, start=110)
    assert after.assessments[0].status is Status.SATISFIED
    assert after.constraints.drift and not after.constraints.rely_on


def test_a_label_a_metre_aside_does_not_stop_the_robot():
    supervisor = supervisor_of()
    for step in range(20):
        now, (x, y) = 100 + step / 10, walking(step / 10)
        label = marker(1, now, x, y - 1.6, ns="labels", type=9)
        both = markers(label, marker(1, now, x, y, ns="worker", type=3))
        raw = bytes(JAZZY.serialize_cdr(both, MARKER_ARRAY))
        outcome = supervisor.work([Message("/tracks", MARKER_ARRAY, raw, None)], now, now)
        assert not outcome.constraints.stop
    assert outcome.constraints.rely_on == ["worker/1"]


def two_robots(now):
    poses = odometry(now, *ON_WALKWAY, child="a"), odometry(now, *IN_AISLE, child="b")
    return [Message("/odom", ODOMETRY, b"", lambda _, pose=pose: pose) for pose in poses]


def test_two_robots_on_one_odometry_topic_are_two_agents():
    steps = supervisor_of(topic=("/odom",)).work(two_robots(100), 100, 100).assessments
    assert {step.agent: step.y for step in steps} == {"/odom": 3.5, "/odom:b": 0}


@pytest.mark.parametrize("robot", [RobotOptions(id="/odom"), RobotOptions(topic="/odom")])
def test_a_shared_odometry_topic_cannot_say_which_robot_is_ours(robot):
    outcome = supervisor_of(topic=("/odom",), robot=robot).work(two_robots(100), 100, 100)
    assert "Several robots share /odom" in outcome.constraints.reason and outcome.constraints.blind
