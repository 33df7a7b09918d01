"""Rows that are not one agent, on one clock, in one frame."""

import numpy as np
import pytest
from bag_cases import odometry, record, xs
from table_cases import about, margins, table

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import DataError, read_data

TWO = about({"a": 1, "a#2": 1})
RESTARTS = {
    "elsewhere": ([0, 1, 2, 0.2, 1.2, 2.2], [0, 1, 2, 50, 51, 52]),
    "at the same stamps": ([0, 1, 2, 0, 1, 2], [0, 1, 2, 50, 51, 52]),
    "on the same route": ([0, 1, 2, 0.2, 1.2, 2.2], [0, 1, 2, 0, 1, 2]),
    "after two rows": ([0, 1, 0.2, 1.2], [0, 1, 50, 51]),
    "within a second": ([0, 0.2, 0.4, 0.1, 0.3, 0.5], [0, 0.2, 0.4, 5, 5.2, 5.4]),
    "by wrapping": ([3, 4, 5, 0, 1, 2], [0, 1, 2, 3, 4, 5]),
}


def rows_of(times, x):
    return ["agent,time,x,y", *(f"a,{time},{each},0" for time, each in zip(times, x, strict=True))]


@pytest.mark.parametrize("case", RESTARTS)
def test_a_clock_that_restarts_begins_a_new_track(tmp_path, caplog, case):
    assert margins(table(tmp_path, rows_of(*RESTARTS[case]))) == TWO
    assert "The clock jumps back in 1 tracks" in caplog.text


def test_an_agent_written_newest_first_hides_no_restart_of_another(tmp_path):
    rows = rows_of(*RESTARTS["elsewhere"]) + [f"b,{-n},{n},0" for n in range(9)]
    assert margins(table(tmp_path, rows)) == about({"a": 1, "a#2": 1, "b": 1})


def test_a_bag_of_the_same_samples_gives_the_same(tmp_path):
    samples = enumerate(zip(*RESTARTS["elsewhere"], strict=True))
    entries = [("/a", 100 + n, odometry(100 + time, x)) for n, (time, x) in samples]
    assert margins(record(tmp_path / "bag", entries)) == about({"/a": 1, "/a#2": 1})


DISORDERS = {
    "shuffled": lambda rng, n: rng.permutation(n),
    "reversed": lambda rng, n: np.arange(n)[::-1],
    "second half first": lambda rng, n: np.roll(np.arange(n), n // 2),
    "dealt into two files": lambda rng, n: np.argsort(rng.random(n) < 0.5, kind="stable"),
    "late in bursts": lambda rng, n: np.argsort(np.arange(n) + 9 * (np.arange(n) % 20 < 3)),
    "twice": lambda rng, n: np.tile(np.arange(n), 2),
}


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("case", DISORDERS)
def test_rows_out_of_order_are_one_track(tmp_path, case, noise):
    rng = np.random.default_rng(0)
    for count in (6, 12, 60, 300):
        times = np.arange(count) / 5
        x = 9 * np.sin(times / 7) + rng.normal(0, noise, count)
        order = DISORDERS[case](rng, count)
        [recording] = read_data(table(tmp_path, rows_of(times[order], x[order]))).recordings
        assert recording.signals["x"].tolist() == x[np.sort(order)].tolist()


def test_two_agents_that_share_an_id_in_turns_are_a_warning(tmp_path, caplog):
    read_data(table(tmp_path, rows_of(np.arange(20) / 10, [0, 3] * 10)))
    assert "leaps away and back" in caplog.text


CASES = " / 1,7,0,0,0 / 2,7,0,50,0 / 1,7,1,1,0 / 2,7,1,51,0"


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("case_id,track_id,t,x,y", {"agent": ["case_id", "track_id"]}),
        ("case_id,track_id,t,x,y", {}),
        ("day,id,t,x,y", {"agent": ["day", 2]}),
    ],
)
def test_ids_that_repeat_by_case_are_agents_of_their_own(tmp_path, header, columns):
    assert margins(table(tmp_path, header + CASES), columns=columns) == about({"1/7": 1, "2/7": 1})


def test_cases_are_inputs_of_their_own(tmp_path):
    recordings = read_data(table(tmp_path, "case_id,id,t,x,y" + CASES)).recordings
    assert [each.source.input for each in recordings] == [0, 1]


def test_an_agent_that_goes_on_from_run_to_run_stays_one(tmp_path):
    rows = ["run,id,t,x,y", *(f"{run},a,{n},{n},0" for n, run in enumerate("11221122"))]
    assert margins(table(tmp_path, rows)) == about({"a": 1})


FRAMES = "id,t,x,y,frame_id / a,0,0,0,map / a,0.5,90,0,odom / a,1,1,0,/map / a,2,2,0,"


def test_rows_in_several_frames_are_never_mixed(tmp_path, caplog):
    with pytest.raises(DataError, match="several frames: 'map', 'odom'"):
        read_data(table(tmp_path, FRAMES))
    assert xs(read_data(table(tmp_path, FRAMES), SourceConfig(frame="map"))) == {"a": [0, 1, 2]}
    assert "Dropped 1 samples: in another frame" in caplog.text


def test_a_table_in_one_frame_names_it(tmp_path, caplog):
    path = table(tmp_path, "id,t,x,y,frame / a,0,0,0,odom / a,1,1,0,odom")
    assert read_data(path, SourceConfig(rate=10)).frame == "odom"
    assert read_data(path, SourceConfig(frame="map")).frame == "map"
    assert "in the frame 'odom', and were taken to be in 'map'" in caplog.text


@pytest.mark.parametrize("frame", ["{}", "img_000{}", "{}.jpg"])
def test_frames_of_a_video_are_no_frames_of_reference(tmp_path, frame):
    rows = ["id,t,x,y,frame", *(f"a,{n},{n},0,{frame.format(n)}" for n in range(3))]
    assert margins(table(tmp_path, rows)) == about({"a": 1})
