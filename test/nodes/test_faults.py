import math
import os
import signal
from functools import partial
from pathlib import Path

import pytest
from live_cases import IN_AISLE, ON_WALKWAY, marker_bytes, walking
from live_rig import VIOLATED
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from stl_conformal_ros.nodes.messages import point, seconds_of

# A loaded machine must not make a test's monitor blind for a reason of its own.
PATIENT = {"input.timeout": 3, "input.max_delay": 30, "input.max_wait": 30}


def test_no_input_and_input_that_stops_are_faults_but_an_empty_message_is_not(rig):
    rig.start_monitor()
    rig.until_blind("/clock is silent")
    rig.until_blind("No input yet on /tracks. Nobody publishes it.", rig.advance)
    assert all(message.data for message in rig.heard["stop"])

    rig.until_flag("stop", False, rig.step)
    rig.until(lambda: rig.health["level"] == 0, rig.step)
    assert float(rig.health["input rate (Hz)"]) > 0

    rig.until_blind("No input on /tracks for")  # the simulated clock has stopped too
    rig.listen("constraints", "stl_conformal_msgs/msg/Constraints")
    limits = rig.next_on("constraints")
    assert (limits.stop, limits.blind, limits.speed_scale, limits.rely_on) == (True, True, 0, [])
    rig.until_flag("stop", False, rig.step)


def test_bad_samples_are_counted_and_the_rest_is_monitored(rig):
    rig.start_monitor(PATIENT)
    rig.listen_to_intervals()
    tracks = rig.publisher("/tracks")
    rig.step({1: ON_WALKWAY, 2: (math.nan, 3.5), 3: (math.inf, 0.0)})
    tracks.publish(marker_bytes(rig.time, {1: ON_WALKWAY}))
    tracks.publish(marker_bytes(rig.time - 0.05, {1: IN_AISLE}))
    tracks.publish(marker_bytes(rig.time - 50, {1: IN_AISLE}))
    tracks.publish(marker_bytes(rig.time + 1e6, {1: IN_AISLE}))
    tracks.publish(marker_bytes(0, {4: ON_WALKWAY}))
    walk = partial(rig.step, {1: ON_WALKWAY})
    rig.until_counted("dropped", 7, walk)

    counts = {key: value for key, value in rig.health.items() if key.startswith("dropped: ")}
    assert counts == {
        "dropped: not finite": "2",
        "dropped: repeated stamp": "1",
        "dropped: late stamp": "2",
        "dropped: future stamp": "1",
        "dropped: zero stamp": "1",
    }
    rig.until_flag("stop", False, walk)
    assert {step.position.y for step in rig.steps_of("worker/1")} == {ON_WALKWAY[1]}
    assert not any(step.finished for step in rig.steps_of("worker/1"))
    assert 90 < seconds_of(rig.steps_of("worker/4")[0].stamp) <= rig.time
    assert not rig.steps_of("worker/2") and rig.health["clock jumps"] == "0"


def test_a_spike_is_counted_and_raises_no_alert(rig):
    rig.start_monitor(PATIENT)
    rig.until_flag("stop", False, rig.step)
    for step in range(30):
        rig.step({1: IN_AISLE if step == 20 else walking(step / 10)})
    assert rig.until_counted("glitches: spike", 1, partial(rig.step, seconds=0.01)) == 1
    assert not any(message.data for message in rig.heard["alert"])


def test_input_that_is_all_unusable_is_no_all_clear(rig):
    rig.start_monitor({"input.timeout": 0.3})

    def stamped(offset):
        rig.advance()
        rig.publisher("/tracks").publish(marker_bytes(rig.time + offset, {1: ON_WALKWAY}))

    crowd = Marker(type=Marker.SPHERE_LIST, points=[point(*IN_AISLE)])
    rig.until_blind(
        "only lines and lists",
        lambda: rig.publisher("/tracks").publish(MarkerArray(markers=[crowd])),
    )
    rig.until_blind("s old", partial(stamped, -50))
    rig.until_blind("from the future", partial(stamped, 1000))
    rig.until_blind("not finite", partial(rig.step, {1: (math.nan, 0.0)}))
    cut_short = marker_bytes(rig.time, {1: ON_WALKWAY})[:60]
    rig.until_blind("Cannot use /tracks", lambda: rig.publisher("/tracks").publish(cut_short))
    rig.until_flag("stop", False, rig.step)


def test_a_topic_of_a_type_without_tracks_is_named(rig):
    rig.start_monitor()
    chatter = rig.publisher("/tracks", String)
    rig.until_blind("std_msgs/msg/String", lambda: chatter.publish(String(data="hello")))


def test_a_clock_that_jumps_back_resets_the_tracks(rig):
    rig.start_monitor(PATIENT)
    rig.listen_to_intervals()
    rig.until_flag("alert", True, partial(rig.step, {1: IN_AISLE}))
    rig.time = 10.0
    walk = partial(rig.step, {1: ON_WALKWAY})
    rig.until_counted("clock jumps", 1, walk)
    rig.until(lambda: seconds_of(rig.steps_of("worker/1")[-1].stamp) < 100, walk)
    assert rig.steps_of("worker/1")[-1].status != VIOLATED


def test_a_vanished_agent_keeps_its_alert_and_its_id_can_be_used_again(rig):
    rig.start_monitor(PATIENT | {"policy.linger_time": 5})
    rig.listen("alerts", "stl_conformal_msgs/msg/Alert")
    rig.listen_to_intervals()
    rig.until_flag("alert", True, partial(rig.step, {1: IN_AISLE}))
    last_seen = rig.time
    rig.until_flag("alert", False, rig.step)
    assert rig.time - last_seen > 5
    [gone] = rig.until(lambda: [e for e in rig.heard["alerts"] if e.gone and e.status == VIOLATED])
    assert gone.agent.id == "worker/1" and gone.agent.finished

    rig.until(lambda: not rig.steps_of("worker/1")[-1].finished, partial(rig.step, {1: ON_WALKWAY}))
    assert rig.steps_of("worker/1")[-1].upper > 0


def test_a_flood_of_new_ids_is_capped_and_stops_the_robot(rig):
    rig.start_monitor(PATIENT | {"max_agents": 200, "input.timeout": 0.5})
    numbers = iter(range(10**9))

    def flood():
        rig.step({next(numbers): ON_WALKWAY for _ in range(100)})

    rig.until_blind("over 200 agents", flood)
    rig.until_counted("dropped: too many agents", 2000, flood)
    assert int(rig.health["agents"]) <= 400
    rig.until(lambda: rig.health["agents"] == "0", rig.step)
    rig.until_flag("stop", False, rig.step)


def test_overload_stops_the_robot_until_it_has_passed(rig):
    rig.start_monitor(PATIENT | {"input.max_wait": 0.1, "input.timeout": 0.5, "input.queue": 20})
    rig.until_flag("stop", False, rig.step)
    crowd = dict.fromkeys(range(200), ON_WALKWAY)

    def burst():
        for _ in range(10):
            rig.step(crowd, seconds=0.9)  # each message makes several steps due

    rig.until_blind("Overload: a message on /tracks waited", burst)
    rig.until(lambda: rig.health["level"] < 2, rig.step)
    rig.until_flag("stop", False, rig.step)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_monitor_quietly_with_a_last_stop(rig, number):
    monitor = rig.start_monitor({"input.timeout": 1000})
    rig.until_flag("stop", False, rig.step)
    monitor.send_signal(number)
    assert rig.exit_code(monitor) == 0
    assert "Traceback" not in rig.log_of(monitor)
    rig.until(lambda: rig.heard["stop"][-1].data)


def test_memory_stays_flat_over_a_million_samples(rig):
    # With one tick a second, an answer on ~/alert paces the test almost message by message.
    monitor = rig.start_monitor(PATIENT | {"rate": 1})
    rig.until_flag("stop", False, rig.step)

    def megabytes():
        pages = int(Path(f"/proc/{monitor.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    sizes = []
    for message in range(2000):  # 500 agents at once, each for 10 messages; 1 in 50 breaks the rule
        present = range(50 * message, 50 * message + 500)
        rig.step(
            {n: walking(2 + (message - n // 50) / 10) if n % 50 else IN_AISLE for n in present}
        )
        rig.next_on("alert")
        if message % 500 == 499:
            sizes.append(megabytes())
    rig.until_counted("finished tracks", 50 * 1999 + 500, rig.step)
    assert rig.health["dropped"] == "0"
    assert max(sizes) - sizes[0] < 3, sizes
