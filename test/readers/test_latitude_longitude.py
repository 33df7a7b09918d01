"""Latitude and longitude, in tables and in messages, around one origin."""

import numpy as np
import pytest
from bag_cases import build, drive, fix, record, types_with, xs
from table_cases import about, margins, table

from stl_conformal_ros import learn, load_model, replay, save_model
from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.readers import DataError, read_data
from stl_conformal_ros.tracks import TrackError

ROWS = " / b,0,48.1,11.5 / b,1,48.10009,11.5"  # 10 m north
ORIGIN = (48.1, 11.5)
# Metres in a degree there, from the radii of curvature of WGS 84.
NORTH, EAST = 111_192.3, 74_481.1


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("id,time,latitude,longitude", {}),
        ("id,time,Lat (°),Lon (°)", {}),
        ("id,time,gps_lat,gps_lng", {}),
        ("id,time,latitude,longitude", {"x": "longitude", "y": "latitude"}),
        ("id,time,latitude,longitude", {"x": "latitude", "y": "longitude"}),
        ("id,time,latitude,longitude", {"x": 4, "y": 3}),
        ("id,time,Breite,Länge", {"lat": "Breite", "lon": "Länge"}),
        ("id,time,x,y", {"latitude": "x", "longitude": "y"}),
        ("# no header", {"agent": 1, "time": 2, "lat": 3, "lon": 4}),
    ],
)
def test_degrees_become_metres_however_they_are_named(tmp_path, header, columns):
    assert margins(table(tmp_path, header + ROWS), columns=columns) == about({"b": -8})


def test_x_is_east_and_y_is_north_of_the_origin(tmp_path, caplog):
    rows = "id,t,lat,lon / a,0,48.1,11.501 / a,1,0,0 / a,2,,11.5 / a,9,48.099,11.5"
    [recording] = read_data(table(tmp_path, rows), SourceConfig(origin=ORIGIN)).recordings
    assert recording.signals["x"] == about([EAST / 1000, 0])
    assert recording.signals["y"] == about([0, -NORTH / 1000])
    assert "Dropped 2 samples" in caplog.text


def test_the_date_line_is_no_edge(tmp_path):
    rows = "id,t,lat,lon / a,0,0.001,179.9999955 / a,1,0.001,-179.9999955"
    assert margins(table(tmp_path, rows)) == about({"a": 1})


def test_beside_x_and_y_they_are_further_signals(tmp_path):
    data = read_data(table(tmp_path, "id,t,x,y,lat,lon / a,0,1,2,48,11"))
    assert data.origin is None
    assert dict(data.recordings[0].signals) == {"x": 1, "y": 2, "lat": 48, "lon": 11}


def test_tables_and_bags_share_one_origin(tmp_path):
    first = table(tmp_path, "id,t,lat,lon / a,0,48.1,11.5")
    second = record(tmp_path / "bag", [("/fix", 1, fix(1, 48.1, 11.501))])
    assert xs(read_data([first, second])) == {"a": about([0]), "/fix": about([EAST / 1000])}


def test_degrees_do_not_mix_with_metres_of_an_unknown_origin(tmp_path, caplog):
    files = [table(tmp_path, "id,t,lat,lon" + ROWS), table(tmp_path, "id,t,x,y / a,0,1,2", "m.csv")]
    with pytest.raises(DataError, match=r"source\.origin"):
        read_data(files)
    assert list(xs(read_data(tmp_path))) == ["a"] and "Skipped" in caplog.text


def test_a_fix_is_in_no_frame_and_a_lost_one_is_dropped(tmp_path):
    fixes = [fix(1, 0, 0, status=-1), fix(2, *ORIGIN), fix(2.5, 48, 11, status=-1)]
    fixes.append(fix(3, 48.10009, 11.5, status=-2))  # a publisher that sets no status
    bag = record(tmp_path / "bag", [("/fix", 3, each) for each in fixes])
    assert margins(bag, frame="map") == about({"/fix": -8})


def test_a_fix_is_the_topic_only_where_nothing_else_fits(tmp_path):
    bag = record(tmp_path / "bag", [("/fix", 1, fix(1, *ORIGIN)), *drive(2)])
    assert read_data(bag).topics == ("/odom",)
    assert read_data(bag, SourceConfig(topic="/fix")).origin == ORIGIN


@pytest.mark.parametrize(
    "fields",
    [{"lat": "latitude", "lon": "longitude"}, {"x": "latitude", "y": "longitude"}],
)
def test_fields_of_other_types_may_be_degrees(tmp_path, fields):
    name = "site_msgs/msg/Place"
    store = types_with({name: "float64 latitude\nfloat64 longitude"})
    places = [{"latitude": north, "longitude": 11.5} for north in (48.1, 48.10009)]
    entries = [("/at", time, build(name, each, store)) for time, each in enumerate(places, 1)]
    bag = record(tmp_path / "bag", entries, store=store)
    assert margins(bag, fields=fields) == about({"/at": -8})


def test_the_model_keeps_its_origin_for_all_later_data(run, tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        f"{agent},{agent + step / 5},{48.1 + lane / NORTH},{11.5 + step / 4 / EAST}"
        for agent, lane in enumerate(rng.uniform(0, 1, 50))
        for step in range(12)
    ]
    config = {"formula": "always(y < 5)", "predictor": "knn"}
    save_model(learn(config, table(tmp_path, ["id,t,lat,lon", *rows])), tmp_path / "model")
    model = load_model(tmp_path / "model")
    far = table(tmp_path, "id,t,lat,lon / a,0,48.101,11.5 / a,1,48.101,11.50001", "far.csv")
    assert [row.robustness for row in replay(model, far)][-1] == pytest.approx(-105.7, abs=1)
    with pytest.raises(TrackError, match="another origin"):
        tracks_for(model, read_data(far))

    (tmp_path / "other.yaml").write_text("source: {origin: [48.101, 11.5]}")
    words = [
        tmp_path / "model",
        far,
        "--config",
        tmp_path / "other.yaml",
        "--out",
        tmp_path / "out",
    ]
    run("replay", *words)
    assert "violated" in (tmp_path / "out").read_text()
