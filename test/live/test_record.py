"""What the node keeps, and what the commands make of it, with the clocks in hand."""

import errno
import gzip
import json
import math
import os
import shutil
import threading
import time
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from bag_cases import JAZZY, MARKER_ARRAY, marker, markers
from live_cases import IN_AISLE, marker_bytes, walking, warehouse_model

from stl_conformal_ros import Samples, UserError, load_config, load_model, read_tracks, replay
from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.demo.warehouse import simulate
from stl_conformal_ros.learning import learn
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.record.recorder import Recorder
from stl_conformal_ros.live.record.writer import QueuedEntry, RecordWriter
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.live.topic_input import Message
from stl_conformal_ros.model import save_model
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.readers import TransformBuffer, read_data
from stl_conformal_ros.readers.record.segments import SAMPLES, SegmentHeader
from stl_conformal_ros.readers.time_span import PathInSpan, TimeSpan, parse_span

TWO_PM = datetime(2024, 3, 9, 14).timestamp()


class Node:
    """The node's work and its record. The computer's clock is `lead` ahead of the stamps."""

    def __init__(self, folder, *, name="/stl_monitor", max_bytes=10**9, model=None, **options):
        self.writer = RecordWriter(folder, name, max_bytes)
        self.recorder = Recorder(self.writer, name)
        model = model or warehouse_model()
        self.supervisor = Supervisor(model, MonitorOptions(**options), TransformBuffer())
        self.steps, self.steady, self.lead = [], 0.0, TWO_PM

    def tick(self, now, raw):
        self.steady += 0.2
        messages = [] if raw is None else [Message("/tracks", MARKER_ARRAY, raw, None)]
        result = self.supervisor.work(messages, now, self.steady)
        self.recorder.note_tick(result, self.supervisor, self.lead + now, self.steady)
        self.steps += result.assessments
        if round(5 * self.steady) % 5 == 0:
            self.writer.flush()

    def watch(self, begin, end, workers_at):
        """Tick at 5 Hz. Where `workers_at` gives None, the tracker is silent."""
        for now in np.arange(5 * begin, 5 * end) / 5:
            workers = workers_at(now)
            self.tick(now, None if workers is None else marker_bytes(now, workers))
        self.writer.flush()
        return self


def walkers(now):
    """Worker n walks from 5n until 5n + 10 s."""
    return {n: walking(now - 5 * n) for n in (int(now // 5) - 1, int(now // 5))}


def samples_in(data):
    return sorted((r.agent, t) for r in read_data(data).recordings for t in r.times.tolist())


def samples_of(begin, end):
    times = (np.arange(5 * begin, 5 * end) / 5).tolist()
    return sorted((f"worker/{n}", t) for t in times for n in walkers(t))


def size_of(folder):
    return sum(file.stat().st_size for file in folder.glob("stl_monitor-*"))


def words(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "site.model"
    save_model(warehouse_model(), path)
    return path


def assert_replays_as_published(model, folder, node):
    published = {(step.agent, round(step.time, 3)): step for step in node.steps}
    tracks = tracks_for(model, folder)
    rows = list(replay(model, tracks))
    assert len(tracks) == sum(step.finished for step in node.steps) > 0
    assert len(rows) == len(published)
    for row in rows:
        step = published[row.agent.split("#")[0], round(row.time, 3)]
        assert (step.lower, step.upper) == pytest.approx((row.lower, row.upper), abs=1e-6)


@pytest.mark.slow
def test_a_record_replays_as_the_node_published_over_segments_excerpts_and_deletions(tmp_path):
    node = Node(tmp_path, max_bytes=64_000, adapt=False)
    node.watch(10, 20, lambda now: walkers(now) | {99: (now, 0.0)})
    deletion = markers(marker(99, 20.0, 0, 0, ns="worker", action=2))
    node.tick(20.0, bytes(JAZZY.serialize_cdr(deletion, MARKER_ARRAY)))
    node.watch(20.2, 30, lambda now: walkers(now) | {99: (now, 0.0)})
    node.watch(30, 33, lambda now: {})
    assert (
        len(list(tmp_path.glob("*[0-9a-f].record.gz"))) > 2 < len(list(tmp_path.glob("*excerpt*")))
    )
    assert_replays_as_published(warehouse_model(), tmp_path, node)
    assert samples_in(list(tmp_path.iterdir())) == samples_in(tmp_path)


@pytest.mark.slow
def test_agents_that_were_only_neighbours_count_as_such_and_make_no_tracks(tmp_path):
    config = {"formula": "always(distance() > 0.5)", "predictor": "knn"}
    model = learn(config, simulate(60).recordings)
    halves = [
        Node(tmp_path / name, name=name, model=model, agents=(ids,), adapt=False)
        for name, ids in (("even", "*[02468]"), ("odd", "*[13579]"))
    ]
    for node in halves:
        node.watch(10, 30, walkers).watch(30, 33, lambda now: {})
    assert {step.agent for step in halves[0].steps} == {"worker/2", "worker/4"}
    assert_replays_as_published(model, tmp_path / "even", halves[0])
    shutil.copytree(tmp_path / "odd", tmp_path / "even", dirs_exist_ok=True)
    halves[0].steps += halves[1].steps
    assert_replays_as_published(model, tmp_path / "even", halves[0])


def test_restarts_copies_and_a_second_node_give_each_sample_once_in_one_scene(tmp_path):
    Node(tmp_path).watch(10, 17, walkers)
    Node(tmp_path).watch(17, 24, walkers)
    Node(tmp_path, name="/spare").watch(15, 28, walkers)
    shutil.copy(min(tmp_path.iterdir()), tmp_path / "kept.record.gz")
    assert samples_in(tmp_path) == samples_of(10, 28)
    dataset = read_data(tmp_path)
    assert (dataset.frame, dataset.topics) == ("map", ("/tracks",))
    assert len({each.source.scene for each in dataset.recordings}) == 1


def test_a_clock_that_jumps_back_begins_another_scene(tmp_path):
    node = Node(tmp_path).watch(10, 15, lambda now: {1: walking(now - 10)})
    node.lead += 5
    node.watch(10, 15, lambda now: {1: walking(now)})
    first, second = read_data(tmp_path).recordings
    assert len(first.times) == len(second.times) == 25
    assert first.source.scene != second.source.scene


def test_further_signals_are_kept_and_source_keys_do_not_apply_twice(tmp_path):
    writer = RecordWriter(tmp_path, "/n", 10**6)
    header = SegmentHeader(node="/n", run="0" * 8, frame="robot1/map", model_frame="map")
    for now in (1.0, 2.0):
        signals = {name: np.array([now]) for name in ("x", "y", "load", "body z")}
        samples = Samples(["a\n,'"], ["cart"], np.array([now]), signals)
        writer.put(QueuedEntry(header, now, {"kind": SAMPLES, "wall": now}, samples))
    writer.flush()
    keys = {"topic": "/other", "agents": "b*", "length_unit": "mm", "columns": {"x": "east"}}
    [track] = read_tracks(tmp_path, load_config({"period": 1, "source": keys | {"frame": "map"}}))
    assert (track.agent, track.agent_class) == ("a\n,'", "cart")
    assert track.signals.keys() == {"x", "y", "speed", "load"}
    assert track.signals["x"].tolist() == track.signals["load"].tolist() == [1, 2]
    with pytest.raises(UserError, match="in the frame robot1/map, and has no TF"):
        read_data(tmp_path, SourceConfig(frame="odom"))

    writer.put(
        QueuedEntry(
            replace(header, run="1" * 8, origin=(48.0, 11.0)),
            3,
            {"kind": SAMPLES, "wall": 3.0},
            samples,
        )
    )
    writer.flush()
    assert read_data(tmp_path).origin == (48, 11)
    with pytest.raises(UserError, match=r"metres from 48\.0, 11\.0"):
        read_data(tmp_path, SourceConfig(origin=(50, 11)))


def test_a_segment_cut_anywhere_or_filled_with_nonsense_costs_only_its_end(tmp_path, caplog):
    Node(tmp_path).watch(10, 14, walkers)
    Node(tmp_path).watch(14, 18, walkers)
    last = max(tmp_path.glob("*[0-9a-f].record.gz"))
    whole, counts = last.read_bytes(), []
    for size in range(0, len(whole), 41):
        last.write_bytes(whole[:size])
        read = samples_in(tmp_path)
        assert set(samples_of(10, 14)) <= set(read) <= set(samples_of(10, 18))
        counts.append(len(read))
    assert counts == sorted(counts) and len(set(counts)) > 4
    broken = {"kind": SAMPLES, "wall": TWO_PM, "agents": ["a"], "times": [1, 2], "signals": {}}
    for tail in (
        bytes(500),
        b"junk",
        *(gzip.compress(json.dumps(e).encode()) for e in (broken, [], {})),
    ):
        last.write_bytes(whole + tail)
        assert samples_in(tmp_path) == samples_of(10, 18)
    assert "only up to some damage" in caplog.text


@pytest.mark.slow
def test_a_full_folder_keeps_its_bound_the_latest_tracks_the_stops_and_others_files(
    tmp_path, run, caplog
):
    foreign = [tmp_path / name for name in ("notes.md", "stl_monitor.backup", "stl_monitor2-1.gz")]
    for path in foreign:
        path.write_text("mine")
    Node(tmp_path, name="/robot2/stl_monitor").watch(0, 1, lambda now: {})
    foreign += tmp_path.glob("robot2.*")
    Node(tmp_path).watch(20, 22, lambda now: {7: IN_AISLE})
    node = Node(tmp_path, max_bytes=30_000)
    for begin in range(100, 220, 5):
        node.watch(begin, begin + 5, walkers)
        assert size_of(tmp_path) <= 30_000
    assert size_of(tmp_path) > 25_000 and len(foreign) == 5 and all(p.exists() for p in foreign)
    kept = samples_in(tmp_path)
    oldest = min(t for _, t in kept)
    assert 120 < oldest < 190 and kept == samples_of(oldest, 220)
    assert "no fair sample" in caplog.text
    assert "worker/7 is violated" in run("inspect", tmp_path, "--at", TWO_PM + 20).out
    around_stop = PathInSpan(str(tmp_path), TimeSpan(TWO_PM, TWO_PM + 50, is_moment=True))
    assert [agent for agent, _ in samples_in(around_stop)] == ["worker/7"] * 10

    # With trouble all the time, excerpts still leave room for the latest tracks.
    node.watch(220, 300, lambda now: {int(now // 4): IN_AISLE})
    assert size_of(tmp_path) <= 30_000 and max(t for _, t in samples_in(tmp_path)) == 299.8
    assert sum(path.stat().st_size for path in tmp_path.glob("stl*excerpt*")) < 18_000


def test_the_oldest_go_first_even_when_the_computers_clock_jumps_back(tmp_path):
    node = Node(tmp_path, max_bytes=16_000).watch(0, 40, walkers)
    node.lead = 0.0
    node.watch(40, 80, walkers)
    kept = samples_in(tmp_path)
    assert kept == samples_of(min(t for _, t in kept), 80)


@pytest.mark.slow
def test_one_command_tells_why_the_robot_stopped(tmp_path, run, model_file):
    folder, page = tmp_path / "record", tmp_path / "why.html"
    node = Node(folder).watch(170, 185, walkers)
    node.watch(185, 190, lambda now: walkers(now) | {7: IN_AISLE}).watch(190, 200, walkers)
    node.watch(200, 203, lambda now: None)
    for now in range(210, 1500, 10):  # the tracker stays silent
        node.steady += 10
        node.tick(now, None)
    node.writer.flush()  # and the node is killed
    node = Node(folder).watch(1800, 1802, walkers)
    node.recorder.note_halt("The monitor has shut down.", TWO_PM + 1802, 3, is_last=True)
    node.writer.flush()

    def why(*moment):
        printed = run("report", model_file, folder, *moment, "--out", page).out
        return words(printed), page.read_text()

    printed, html = why("--at", "2024-03-09 14:03")
    assert "14:03:05 alert: worker/7 is violated at (12.0, 0.0)" in printed
    assert "14:03:05 stop for" in printed and "inside(walkway)" in printed
    assert "worker/7 is violated" in html and 'id="explorer"' in html
    printed, html = why("--at", "2024-03-09 14:20")
    assert "1 stop and no alert" in printed and "worker/7" not in printed
    assert "14:03:2" in printed and "blind. No input on /tracks" in printed
    assert "No input on /tracks" in html and "has no tracks" in html
    printed, _ = why("--at", "2024-03-09 14:27")
    assert "no stop" in printed and "14:24:50 silence for 310.0 s" in printed
    printed, _ = why("--at", "2024-03-09 15:00")
    assert "has shut down" in printed and "silence" not in printed
    refusal = run("report", model_file, folder, "--at", "2024-03-08", "--out", page, expect=2)
    assert "It begins at 2024-03-09 14:02:50" in refusal.err


def test_a_stop_whose_reason_changes_counts_once(tmp_path, run):
    node = Node(tmp_path).watch(10, 12, walkers)
    node.recorder.note_halt("First.", TWO_PM + 12, 3)
    node.recorder.note_halt("Second.", TWO_PM + 13, 4)
    node.watch(15, 17, walkers)
    node.recorder.note_halt("Third.", TWO_PM + 17, 8, is_last=True)
    node.writer.flush()
    printed = words(run("inspect", tmp_path).out)
    assert "logged 2 stops" in printed and "stop for 1.0 s: First." in printed
    assert "the stop goes on for 2.0 s: Second." in printed
    assert "stop to the end of this list: Third." in printed


@pytest.mark.slow
def test_one_command_learns_from_last_week(tmp_path, run, model_file):
    folder, config, out = tmp_path / "record", tmp_path / "site.yaml", tmp_path / "new.model"
    writer, recordings = RecordWriter(folder, "/n", 10**9), simulate(130).recordings
    for number, each in enumerate(recordings):
        wall = time.time() - 86_400 * (9 if number < 10 else 2)
        header = SegmentHeader(node="/n", run="0" * 8, frame="map", topics=("/people",))
        samples = Samples([each.agent] * len(each.times), each.classes, each.times, each.signals)
        writer.put(QueuedEntry(header, 0, {"kind": SAMPLES, "wall": wall}, samples))
        writer.flush()
    config.write_text("{formula: always(speed < 3), predictor: knn}")
    assert "Read 120 tracks" in run("learn", config, folder, "--since", "7d", "--out", out).err
    assert (load_model(out).frame, load_model(out).topics) == ("map", ("/people",))
    assert json.loads(run("evaluate", out, folder, "--until", "1w", "--json").out)["tracks"] == 10
    run("recalibrate", model_file, folder, "--since", "7d", "--out", out)
    assert load_model(out).formula == warehouse_model().formula


def test_a_full_disk_is_reported_and_what_waited_is_written_later(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    node = Node(tmp_path).watch(10, 12, walkers)
    files = sorted(tmp_path.iterdir())
    assert not node.writer.warning(time.monotonic())
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        node.watch(12, 16, walkers)
    assert "No space left" in node.writer.warning(time.monotonic())
    assert sorted(tmp_path.iterdir()) == files
    node.watch(16, 18, walkers)
    assert samples_in(tmp_path) == samples_of(10, 18)


def test_what_a_full_disk_lost_for_good_is_named_by_whatever_reads_the_record(
    tmp_path, monkeypatch, run
):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    node = Node(tmp_path).watch(10, 12, walkers)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        node.watch(12, 92, walkers)
    node.watch(92, 94, walkers)
    kept = sorted({t for _, t in samples_in(tmp_path)})
    lost = max(np.diff(kept))
    assert lost > 15
    printed = run("inspect", tmp_path)
    assert f"holes of {lost:.1f} s in all, from 2024-03-09 14:00:11" in words(printed.err)
    assert f"14:00:11 silence for {lost:.1f} s: The node ran, but" in words(printed.out)
    later = run("inspect", tmp_path, "--since", TWO_PM + 60)
    assert "holes" not in later.err and "The node ran" not in later.out


def test_a_jump_of_the_computers_clock_is_no_hole(tmp_path, run):
    node = Node(tmp_path).watch(10, 12, walkers)
    for lead, begin in ((TWO_PM - 3600, 12), (TWO_PM + 3600, 14)):
        node.lead = lead
        node.watch(begin, begin + 2, walkers)
    printed = run("inspect", tmp_path)
    assert samples_in(tmp_path) == samples_of(10, 16)
    assert "holes" not in printed.err and "The node ran" not in printed.out


def test_a_folder_that_vanishes_is_reported_and_made_again_but_not_its_parent(tmp_path):
    folder = tmp_path / "disk" / "record"
    node = Node(folder).watch(10, 12, walkers)
    shutil.rmtree(folder.parent)
    node.watch(12, 15, walkers)
    assert "No such file" in node.writer.warning(time.monotonic()) and not folder.parent.exists()
    folder.parent.mkdir()
    node.watch(15, 16, walkers)
    assert samples_in(folder) == samples_of(12, 16)


def test_a_disk_that_hangs_holds_up_no_entry_and_loses_samples_before_stops(tmp_path, monkeypatch):
    hangs, freed = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (hangs.set(), freed.wait()))
    node = Node(tmp_path)
    node.recorder.note_halt("First.", TWO_PM, 0)
    node.writer.start()
    assert hangs.wait(30)
    assert "lags behind" in node.writer.warning(time.monotonic() + 6)
    one = Samples(["a"], [""], np.zeros(1), {"x": np.zeros(1), "y": np.zeros(1)})
    header = SegmentHeader(node="/stl_monitor", run="0" * 8)
    for _ in range(40_000):
        node.writer.put(QueuedEntry(header, 0, {"kind": SAMPLES, "wall": TWO_PM}, one))
    node.recorder.note_halt("Second.", TWO_PM + 1, 1)
    assert "samples are being lost" in node.writer.warning(time.monotonic())
    freed.set()
    node.writer.close(wait=True)
    for thread in threading.enumerate():
        if thread.name == "record":
            thread.join(60)
    lines = b"".join(gzip.decompress(f.read_bytes()) for f in tmp_path.glob("*[0-9a-f].record.gz"))
    assert b"Second." in lines and 20_000 < lines.count(b'"samples"') < 30_000


@pytest.mark.parametrize(
    ("options", "since", "until"),
    [
        ({"at": "13:03"}, -3450, -3330),
        ({"at": "13:03:20"}, -3430, -3370),
        ({"at": "14:03"}, -86_250, -86_130),
        ({"since": "7d", "until": "30min"}, -604_800, -1800),
        ({"since": "9:00", "until": "17:00"}, -29 * 3600, -21 * 3600 + 60),
        ({"since": "2024-03-08", "until": "2024-03-08"}, -38 * 3600, -14 * 3600),
        ({"since": str(TWO_PM - 5)}, -5, math.inf),
    ],
)
def test_times_are_read_as_people_mean_them(options, since, until):
    span = parse_span(**options, now=TWO_PM)
    assert (span.since - TWO_PM, span.until - TWO_PM) == (since, until)


def test_a_table_is_cropped_by_its_stamps_and_bad_times_are_refused(tmp_path, run):
    table = tmp_path / "walk.csv"
    table.write_text("agent,time,x,y\n" + "".join(f"a,{t},{t},0\n" for t in range(20)))
    assert "with 6 samples" in run("inspect", table, "--since", 5, "--until", 10).out
    for options, complaint in (
        (["--since", "1970-01-01T00:01Z"], "has no stamps from"),
        (["--since", "25:00"], "Cannot read the time"),
        (["--since", "1h", "--until", "2h"], "Swap them"),
        (["--since", "1h", "--at", "2h"], "either --at"),
    ):
        assert complaint in run("inspect", table, *options, expect=2).err
