"""convert, inspect and init."""

import re

import numpy as np
import pytest
from bag_cases import build, contents, drive, record

from stl_conformal_ros.config import load_config
from stl_conformal_ros.readers import read_data, write_csv


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        (f"w{agent}", agent + step / 5, step / 4, lane + rng.normal(0, 0.02), "walker")
        for agent, lane in enumerate(rng.uniform(0, 1, 60))
        for step in range(15)
    ]
    write_csv(tmp_path / "walkers.csv", ["agent", "time", "x", "y", "class"], rows)
    return tmp_path / "walkers.csv"


@pytest.fixture
def fleet(tmp_path):
    entries = drive(30, topic="/a/odom") + drive(20, topic="/b/odom")
    entries += [("/legs", 1, build("geometry_msgs/msg/PoseArray"))]
    return record(tmp_path / "fleet", [*entries, ("/chat", 1, build("std_msgs/msg/String"))])


def test_a_table_goes_to_a_bag_and_back_unchanged(run, table, tmp_path):
    assert "900 samples of 60 agents" in run("convert", table, "--out", tmp_path / "bag").out
    run("convert", tmp_path / "bag", "--out", tmp_path / "again.csv")
    assert contents(read_data(tmp_path / "again.csv")) == contents(read_data(table))
    assert read_data(tmp_path / "bag").topics == ("/tracks",)


def test_convert_takes_a_topic_and_names_a_wrong_one(run, fleet, tmp_path):
    out = tmp_path / "out.csv"
    run("convert", fleet, "--out", out, "--topic", "/b/odom")
    written = out.read_text()
    assert written.startswith("agent,time,x,y\n/b/odom,100.0,0.0,0.0\n")
    assert "Did you mean" in run("convert", fleet, "--out", out, "--topic", "/c/odom", expect=2).err
    assert out.read_text() == written


def test_convert_never_overwrites_its_input(run, table, fleet):
    for data, out in [(table, table), (fleet, fleet), (fleet, fleet / "fleet.mcap")]:
        assert "Cannot write" in run("convert", data, "--out", out, expect=2).err


def test_inspect_surveys_an_unknown_bag(run, fleet):
    usable, others = run("inspect", fleet).out.split("Other topics:")
    for fact in (
        "/a/odom",
        "30 messages",
        "10 Hz",
        "x 0.00 to 29.00 m",
        "map",
        "too few for alpha",
    ):
        assert fact in usable
    assert "/chat" in others and "Run a tracker" in others


def test_inspect_describes_a_table_and_keeps_its_names_harmless(run, table):
    table.write_text(table.read_text().replace("walker", "\x1b[2Jwalker"))
    out = run("inspect", table).out
    assert "60, with 900 samples" in out and "enough for alpha 0.1" in out
    assert "\x1b" not in out


@pytest.mark.slow
def test_init_writes_a_config_that_learn_accepts_and_inspect_shows_the_model(run, table, tmp_path):
    config, model = tmp_path / "site.yaml", tmp_path / "site.model"
    run("init", table, "--out", config)
    assert run("init", table).out == config.read_text()
    assert "may hold your edits" in run("init", table, "--out", config, expect=2).err
    with config.open("a") as edited:
        edited.write("search: {iterations: 5}\npredictor: knn\n")
    learned = run("learn", config, table, "--out", model).out
    assert run("inspect", model).out == learned


def test_every_commented_key_of_init_is_real(run, table, tmp_path):
    (tmp_path / "all.yaml").write_text(re.sub(r"(?m)^( *)# ", r"\1", run("init", table).out))
    config = load_config(tmp_path / "all.yaml")
    assert config.regions and config.atoms and config.formula and config.tracks.horizon
    assert (config.source.topic, config.source.frame) == (("/tracks",), "map")


def test_init_suits_one_slow_robot_that_never_ends(run, tmp_path):
    rows = [("robot", 2 * step, np.cos(step / 9), np.sin(step / 9)) for step in range(900)]
    write_csv(tmp_path / "robot.csv", ["agent", "time", "x", "y"], rows)
    assert "windows" in run("init", tmp_path / "robot.csv", "--out", tmp_path / "c.yaml").err
    config = load_config(tmp_path / "c.yaml")
    assert (config.period, config.tracks.gap, config.tracks.horizon) == (2, 6, 20)
    with (tmp_path / "c.yaml").open("a") as edited:
        edited.write("formula: always(x < 2)\npredictor: knn\n")
    run("learn", tmp_path / "c.yaml", tmp_path / "robot.csv", "--out", tmp_path / "model")


def test_init_keeps_the_topic_pattern_and_warns_of_too_few_tracks(run, fleet, tmp_path):
    assert "too few" in run("init", fleet, "--topic", "*/odom", "--out", tmp_path / "c.yaml").err
    assert load_config(tmp_path / "c.yaml").source.topic == ("*/odom",)


@pytest.mark.parametrize(
    "source",
    [
        "{length_unit: ft}",
        "{columns: {agent: 1, time: 2, x: 3, y: 4}, length_unit: cm}",
        "{columns: {agent: 1, time: 2, lat: 3, lon: 4}}",
        "{columns: {lat: y, lon: x}}",
    ],
)
def test_a_converted_table_reads_the_same_with_the_config_that_made_it(run, tmp_path, source):
    config, data, out = (tmp_path / name for name in ("site.yaml", "in.csv", "out.csv"))
    config.write_text(f"source: {source}")
    data.write_text("id,t,x,y\na,0,48,11\na,1,48.00001,11\n")
    run("convert", data, "--config", config, "--out", out)
    keys = load_config(config).source
    assert contents(read_data(out, keys)) == contents(read_data(data, keys))


def test_init_fixes_the_origin_and_inspect_shows_it(run, tmp_path):
    (tmp_path / "gps.csv").write_text("t,lat,lon\n0,48.1,11.5\n1,48.1,11.5\n")
    assert "latitude 48.1, longitude 11.5" in run("inspect", tmp_path / "gps.csv").out
    run("init", tmp_path / "gps.csv", "--out", tmp_path / "site.yaml")
    assert load_config(tmp_path / "site.yaml").source.origin == (48.1, 11.5)
