"""One messy stream, through a bag and through the live path."""

import cmath

import numpy as np
import pytest
from bag_cases import JAZZY, MARKER_ARRAY, marker, markers, record, transform
from live_cases import warehouse_model

from stl_conformal_ros import replay
from stl_conformal_ros.demo.tracker import Faults, tracked
from stl_conformal_ros.demo.warehouse import simulate
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.readers import TransformBuffer


def messy_stream(rng):
    """Return (topic, arrival, message) entries from a tracker on a robot that drives and turns."""
    scene = simulate(14, seed=int(rng.integers(1000)), breaker_share=0.3, arrivals_per_second=0.6)
    recordings = tracked(scene.recordings, Faults(spikes=0.03, id_changes=0.4), rng).recordings
    by_tick, free_from = {}, []
    for each in sorted(recordings, key=lambda each: each.times[0]):
        # The lowest free id, whether it has been free for long or only just.
        number = next((n for n, t in enumerate(free_from) if t < each.times[0]), len(free_from))
        free_from[number : number + 1] = [each.times[-1] + 0.05]
        hidden_at, hidden_for = rng.choice(each.times), rng.choice([0.3, 0.7, 2.0])
        for time, x, y in zip(each.times, *each.signals.values(), strict=True):
            if not hidden_at < time < hidden_at + hidden_for:
                tick = round(10 * time) + (3 if rng.random() < 0.03 else 0)
                by_tick.setdefault(tick, []).append(
                    (100 + number, each.agent_class, time, complex(x, y))
                )
    entries = []
    for tick in range(min(by_tick) - 5, max(by_tick) + 30):
        now = tick / 10
        place, yaw = pose_at(now)
        entries.append(
            ("/tf", now + 0.01, transform(now, "map", "base", place.real, place.imag, yaw=yaw))
        )
        shown = []
        for number, kind, time, point in by_tick.get(tick, []):
            place, yaw = pose_at(time)
            seen = (point - place) * cmath.exp(-1j * yaw)
            shown.append(marker(number, time, seen.real, seen.imag, ns=kind, frame="base", type=3))
        entries.append(("/tracks", now + 0.02, markers(*shown)))
    return entries


def pose_at(time):
    return complex(12 + 8 * np.sin(time / 9), 0), 0.4 * time


def through_the_live_path(entries):
    transforms = TransformBuffer(keep=10)
    supervisor, steps = Supervisor(warehouse_model(), MonitorOptions(adapt=False), transforms), []
    for topic, now, content in entries:
        if topic == "/tf":
            transforms.add(content, now)
        else:
            raw = bytes(JAZZY.serialize_cdr(content, MARKER_ARRAY))
            steps += supervisor.work(
                [Message(topic, MARKER_ARRAY, raw, None)], now, now
            ).assessments
    return steps, supervisor.monitor


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_a_bag_and_the_live_path_give_the_same_tracks_and_intervals(tmp_path, seed):
    entries = messy_stream(np.random.default_rng(seed))
    steps, monitor = through_the_live_path(entries)
    tracks = tracks_for(warehouse_model(), record(tmp_path / "bag", entries))
    assert monitor.glitches.keys() == {"spike", "jump"} and monitor.dropped["late stamp"]
    assert monitor.glitches.total() == sum(track.provenance.glitches for track in tracks)
    assert sum(step.finished for step in steps) == len(tracks)
    # A closing verdict takes the place of its track's last step, as in replay.
    live = {(step.agent, round(step.time, 3)): step for step in steps}
    rows = list(replay(warehouse_model(), tracks))
    places = np.hstack([[track.signals["x"], track.signals["y"]] for track in tracks]).T
    assert len(rows) == len(live)
    for row, place in zip(rows, places, strict=True):
        step = live[row.agent.split("#")[0], round(row.time, 3)]
        assert (step.x, step.y, step.lower, step.upper) == pytest.approx(
            (*place, row.lower, row.upper), abs=1e-6
        )
        assert step.status == row.status
