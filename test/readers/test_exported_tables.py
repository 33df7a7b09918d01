"""Tables as loggers, simulators and public data sets write them. Every agent moves at 1 m/s."""

import sqlite3
from contextlib import closing

import pytest
from table_cases import about, margins, table

from stl_conformal_ros import load_config
from stl_conformal_ros.config import ConfigError, SourceConfig
from stl_conformal_ros.readers import DataError, read_data


def times_in(data, **source):
    recordings = read_data(data, SourceConfig(**source)).recordings
    return {each.agent: (each.times - each.times[0]).round(4).tolist() for each in recordings}


def walk(header, *cells, end=",{x},0"):
    """Write a row for each of the leading cells, half a second and half a metre apart."""
    return [header, *(cell + end.format(x=n / 2) for n, cell in enumerate(cells))]


STAMPS = "7,0", "7,500000000", "8,0", "8,500000000"
NIGHT = "23:59:59.0", "23:59:59.5", "00:00:00.0", "00:00:00.5"


def dated(eve, morning):
    return [f"{day},{time}" for day, time in zip([eve, eve, morning, morning], NIGHT, strict=True)]


@pytest.mark.parametrize(
    "rows",
    [
        walk("sec,nanosec,x,y", *STAMPS),
        walk("secs,nsecs,x,y", *STAMPS),
        walk("header.stamp.sec,header.stamp.nanosec,x,y", *STAMPS),
        walk("stamp_sec,stamp_nsec,x,y", *STAMPS),
        walk("time_s,time_us,x,y", "7,0", "7,500000", "8,0", "8,500000"),
        walk("time_s,time_ms,x,y", "7,7000", "7,7500", "8,8000", "8,8500"),
        walk("Date,Time,x,y", *dated("2024-01-31", "2024-02-01")),
        walk("UTC Date,UTC Time,x,y", *dated("2024/01/31", "2024/02/01")),
        walk("Date,Time,x,y", *dated("31.01.2024", "01.02.2024")),
        walk("Date,Time,x,y", *dated("01/02/2024", "01/03/2024")),
        walk("Date,Time,x,y", *dated("01/02/2024", "02/02/2024")),
        walk("Date,Time,x,y", *dated("45322", "45323")),
        [*walk("Date,Time,x,y", *dated("2024-01-31", "2024-02-01")), "Total,,3,0"],
        walk("nanosec,sec,x,y", "0,7.0", "5e8,7.0", "0,8.0", "5e8,8.0"),
        walk("time,sec,nanosec,x,y", "0,1,1", "0.5,2,2", "1,3,3", "1.5,4,4"),
        walk("time,x,y", *NIGHT),
        walk("time,x,y", *NIGHT)[:1] + walk("", *NIGHT)[:0:-1],
    ],
    ids=lambda rows: f"{rows[0]} {rows[-1]}",
)
def test_a_time_in_two_columns_or_past_midnight_is_one_time(tmp_path, rows):
    assert times_in(table(tmp_path, rows)) == {"tracks": [0, 0.5, 1, 1.5]}
    assert margins(tmp_path) == about({"tracks": 1})


def test_two_columns_of_time_can_be_named(tmp_path):
    data = table(tmp_path, walk("a,b,x,y", *STAMPS))
    assert times_in(data, columns={"time": ["a", "b"]}) == {"tracks": [0, 0.5, 1, 1.5]}
    data = table(tmp_path, walk("a,b,x,y", *dated("2024-01-31", "2024-02-01")))
    assert times_in(data, columns={"time": ["a", "b"]}) == {"tracks": [0, 0.5, 1, 1.5]}


def test_times_of_day_run_on_through_several_midnights_but_not_within_one_day(tmp_path):
    hours = [f"a,{n // 2 % 24}:{n % 2 * 30:02}:00,0,0" for n in range(40, 110)]
    assert times_in(table(tmp_path, ["id,time,x,y", *hours]))["a"] == [1800 * n for n in range(70)]
    day = table(tmp_path, "id,time,x,y / a,21:00:00,0,0 / b,08:00:00,0,0")
    assert [each.times[0] / 3600 for each in read_data(day).recordings] == [21, 8]


@pytest.mark.parametrize(("names", "agents"), [(",,,,,", ["tracks"]), ("A,,,B,,", ["A", "B"])])
def test_a_name_that_is_empty_or_only_heads_its_track(tmp_path, names, agents):
    rows = [
        f"T,2024-01-31 12:00:0{n},{48 + n / 111_200},11,{name}"
        for n, name in enumerate(names.split(","))
    ]
    data = table(tmp_path, ["type,date time,latitude,longitude,name", *rows])
    assert margins(data) == about(dict.fromkeys(agents, 1))


@pytest.mark.parametrize("title", ["# framerate: 16 fps", "#FPS=16.00", "% filmed at 16 fps"])
def test_a_rate_above_the_header_is_read(tmp_path, caplog, title):
    rows = [title, "# id frame x/m y/m z/m", *(f"1 {n} {n / 16} 0 1.8" for n in range(17))]
    assert margins(table(tmp_path, rows)) == about({"1": 1}) and not caplog.text
    assert margins(tmp_path, rate=32) == about({"1": 0}) and "It states 16 frames" in caplog.text


@pytest.mark.parametrize("step", [(100, 0), (60, -80)])
def test_init_takes_whole_millimetres_for_the_position(run, tmp_path, step):
    rows = [
        f"{1351034400 + n / 10},{who},{37000 + n * step[0]},{-18000 + who + n * step[1]},"
        f"{1601.2 + n % 3},{942.3 + n},0.58,0.6"
        for n in range(20)
        for who in (91, 92)
    ]
    run("init", table(tmp_path, rows), "--out", tmp_path / "atc.yaml")
    source = load_config(tmp_path / "atc.yaml").source
    assert (source.columns["x"], source.columns["y"], source.length_unit) == ("3", "4", "mm")
    assert margins(tmp_path, tmp_path / "atc.yaml") == about({"91": 1, "92": 1})


ROSTOPIC = (
    "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.pose.pose.position.x,"
    "field.pose.pose.position.y,field.pose.pose.orientation.x,field.twist.twist.linear.x"
)


def echoed(stamp):
    rows = (f"{17 * 10**17 + n * 10**9},{n},{stamp(n)},map,{n},0,0,1" for n in range(3))
    return [ROSTOPIC, *rows]


@pytest.mark.parametrize(
    ("rows", "agent"),
    [
        (echoed(lambda n: (5 + n) * 10**9), "tracks"),
        (echoed(lambda n: 0), "tracks"),
        ("timestep_time;vehicle_id;vehicle_x;vehicle_y / 0.00;v;0;0 / 1.00;v;1;0", "v"),
        ("time,cart_id,cart_x,cart_y / 0,c,0,0 / 1,c,1,0", "c"),
        ("__time,/odom/pose/position/x,/odom/pose/position/y / 0,0,0 / 1,1,0", "tracks"),
        ("# framerate: 16 / #ID FR X Y Z / 3 0 0 0 0 / 3 16 1 0 0", "3"),
        ("PersID,t,x,y / 3,0,0,0 / 3,1,1,0", "3"),
        ("t,transform.translation.x,transform.translation.y / 0,0,0 / 1,1,0", "tracks"),
    ],
)
def test_usual_names_are_found_after_an_exporters_prefix(tmp_path, rows, agent):
    assert margins(table(tmp_path, rows)) == about({agent: 1})


def test_all_missing_columns_are_named_at_once(tmp_path):
    with pytest.raises(DataError, match="no column 'time' or 'x' or 'y' among"):
        read_data(table(tmp_path, "id,when,accel_x,accel_y / a,0,0,0 / a,1,1,0"))


@pytest.mark.parametrize("placeholder", ["-1", "-1.0", "NaN"])
def test_an_id_for_the_untracked_is_left_out_and_counted(tmp_path, caplog, placeholder):
    rows = "id,t,x,y,class / a,0,0,0,p / -1,0,9,0,p / -1,0,20,0,q / a,1,1,0,p / -1,1,49,0,p"
    assert margins(table(tmp_path, rows.replace("-1", placeholder))) == about({"a": 1})
    assert "Dropped 3 samples: an id such as -1" in caplog.text


def test_one_agent_may_have_the_id_minus_one(tmp_path):
    assert margins(table(tmp_path, "id,t,x,y / -1,0,0,0 / -1,1,1,0")) == about({"-1": 1})


MARKED = "id,t,x,y,lost,score,state / a,0,0,0,0,.9,ok / a,.5,40,0,1,.1,Lost / a,1,1,0,0.0,.8,new"


@pytest.mark.parametrize(
    "where",
    [{"lost": 0}, {"lost": False}, {5: 0}, {"score": "> 0.5"}, {"score": [">=0.8", "<1"]}]
    + [{"state": value} for value in (["ok", "new"], "!= lost")],
)
def test_rows_are_chosen_by_any_column(tmp_path, caplog, where):
    assert margins(table(tmp_path, MARKED), where=where) == about({"a": 1})
    assert "Dropped 1 samples" in caplog.text


def test_marked_rows_and_a_mistyped_filter_are_pointed_out(tmp_path, caplog):
    margins(table(tmp_path, MARKED))
    assert "set 'source.where: {lost: 0}'" in caplog.text
    margins(tmp_path, where={"lots": 0})
    assert "'source.where' names 'lots'" in caplog.text
    with pytest.raises(ConfigError, match=r"source\.where\.score"):
        load_config({"source": {"where": {"score": "> high"}}})


def test_mot_tables_of_nine_columns_have_no_place_on_the_ground(tmp_path):
    rows = [f"{n},{who},{100 + 7 * n},40,30,80,1,1,0.{n}" for n in range(1, 9) for who in (1, 2)]
    columns = {"time": 1, "agent": 2, "x": 8, "y": 9}
    with pytest.raises(DataError, match="class and visibility"):
        margins(table(tmp_path, rows), columns=columns, rate=7)
    in_pixels = margins(tmp_path, columns=columns | {"x": 3, "y": 4}, rate=7, length_unit=1 / 49)
    assert in_pixels == about({"1": 1, "2": 1})


@pytest.mark.parametrize(
    ("name", "content", "format_name"),
    [
        ("run.gpx", b'<?xml version="1.0"?>\n<gpx version="1.1">\n<trk/></gpx>', "GPX"),
        ("run.txt", b'{"time": 0, "x": 1, "y": 2}\n{"time": 1, "x": 2, "y": 2}\n', "ndjson"),
        ("run.json", b'[\n {"time": 0}]', "JSON"),
        ("run.csv", b"version https://git-lfs.github.com/spec/v1\noid sha256:00\n", "Git LFS"),
        ("run.csv", b"<!DOCTYPE html><html>", "a web page"),
        ("run.h5", b"\x89HDF\r\n\x1a\n\0\0", "HDF5"),
    ],
)
def test_another_format_is_named(tmp_path, name, content, format_name):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(DataError, match=f"is (only a )?{format_name}"):
        read_data(tmp_path / name)


def test_a_database_that_is_no_bag_is_not_called_damaged(tmp_path):
    with closing(sqlite3.connect(tmp_path / "run.db3")) as database:
        database.execute("CREATE TABLE trajectories (x REAL)")
    with pytest.raises(DataError, match="no bag: its tables are trajectories") as refusal:
        read_data(tmp_path / "run.db3")
    assert "recover" not in str(refusal.value)
