"""Whatever arrives is monitored, left out on purpose, or a fault."""

import math
import random
from types import SimpleNamespace as Fields

import pytest
from bag_cases import JAZZY, MARKER_ARRAY, marker, markers
from hypothesis import example, given, settings
from hypothesis import strategies as st
from live_cases import marker_bytes, walking, warehouse_model

from stl_conformal_ros.live.options import InputOptions, MonitorOptions
from stl_conformal_ros.live.supervisor import Connection, Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.readers import TransformBuffer

# The timeout is 1 s. A change of id may take half of it to show, at either end.
GRACE = 2.2
CYLINDER, LINE_LIST = 3, 5


def supervisor_of(**input_options):
    options = MonitorOptions(input=InputOptions(**input_options))
    return Supervisor(warehouse_model(), options, TransformBuffer(keep=10))


def message_of(*content):
    raw = bytes(JAZZY.serialize_cdr(markers(*content), MARKER_ARRAY))
    return Message("/tracks", MARKER_ARRAY, raw, None)


def detection(flaw, number, now, step):
    """Return the marker of the worker who stands at x = 3 * number."""
    x = 3.0 * number
    sound = {"number": number, "time": now, "x": x, "y": 3.5, "ns": "worker", "type": CYLINDER}
    corners = [{"x": x - 0.3, "y": 3.5}, {"x": x + 0.3, "y": 3.5}]
    flaws = {
        "none": {},
        "no stamp": {"time": 0},
        "not finite": {"y": math.nan},
        "huge": {"y": 1e30},
        "frozen": {"time": 100.0},
        "behind": {"time": now - 1.5},
        "far behind": {"time": now - 50},
        "ahead": {"time": now + 5},
        "other frame": {"frame": "camera"},
        "drawing": {"x": 0.0, "y": 0.0, "type": LINE_LIST, "points": corners},
        "id of the first": {"number": 1},
        "new id, not finite": {"number": 1000 * number + step, "y": math.inf},
        "id of the first, behind": {"number": 1, "time": now - 1.5},
    }
    return marker(**sound | flaws[flaw])


FLAWS = [
    *("not finite", "huge", "frozen", "behind", "far behind", "ahead", "other frame", "drawing"),
    *("new id, not finite", "id of the first", "id of the first, behind"),
]


def run(phases, *, apart=False, clears=False, seed=0):
    """Yield the steady time, who was sent, and the outcome, every 0.1 s."""
    supervisor, chance, now, step = supervisor_of(), random.Random(seed), 100.0, 0
    for flaws, steps, clock_runs in phases:
        for _ in range(steps):
            step += 1
            now = round(now + 0.1 * clock_runs, 6)
            sent = {n: detection(flaw, n, now, step) for n, flaw in enumerate(flaws, 1) if flaw}
            # Sharing an id is a flaw within a message; a clock of one's own, between messages.
            groups = {}
            for number, each in sent.items():
                alone = apart and number > 1 and flaws[number - 1] != "id of the first"
                groups.setdefault(number * alone, []).append(each)
            messages = [message_of(*group) for group in groups.values()] or [message_of()]
            chance.shuffle(messages)
            messages = [message_of(marker(0, ns="", action=3))] * clears + messages
            yield step / 10, set(sent), supervisor.work(messages, now, step / 10)


def assert_nobody_goes_unmonitored(rounds):
    unmonitored_since = {}
    for steady, sent, outcome in rounds:
        steps = [step for step in outcome.assessments if not step.finished and step.y == 3.5]
        monitored = {round(step.x / 3) for step in steps}
        unmonitored_since = {n: unmonitored_since.get(n, steady) for n in sent - monitored}
        if any(steady - since > GRACE for since in unmonitored_since.values()):
            assert outcome.constraints.blind and outcome.constraints.stop, steady
            assert not outcome.constraints.rely_on


@settings(max_examples=40)
@example([(["none"], 2, True), (["drawing"], 35, False), (["huge"], 2, True)], 0, 0, 0)
@example([(["drawing", "id of the first"], 35, True)], 0, 0, 0)
@example([(["none"], 15, False), (["huge"], 15, True)], 0, 0, 0)
@example([([None, "not finite"], 15, True), (["none", "new id, not finite"], 15, True)], 0, 0, 0)
@given(
    st.lists(
        st.tuples(
            st.lists(st.sampled_from([None, *["none"] * 6, "no stamp", *FLAWS]), max_size=3),
            st.sampled_from([2, 7, 15, 35]),
            st.sampled_from([True, True, True, False]),
        ),
        min_size=1,
        max_size=4,
    ),
    st.booleans(),
    st.booleans(),
    st.integers(0, 9),
)
@pytest.mark.slow
def test_on_any_stream_an_agent_that_keeps_coming_is_monitored_or_the_robot_stops(
    phases, apart, clears, seed
):
    assert_nobody_goes_unmonitored(run(phases, apart=apart, clears=clears, seed=seed))


@pytest.mark.parametrize("apart", [False, True], ids=["one message", "a message each"])
@pytest.mark.parametrize("flaw", FLAWS)
def test_one_flawed_agent_beside_a_sound_one_blinds_until_it_is_mended(flaw, apart):
    phases = [(["none"], 5, True), (["none", flaw], 35, True), (["none", "none"], 25, True)]
    outcomes = [outcome for _, _, outcome in run(phases, apart=apart)]
    assert not outcomes[4].faults and not outcomes[-1].faults
    assert all(outcome.constraints.blind for outcome in outcomes[30:40])


@pytest.mark.parametrize("flaw", sorted(set(FLAWS) - {"other frame"}))
def test_a_flaw_in_a_single_message_is_no_fault(flaw):
    phases = [(["none"], 5, True), (["none", flaw], 1, True), (["none"], 40, True)]
    assert not any(outcome.faults for _, _, outcome in run(phases))


@pytest.mark.parametrize("flaw", ["not finite", "behind", "ahead", "drawing", "id of the first"])
def test_a_flaw_that_is_there_from_the_start_is_a_fault_by_the_second_message(flaw):
    outcomes = [outcome for _, _, outcome in run([(["none", flaw], 40, True)], clears=True)]
    assert all(outcome.constraints.blind for outcome in outcomes[1:])


def test_a_crowd_whose_tracks_each_begin_and_end_badly_is_no_fault():
    supervisor = supervisor_of()
    for step in range(60):
        now = 100 + step / 10
        workers = {
            n: (5.0, 3.5 if 0 < step - n < 9 else math.nan) for n in range(step - 9, step + 1)
        }
        raw = marker_bytes(now, workers)
        outcome = supervisor.work([Message("/tracks", MARKER_ARRAY, raw, None)], now, now)
        assert not outcome.faults


def test_an_agent_leaves_rely_on_with_its_first_useless_sample_but_not_with_a_copy():
    supervisor = supervisor_of()

    def relied_on(now, stamp, workers):
        raw = marker_bytes(stamp, workers)
        outcome = supervisor.work([Message("/tracks", MARKER_ARRAY, raw, None)], now, now)
        return outcome.constraints.rely_on

    both = ["worker/1", "worker/2"]
    relied_on(99.8, 99.8, {1: walking(-0.2), 2: walking(-0.2)})
    assert relied_on(100, 100, {1: walking(0), 2: walking(0)}) == both
    assert relied_on(100.05, 100, {1: walking(0), 2: walking(0)}) == both
    assert relied_on(100.1, 100.1, {1: walking(0.1), 2: (math.nan, 0)}) == ["worker/1"]
    assert relied_on(100.2, 100.2, {1: walking(0.2), 2: walking(0.2)}) == both


def people(stamp, *names):
    header = Fields(stamp=Fields(sec=int(stamp), nanosec=int(stamp % 1 * 1e9)), frame_id="map")
    content = Fields(header=header, people=[Fields(name=n, position=(5.0, 3.5)) for n in names])
    return Message("/tracks", "people_msgs/msg/People", b"", lambda _: content)


def reason_after(supervisor, message_at):
    times = [100 + step / 10 for step in range(25)]
    return [supervisor.work([message_at(now)], now, now) for now in times][-1].faults


def test_detections_with_no_id_beside_tracked_ones_blind_unless_left_out_on_purpose():
    faults = reason_after(supervisor_of(), lambda now: people(now, "a", ""))
    assert "input.ignore_unidentified" in " ".join(faults.values())
    assert not reason_after(supervisor_of(ignore_unidentified=True), lambda now: people(now, ""))


def test_nobody_here_with_a_frozen_stamp_is_no_all_clear():
    assert not reason_after(supervisor_of(), people)
    assert "stale" in reason_after(supervisor_of(), lambda _: people(100))


def test_time_that_stands_still_is_a_fault_even_with_nobody_there():
    outcomes = [outcome for _, _, outcome in run([([], 5, True), ([], 15, False), ([], 1, True)])]
    assert [list(outcomes[n].faults) for n in (10, 19, 20)] == [[], ["clock stopped"], []]


def test_scenery_is_no_fault_once_the_topic_has_shown_an_agent():
    hall = marker(9, 0, 0, 0, ns="hall", type=4, points=[{"x": 1.0}, {"x": 20.0}])
    supervisor = supervisor_of()
    assert not reason_after(
        supervisor, lambda now: message_of(hall, *[detection("none", 1, now, 0)] * (now < 100.3))
    )
    assert reason_after(supervisor_of(), lambda _: message_of(hall))


def test_a_tracker_that_may_be_silent_is_still_caught_sending_nonsense():
    supervisor = supervisor_of(silent_when_empty=True)
    supervisor.expect({"/tracks": Connection()}, 0)
    assert supervisor.work([], 100, 0.5).faults and not supervisor.work([], 101, 1.5).faults
    assert supervisor.work([message_of(detection("not finite", 1, 102, 0))], 102, 2.5).faults
    supervisor.expect({"/tracks": Connection("Nobody publishes it.")}, 3)
    assert supervisor.work([], 110, 10.5).faults


def test_a_pause_in_the_input_does_not_forgive_an_unmonitored_agent():
    supervisor = supervisor_of()
    for now in [*(100 + step / 10 for step in range(15)), *(105 + step / 10 for step in range(15))]:
        supervisor.work([], now - 0.05, now - 0.05)
        for flaw, number in (("none", 1), ("not finite", 2)):
            outcome = supervisor.work([message_of(detection(flaw, number, now, 0))], now, now)
            assert outcome.constraints.blind or now < 101.2
