"""Whoever does what an error or a warning says gets the data read, and read right."""

import ast
import gzip
import re
import zipfile
from pathlib import Path

import pytest
from bag_cases import build, fix, header, odometry, pose, record, transform, types_with
from table_cases import about, margins, table

from stl_conformal_ros import UserError, learn, readers
from stl_conformal_ros.demo.warehouse import simulate
from stl_conformal_ros.readers.tables import files
from stl_conformal_ros.tracks.building import recorded

ROWS = " / a,0,0,0 / a,1,1,0"
PLAIN = "id,t,x,y" + ROWS
SPOT = "site_msgs/msg/Spot"
STORE = types_with(
    {
        SPOT: "std_msgs/Header header\nfloat64 x\nfloat64 y",
        "site_msgs/msg/Person": "uint64 track_id\ngeometry_msgs/PoseWithCovariance pose",
        "pedsim_msgs/msg/TrackedPersons": "std_msgs/Header header\nsite_msgs/Person[] tracks",
        "site_msgs/msg/Crowd": "std_msgs/Header header\nsite_msgs/Person[] tracks",
    }
)
TESTED_ELSEWHERE = ("writer", "given_data", "frames", "scenes")
FLAT = {"x": "x", "y": "y"}


def walk(topic="/odom", stamp=lambda time: time, pace=1, **options):
    return [(topic, t, odometry(stamp(t), pace * t, **options)) for t in (1, 2, 3)]


def spots():
    return [("/spot", t, build(SPOT, {"header": header(t), "x": t}, STORE)) for t in (1, 2)]


def persons(type_name, seen=((0,), (0,))):
    def message(time, lanes):
        tracks = [{"track_id": n, "pose": {"pose": pose(time, y)}} for n, y in enumerate(lanes)]
        return build(type_name, {"header": header(time), "tracks": tracks}, STORE)

    times = [(4 * number + step, lanes) for number, lanes in enumerate(seen) for step in (1, 2)]
    return [("/people", time, message(time, lanes)) for time, lanes in times]


def with_definition(text):
    return lambda folder: record(folder / "bag", spots(), store=STORE, definitions={SPOT: text})


def definitions(folder):
    (folder / "Spot.msg").write_text("std_msgs/Header header\nfloat64 x\nfloat64 y")
    return {"fields": FLAT, "definitions": str(folder)}


def archive(folder):
    with zipfile.ZipFile(folder / "tracks.zip", "w") as packed:
        packed.write(table(folder, PLAIN), "tracks.csv")
    return folder / "tracks.zip"


def beside_metres(folder):
    fixes = [("/fix", t, fix(t, 48.1 + t / 111_192, 11.5)) for t in (1, 2)]
    return [record(folder / "bag", fixes), table(folder, PLAIN)]


def text(rows, encoding="utf-8"):
    return rows.replace(" / ", "\n").encode(encoding)


# The words, the data and its keys; then keys to change, or what to make of the data.
# All agents move at 1 m/s.
ERRORS = [
    ("Give their numbers, from 1", "0.5 7 0 0 / 1.5 7 1 0", {}, "as guessed"),
    (
        "give the metres in one",
        [f"{n},7,{2 * n}.5,0.5,9,9,1,1,1" for n in range(9)],
        {},
        {"columns": {"time": 1, "agent": 2, "x": 3, "y": 4}, "rate": 25, "length_unit": 0.02},
    ),
    ("If the camera looks straight down", walk(frame="optical"), {}, {"frame": "optical"}),
    (
        "class and visibility",
        [f"{n},7,{2 * n}.5,0.5,9,9,1,1,1" for n in range(9)],
        {"columns": {"time": 1, "agent": 2, "x": 8, "y": 9}, "rate": 25},
        {"columns": {"time": 1, "agent": 2, "x": 3, "y": 4}, "length_unit": 0.02},
    ),
    ("Add one, with at most", "a;b;c", {}, PLAIN),
    ("name it in 'source.columns.x'", "id,t,east,y" + ROWS, {}, {"columns": {"x": "east"}}),
    ("Rename one, or name it", "id,t,east,y" + ROWS, {}, PLAIN),
    (
        "choose with 'source.columns.x'",
        "id,t,x,y,X / a,0,0,0,0 / a,1,1,0,9",
        {},
        {"columns": {"x": "x"}},
    ),
    (
        "a number from 1 will also do",
        "id,t,x,y,x / a,0,0,0,0 / a,1,1,0,9",
        {"columns": {"x": "x"}},
        {"columns": {"x": 3}},
    ),
    (
        "count from 1 to 4",
        "0 7 0 0 / 1 7 1 0",
        {"columns": {"time": 0, "x": 2, "y": 3}},
        {"columns": {"time": 1, "x": 3, "y": 4}},
    ),
    (
        "tells agents apart",
        "who,t,x,y" + ROWS + " / b,5,0,0 / b,6,1,0",
        {},
        {"columns": {"agent": "who"}},
    ),
    ("set it to []", "gear,t,x,y" + ROWS + " / b,2,2,0 / b,3,3,0", {}, {"columns": {"agent": []}}),
    (
        "or a list of them",
        ["day,id,t,x,y", *(f"{d},a,{t},{t},{d}" for t in range(4) for d in (1, 2))],
        {},
        {"columns": {"agent": ["day", "id"]}},
    ),
    (
        "--frame or 'source.frame'",
        "id,t,x,y,frame / a,0,0,0,map / a,1,1,0,map / a,2,0,0,odom",
        {},
        {"frame": "map"},
    ),
    ("a second in 'source.rate'", "id,frame,x,y / a,0,0,0 / a,25,1,0", {}, {"rate": 25}),
    ("'source.rate' if it counts", "id,t,x,y / a,0,0,0 / a,25,1,0", {}, {"rate": 25}),
    ("'source.rate' if it counts", "id,t_us,x,y / a,0,0,0 / a,25,1,0", {}, {"rate": 25}),
    ("Set 'source.time_unit'", "id,t,x,y / a,0,0,0 / a,1000,1,0", {}, {"time_unit": "ms"}),
    ("Set 'source.time_unit'", "id,time [ms],x,y / a,0,0,0 / a,0.2,0.2,0", {}, {"time_unit": "s"}),
    ("Set 'source.time_unit'", "id,t_ns,x,y / a,0,0,0 / a,1000,1,0", {}, {"time_unit": "ms"}),
    ("naming the column time_s", PLAIN, {"time_unit": "ms"}, "id,time_s,x,y" + ROWS),
    (
        "naming the column time_us",
        ["id,t,x,y", *(f"a,{200 * n},{n / 5000},0" for n in range(1001))],
        {"time_unit": "us"},
        ["id,time_us,x,y", *(f"a,{200 * n},{n / 5000},0" for n in range(1001))],
    ),
    ("right one in 'source.time_unit'", "id,t (gps),x,y" + ROWS, {}, {"time_unit": "s"}),
    (
        "right one in 'source.length_unit'",
        "id,t,x (east),y (north)" + ROWS,
        {},
        {"length_unit": "m"},
    ),
    (
        "number in 'source.length_unit'",
        "id,t,x_px,y_px / a,0,0,0 / a,1,50,0",
        {"length_unit": "ft"},
        {"length_unit": 0.02},
    ),
    (
        "as lat and lon in 'source.columns'",
        "id,t,x [deg],y [deg] / a,0,9,0 / a,1,9.000009,0",
        {},
        {"columns": {"lon": "x", "lat": "y"}},
    ),
    (
        "as x and y in 'source.columns'",
        "id,t,a [m],b [m]" + ROWS,
        {"columns": {"lon": "a", "lat": "b"}},
        {"columns": {"x": "a", "y": "b"}},
    ),
    (
        "and set 'source.length_unit'",
        "id,t,lon,lat / a,0,500,0 / a,1,501,0",
        {},
        {"columns": {"x": "lon", "y": "lat"}, "length_unit": "m"},
    ),
    ("set 'source.origin'", beside_metres, {}, {"origin": [48.1, 11.5]}),
    ("Set 'source.decimal'", "id;t;x;y / a;0;1,000;0 / a;1;2,000;0", {}, {"decimal": "comma"}),
    ("Use one of them", "id;t;x;y / a;0;0.5;0 / a;1;1,5;0", {}, "id;t;x;y / a;0;0,5;0 / a;1;1,5;0"),
    ("cell or empty it", PLAIN + " / a,2,two,0", {}, PLAIN + " / a,2,,0"),
    (
        "Put quotes around",
        "id,t,x,y / a,0,0,5,0 / a,1,1,5,0",
        {},
        'id,t,x,y / a,0,"0,5",0 / a,1,"1,5",0',
    ),
    ("Complete the line or remove", "id,t,x,y / a,0,0" + ROWS, {}, PLAIN),
    ("stray quote", 'id,t,x,y / "a' + ROWS, {}, PLAIN),
    ("Rename one.", "id,t,x,y,h,H / a,0,0,0,1,1", {}, PLAIN),
    (
        "or set 'source.encoding'",
        text(PLAIN.replace("a,", "Ѓ,"), "cp1251"),
        {},
        {"encoding": "cp1251"},
    ),
    ("Save all of it as UTF-8", text(PLAIN.replace("a,", "é,")) + b"\n\xe9,2,2,0", {}, PLAIN),
    ("Copy it again", gzip.compress(text(PLAIN))[:-9], {}, gzip.compress(text(PLAIN))),
    ("Save or unpack it as CSV", archive, {}, PLAIN),
    ("--topic or 'source.topic', which", walk("/a") + walk("/b"), {}, {"topic": "/*"}),
    ("Did you mean '/odom'", walk(), {"topic": "/odm"}, {"topic": "/odom"}),
    ("Check 'source.agents'", walk(), {"agents": "person/*"}, {"agents": "/odom"}),
    (
        "Choose another topic",
        walk("/a", pace=float("nan")) + walk("/b"),
        {"topic": "/a"},
        {"topic": "/b"},
    ),
    ("set 'source.topic' and 'source.fields'", spots(), {}, {"topic": "/spot", "fields": FLAT}),
    ("{x: x, y: y}", spots(), {"topic": "/spot"}, {"fields": FLAT}),
    (
        "Set 'source.fields.y' to the right",
        spots(),
        {"fields": {"x": "x", "y": "why"}},
        {"fields": FLAT},
    ),
    (
        "an id in 'source.fields.id'",
        persons("site_msgs/msg/Crowd"),
        {"fields": {"list": "tracks", "position": "pose.pose.position"}},
        {"fields": {"list": "tracks", "position": "pose.pose.position", "id": "track_id"}},
    ),
    (
        "set 'source.fields.id: track_id'",
        persons("pedsim_msgs/msg/TrackedPersons", [(0, 50), (50,)] * 3),
        {},
        {"fields": {"id": "track_id"}},
    ),
    (
        "never updates its stamps, set 'source.stamps: arrival'",
        walk(stamp=lambda _: 7),
        {},
        {"stamps": "arrival"},
    ),
    (
        "If TF runs on another clock",
        walk(frame="odom") + [("/tf", t, transform(t + 99, "map", "odom")) for t in (1, 2, 3)],
        {"frame": "map"},
        {"stamps": "arrival"},
    ),
    (
        "transform them to with --frame",
        [
            *walk(),
            ("/odom", 4, odometry(4, 0, frame="odom")),
            ("/tf", 4, transform(4, "map", "odom", 4)),
        ],
        {},
        {"frame": "map"},
    ),
    (
        "two poses. Set 'source.stamps: arrival'",
        walk(frame="odom")
        + [("/tf", 1 + n / 10, transform(1 + n % 11, "map", "odom")) for n in range(22)],
        {"frame": "map"},
        {"stamps": "arrival"},
    ),
    ("Check 'source.frame'", walk(), {"frame": "mop"}, {"frame": "map"}),
    (
        "with its .msg files in 'source.definitions'",
        with_definition("no [ definition"),
        {"topic": "/spot", "fields": FLAT},
        definitions,
    ),
    (
        "were recorded with in 'source.definitions'",
        with_definition("float64 x\nfloat64 y\nfloat64[9] z"),
        {"topic": "/spot", "fields": FLAT},
        definitions,
    ),
]
WARNINGS = [
    (
        "set 'source.where: {lost: 0}'",
        "id,t,x,y,lost / a,0,0,0,0 / a,1,1,0,0 / a,2,9,0,1",
        {},
        {"where": {"lost": 0}},
    ),
    ("If it stands still, say so", walk(frame="laser"), {}, {"frame": "laser"}),
    (
        "NGSIM, which is in feet",
        "Vehicle_ID,Frame_ID,Global_X,Global_Y / 1,0,0,0 / 1,10,3.28,0",
        {"rate": 10},
        {"length_unit": "ft"},
    ),
    (
        "has the latitude first",
        "id,t,lat,lon / a,0,48,11 / a,1,48.000009,11",
        {"origin": [11, 48]},
        {"origin": [48, 11]},
    ),
    ("Set 'source.length_unit'", "id,t,x,y / a,0,0,0 / a,1,1000,0", {}, {"length_unit": "mm"}),
    (
        "name them as lat and lon",
        "id,t,x,y / a,0,9,0 / a,1,9.000009,0",
        {},
        {"columns": {"lon": "x", "lat": "y"}},
    ),
    (
        "name them x and y",
        "id,t,lon,lat / a,0,1,1 / a,1,2,1",
        {},
        {"columns": {"x": "lon", "y": "lat"}, "length_unit": "m"},
    ),
    (
        "set 'source.speed_unit: km/h'",
        "id,t,x,y,speed / a,0,0,0,3.6 / a,1,1,0,3.6",
        {},
        {"speed_unit": "km/h"},
    ),
    (
        "right one in 'source.speed_unit'",
        "id,t,x,y,speed (gps) / a,0,0,0,1 / a,1,0,0,1",
        {},
        {"speed_unit": "m/s"},
    ),
    (
        "count frames, set 'source.rate'",
        "1 0 0 / 2 0.1 0 / 3 0.2 0",
        {"columns": {"time": 1, "x": 2, "y": 3}},
        {"rate": 10},
    ),
    (
        "look wrong, set 'source.encoding'",
        text(PLAIN.replace("a,", "Ю,"), "cp1251"),
        {},
        {"encoding": "cp1251"},
    ),
    ("For the bag's own times", walk(stamp=lambda time: 1e6 + time / 2), {}, {"stamps": "arrival"}),
    (
        "Convert it to a table",
        walk(pace=1000),
        {},
        ("id,t,x,y / a,0,0,0 / a,1,1000,0", {"length_unit": "mm"}),
    ),
]


def made(data, folder):
    folder.mkdir()
    if callable(data):
        return data(folder)
    if isinstance(data, bytes):
        (folder / "tracks.csv").write_bytes(data)
        return folder / "tracks.csv"
    is_bag = isinstance(data[0], tuple)
    return record(folder / "bag", data, store=STORE) if is_bag else table(folder, data)


def complaint(data, keys, caplog):
    caplog.clear()
    try:
        margins(data, **keys)
    except UserError as error:
        return f"error: {error}"
    return caplog.text


def followed(step, data, keys, said, folder):
    if step == "as guessed":
        (folder / "guess.yaml").write_text(re.search(r"source: \{.*\}", said)[0])
        return margins(data, folder / "guess.yaml")
    step = step(folder) if callable(step) else step
    if isinstance(step, dict):
        return margins(data, **keys | step)
    rows, more = step if isinstance(step, tuple) else (step, {})
    return margins(made(rows, folder / "mended"), **keys | more)


@pytest.mark.parametrize("case", ERRORS + WARNINGS, ids=lambda case: case[0])
def test_following_the_advice_succeeds(tmp_path, caplog, case):
    words, data, keys, step = case
    data = made(data, tmp_path / "data")
    said = complaint(data, keys, caplog)
    assert words in said and said.startswith("error") == any(case is each for each in ERRORS)
    caplog.clear()
    found = followed(step, data, keys, said, tmp_path)
    assert min(found.values()) == about(1) and words not in caplog.text


def test_every_advice_that_names_a_key_is_followed_above(tmp_path, caplog):
    said = "".join(
        complaint(made(data, tmp_path / str(number)), keys, caplog)
        for number, (_, data, keys, _) in enumerate(ERRORS + WARNINGS)
    )
    advice = re.compile(r"\b(set|in|with|or|check) 'source\.", re.IGNORECASE)
    texts = [
        node.value
        for path in Path(readers.__file__).parent.rglob("*.py")
        if path.stem not in TESTED_ELSEWHERE
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    with_advice = [text for text in texts if advice.search(text)]
    assert len(with_advice) > 20
    assert [text for text in with_advice if text not in said] == []


def test_times_too_large_for_a_bag_fit_in_their_unit(run, tmp_path):
    data, config = table(tmp_path, "id,t,x,y / a,1e10,0,0 / a,10000000005,0,0"), tmp_path / "c.yaml"
    words = "convert", data, "--out", tmp_path / "bag"
    assert "Check 'source.time_unit'" in run(*words, expect=2).err
    config.write_text("source: {time_unit: ms}")
    run(*words, "--config", config)


def test_the_period_that_a_refusal_names_is_enough(tmp_path, monkeypatch):
    monkeypatch.setattr(recorded, "memory_for_data", lambda: 1e6)
    data = table(tmp_path, ["id,t,x,y", *(f"{a},{t},{t},0" for a in "ab" for t in range(9))])
    with pytest.raises(UserError, match="Raise 'period'") as refusal:
        margins(data, {"period": 0.001})
    period = re.search(r"'period' to (\S+)", str(refusal.value))[1]
    assert margins(data, {"period": period}) == about({"a": 1, "b": 1})


def test_a_table_that_is_too_large_reads_once_split(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 30)
    with pytest.raises(UserError, match="Split it into several files in a folder"):
        margins(table(tmp_path, PLAIN + ROWS.replace("a", "b")))
    table(tmp_path, PLAIN), table(tmp_path, PLAIN.replace("a,", "b,"), "more.csv")
    assert margins(tmp_path) == about({"a": 1, "b": 1})


QUICK = {"formula": "always(speed < 9)", "predictor": "knn"}


@pytest.mark.parametrize(
    ("words", "config", "step"),
    [
        ("raise 'alpha'", {}, {"alpha": 0.4}),
        ("set 'tracks.horizon'", {}, {"tracks": {"horizon": 2}}),
        ("shorten 'tracks.horizon'", {"tracks": {"horizon": 60}}, {"tracks": {"horizon": 2}}),
        ("Shorten the gap", {"alpha": 0.4, "tracks": {"gap": 1e4}}, {"tracks": {"gap": 2}}),
        (
            "Set the horizon to 3.2 or more",
            {"alpha": 0.4, "formula": "always[2,3](x < 99)", "tracks": {"horizon": 1}},
            {"tracks": {"horizon": 3.2}},
        ),
    ],
)
@pytest.mark.slow
def test_the_advice_on_too_few_or_unfit_tracks_succeeds(words, config, step):
    recordings = simulate(16).recordings
    with pytest.raises(UserError, match=words):
        learn(QUICK | config, recordings)
    assert learn(QUICK | config | step, recordings).formula.startswith("always")
