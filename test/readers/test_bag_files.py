import os
import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing, suppress

import numpy as np
import pytest
from bag_cases import (
    JAZZY,
    ODOMETRY,
    build,
    drive,
    header,
    marker,
    markers,
    odometry,
    record,
    standard_types,
    types_with,
    xs,
)
from rosbags.typesys import Stores
from rosbags.typesys.store import Typestore

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import DataError, open_bag, read_data

NOETIC = standard_types(Stores.ROS1_NOETIC)
FORMATS = [
    ("mcap", None),
    ("mcap", "storage"),
    ("mcap", "file"),
    ("mcap", "message"),
    ("sqlite3", None),
    ("sqlite3", "file"),
    ("sqlite3", "message"),
    ("ros1", None),
    ("ros1", "bz2"),
    ("ros1", "lz4"),
]
CUSTOM = {
    "site_msgs/msg/Cart": "string serial\nfloat32[2] where",
    "site_msgs/msg/Carts": "std_msgs/Header header\nCart[] carts",
}
CART_FIELDS = {"list": "carts", "id": "serial", "position": "where"}


def driven(folder, storage="mcap", compression=None, count=20):
    store = NOETIC if storage == "ros1" else JAZZY
    path = folder / ("run.bag" if storage == "ros1" else "run")
    entries = drive(count, store=store)
    return record(path, entries, storage=storage, compression=compression, store=store)


def data_file(bag):
    return bag if bag.is_file() else next(p for p in bag.iterdir() if p.suffix != ".yaml")


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def without_definitions(bag):
    with closing(sqlite3.connect(data_file(bag))) as database:
        database.execute("DROP TABLE message_definitions")
    return bag


def cart_bag(folder):
    store = types_with(CUSTOM)
    content = {"header": header(5), "carts": [{"serial": "c1", "where": [3, 4]}]}
    entries = [("/carts", 5, build("site_msgs/msg/Carts", content, store))]
    return without_definitions(record(folder / "carts", entries, storage="sqlite3", store=store))


def write_definitions(folder):
    folder.mkdir(parents=True)
    for name, text in CUSTOM.items():
        (folder / f"{name.rpartition('/')[2]}.msg").write_text(text)


@pytest.mark.parametrize(("storage", "compression"), FORMATS)
def test_each_format_reads_as_a_folder_and_as_a_bare_file_and_is_untouched(
    tmp_path, storage, compression, caplog
):
    place = tmp_path / "odd ?#% name"
    (tmp_path / "plain").mkdir()
    bag = place / driven(tmp_path / "plain", storage, compression).name
    (tmp_path / "plain").rename(place)
    before = snapshot(place)
    for path in (bag, data_file(bag), place):
        dataset = read_data(path)
        assert xs(dataset) == {"/odom": list(range(20))}
        assert (dataset.topics, dataset.frame) == (("/odom",), "map")
    assert snapshot(place) == before
    assert not caplog.text


@pytest.mark.parametrize(("storage", "compression"), [f for f in FORMATS if f[1] != "file"])
def test_a_recording_cut_anywhere_gives_its_whole_messages(tmp_path, storage, compression, caplog):
    file = data_file(driven(tmp_path, storage, compression, count=400))
    whole = file.read_bytes()
    lengths = []
    for size in np.linspace(0, len(whole) - 9, 14).astype(int):
        caplog.clear()
        file.write_bytes(whole[:size])
        try:
            found = xs(read_data(file))["/odom"]
        except DataError:
            found = []
        else:
            assert "cut off" in caplog.text
        assert found == list(range(len(found)))
        lengths.append(len(found))
    assert lengths == sorted(lengths)
    assert lengths[-1] >= (300 if storage == "sqlite3" else 400)  # sqlite loses its last page
    assert sum(0 < length < 400 for length in lengths) >= 2


def test_a_message_half_zeroed_by_a_power_loss_is_not_read(tmp_path, caplog):
    file = data_file(driven(tmp_path))
    whole = file.read_bytes()
    at = whole.index(struct.pack("<d", 7.0))
    file.write_bytes(whole[:at] + bytes(len(whole) - at))
    assert xs(read_data(file)) == {"/odom": list(range(7))}
    assert "cut off" in caplog.text


def test_an_mcap_whose_summary_repeats_no_schema_is_read(tmp_path):
    file = data_file(driven(tmp_path, count=3))
    data = bytearray(file.read_bytes())
    summary = struct.unpack_from("<Q", data, len(data) - 28)[0]
    assert data[summary] == 0x03
    data[summary] = 0x80  # a private record, which readers skip
    file.write_bytes(data)
    assert xs(read_data(file)) == {"/odom": [0, 1, 2]}


def test_a_ros1_bag_left_active_is_read(tmp_path, caplog):
    data = bytearray(driven(tmp_path, "ros1", count=3).read_bytes())
    at = data.index(b"index_pos=") + 10
    index_position = struct.unpack_from("<Q", data, at)[0]
    data[at : at + 8] = bytes(8)
    chunk_header_end = 4117 + 4 + struct.unpack_from("<I", data, 4117)[0]
    data[chunk_header_end : chunk_header_end + 4] = bytes(4)
    (tmp_path / "run.bag.active").write_bytes(data[:index_position])
    assert xs(read_data(tmp_path / "run.bag.active")) == {"/odom": [0, 1, 2]}
    assert "cut off" in caplog.text


def test_messages_still_in_a_crashed_recorders_journal_are_read(tmp_path):
    file = data_file(driven(tmp_path, "sqlite3", count=3))
    crashed = tmp_path / "crashed"
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        data = bytes(JAZZY.serialize_cdr(odometry(100.3, 3), ODOMETRY))
        insert = "INSERT INTO messages (topic_id, timestamp, data) VALUES (1, 100300000000, ?)"
        database.execute(insert, [data])
        database.commit()
        shutil.copytree(file.parent, crashed)
    before = snapshot(crashed)
    assert xs(read_data(crashed)) == {"/odom": [0, 1, 2, 3]}
    assert snapshot(crashed) == before


def test_a_damaged_chunk_is_skipped_and_reported(tmp_path, caplog):
    file = driven(tmp_path, "ros1", "bz2", count=100)
    data = bytearray(file.read_bytes())
    at = data.index(b"BZh", len(data) // 2)
    data[at + 20 : at + 40] = bytes(20)
    file.write_bytes(data)
    found = xs(read_data(file))["/odom"]
    assert 80 < len(found) < 100 and found[-1] == 99
    assert "damaged chunk" in caplog.text


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_random_damage_gives_tracks_or_a_message(tmp_path, storage):
    file = data_file(driven(tmp_path, storage, count=5))
    whole = np.frombuffer(file.read_bytes(), np.uint8)
    used = np.flatnonzero((whole != 0) & (whole != ord(" ")))
    rng = np.random.default_rng(0)
    read = 0
    for count in range(1, 150, 5):
        data = whole.copy()
        data[rng.choice(used, count)] = rng.integers(0, 256, count)
        file.write_bytes(data.tobytes())
        with suppress(DataError):
            read += bool(read_data(file).recordings)
    assert 0 < read < 30


def split_bag(tmp_path):
    folder = tmp_path / "split"
    folder.mkdir()
    entries = drive(24)
    for part in range(12):
        bag = record(tmp_path / f"part{part}", entries[2 * part : 2 * part + 2])
        data_file(bag).rename(folder / f"run_{part}.mcap")
        shutil.rmtree(bag)
    return folder


@pytest.mark.parametrize("listed", [None, [], ["run_0.mcap"], ["old/run_0.mcap"], ["was_0.mcap"]])
def test_a_split_bag_is_one_whatever_its_metadata_says(tmp_path, listed):
    folder = split_bag(tmp_path)
    if listed is not None:
        lines = "".join(f"    - {name}\n" for name in listed)
        text = f"rosbag2_bagfile_information:\n  relative_file_paths:\n{lines}  message_count: 0\n"
        (folder / "metadata.yaml").write_text(text)
    assert xs(read_data(folder)) == {"/odom": list(range(24))}
    assert xs(read_data(sorted(folder.glob("*.mcap")))) == {"/odom": list(range(24))}


def test_missing_and_empty_parts_are_reported(tmp_path, caplog):
    folder = split_bag(tmp_path)
    (folder / "metadata.yaml").write_text("relative_file_paths: [run_0.mcap, run_12.mcap]\n")
    (folder / "run_11.mcap").write_bytes(b"")
    assert xs(read_data(folder)) == {"/odom": list(range(22))}
    assert "missing: run_12.mcap" in caplog.text
    assert "run_11.mcap is empty" in caplog.text


def test_the_same_id_in_two_bags_is_two_agents(tmp_path, caplog):
    record(tmp_path / "monday", drive(3))
    record(tmp_path / "week" / "tuesday", drive(4))
    record(tmp_path / "idle", [("/chat", 1, build("std_msgs/msg/String"))])
    (tmp_path / "converted.csv").write_text("agent,time,x,y\na,0,0,0\n")
    assert xs(read_data(tmp_path)) == {
        "monday:/odom": [0, 1, 2],
        "week/tuesday:/odom": [0, 1, 2, 3],
    }
    assert "Skipped" in caplog.text and "not its 1 tables" in caplog.text
    with pytest.raises(DataError, match="idle has no topic of a type with known positions"):
        read_data([tmp_path / "monday", tmp_path / "idle"])


def test_a_bag_named_twice_is_read_once_and_a_copy_is_pointed_out(tmp_path, caplog):
    bag = driven(tmp_path)
    assert list(xs(read_data([bag, data_file(bag)]))) == ["/odom"]
    assert "named twice" in caplog.text
    shutil.copytree(bag, tmp_path / "copy")
    assert len(read_data(tmp_path).recordings) == 2
    assert "copy of another" in caplog.text


def test_standard_types_need_no_definitions_whichever_distribution_wrote_them(tmp_path):
    for name in (Stores.ROS2_FOXY, Stores.ROS2_JAZZY):
        store = standard_types(name)
        entries = [("/tracks", 1, markers(marker(7, 1, text="hi"), store=store))]
        bag = without_definitions(
            record(tmp_path / name.name, entries, storage="sqlite3", store=store)
        )
        assert xs(read_data(bag)) == {"person/7": [1]}
        assert xs(read_data(bag, SourceConfig(fields={"size": "scale.x"}))) == {"person/7": [1]}


def test_a_custom_type_with_no_definition_is_named_with_the_fix(tmp_path):
    source = SourceConfig(topic="/carts", fields=CART_FIELDS)
    with pytest.raises(DataError, match=r"site_msgs/msg/Carts.*\.msg.*source\.definitions"):
        read_data(cart_bag(tmp_path), source)


@pytest.mark.parametrize("inside", ["", "msg", "src/site_msgs/msg"])
def test_definitions_come_from_a_named_folder(tmp_path, inside):
    write_definitions(tmp_path / "types" / inside)
    source = SourceConfig(fields=CART_FIELDS, definitions=str(tmp_path / "types"))
    assert xs(read_data(cart_bag(tmp_path), source)) == {"c1": [3]}


def test_definitions_come_from_the_sourced_install(tmp_path, monkeypatch):
    write_definitions(tmp_path / "install/share/site_msgs/msg")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/absent{os.pathsep}{tmp_path / 'install'}")
    assert xs(read_data(cart_bag(tmp_path), SourceConfig(fields=CART_FIELDS))) == {"c1": [3]}


def test_an_idl_definition_is_read(tmp_path):
    name = "site_msgs/msg/Spot"
    store = types_with({name: "float64[2] where"})
    idl = "module site_msgs { module msg { struct Spot { double where[2]; }; }; };"
    entries = [("/spot", 1, build(name, {"where": [3, 4]}, store))]
    definitions = {name: f"{'=' * 80}\nIDL: {name}\n{idl}\n"}
    bag = record(tmp_path / "bag", entries, store=store, definitions=definitions)
    assert xs(read_data(bag, SourceConfig(fields={"position": "where"}))) == {"/spot": [3]}


IDL_TYPES = {
    "site_msgs/msg/Tags": "std_msgs/Header header\nTag[] tags",
    "site_msgs/msg/Tag": "string name\nfloat32 trust\ngeometry_msgs/Point position",
}
IDL_FILES = {
    "Tags": """// made by hand
#include "site_msgs/msg/Tag.idl"
  #include <std_msgs/msg/Header.idl>
module site_msgs { module msg { struct Tags {
  std_msgs::msg::Header header;
  sequence<site_msgs::msg::Tag> tags;
}; }; };
""",
    "Tag": """#ifndef TAG_IDL
#define TAG_IDL
#include "geometry_msgs/msg/Point.idl"
module site_msgs { module msg {
  module Tag_Constants {
    /** Not worn. */
    const uint8 SPARE=0;
  };
  struct Tag {
    @verbatim (language="comment", text=
      " As printed," " such as #12.")
    @value (default=False)
    string name;
    @range (min=0.0, max=1.0)
    float trust;
    geometry_msgs::msg::Point position;
  };
}; };
#endif
""",
}


@pytest.mark.parametrize("place", ["bag", "folder"])
def test_idl_with_includes_is_read(tmp_path, place):
    name, store = "site_msgs/msg/Tags", types_with(IDL_TYPES)
    entries = [("/tags", 1, build(name, {"tags": [{"name": "t", "position": {"x": 3}}]}, store))]
    fields = {"list": "tags", "id": "name", "position": "position"}
    if place == "bag":
        text = "".join(f"{'=' * 80}\nIDL: site_msgs/msg/{n}\n{t}" for n, t in IDL_FILES.items())
        bag = record(tmp_path / "bag", entries, store=store, definitions={name: text})
    else:
        bag = without_definitions(record(tmp_path / "bag", entries, storage="sqlite3", store=store))
        for stem, text in IDL_FILES.items():
            (tmp_path / f"{stem}.idl").write_text(text)
    assert xs(read_data(bag, SourceConfig(fields=fields, definitions=str(tmp_path)))) == {"t": [3]}


@pytest.mark.parametrize("text", ["this is [ no definition", "Odd again", "string[99999999] a"])
def test_a_bad_definition_matters_only_on_the_topic_that_is_read(tmp_path, text):
    entries = [("/odd", 1, ("site_msgs/msg/Odd", b"\0\1\0\0junk")), *drive(2)]
    bag = record(tmp_path / "bag", entries, definitions={"site_msgs/msg/Odd": text})
    assert xs(read_data(bag)) == {"/odom": [0, 1]}
    with pytest.raises(DataError, match="definition of it is unusable"):
        read_data(bag, SourceConfig(topic="/odd", fields={"position": "a"}))


def test_a_few_broken_messages_are_counted_and_many_are_refused(tmp_path, caplog):
    broken = [("/odom", 101, (ODOMETRY, b"\0\1\0\0junk"))]
    assert xs(read_data(record(tmp_path / "few", drive(3) + broken))) == {"/odom": [0, 1, 2]}
    assert "Dropped 1 samples: a message on /odom cannot be decoded" in caplog.text
    with pytest.raises(DataError, match="do not fit the definition"):
        read_data(record(tmp_path / "many", drive(1) + broken * 5))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_other_topics_are_neither_decoded_nor_held(tmp_path, storage, monkeypatch):
    store = NOETIC if storage == "ros1" else JAZZY
    picture = ("sensor_msgs/msg/Image", bytes(100_000))
    entries = [e for entry in drive(300, store=store) for e in (entry, ("/eye", entry[1], picture))]
    bag = record(tmp_path / "run.bag", entries, storage=storage, store=store)
    read_data(bag)
    decoded = set()
    original = Typestore.get_msgdef
    monkeypatch.setattr(Typestore, "get_msgdef", lambda s, n: decoded.add(n) or original(s, n))
    tracemalloc.start()
    assert len(xs(read_data(bag))["/odom"]) == 300
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ODOMETRY in decoded and picture[0] not in decoded
    assert peak < data_file(bag).stat().st_size / 5


def test_raw_messages_come_in_order_of_time_with_their_types(tmp_path):
    entries = drive(3, topic="/a") + drive(3, topic="/b", start=100.05)
    with open_bag(record(tmp_path / "bag", entries)) as bag:
        messages = list(bag.messages())
    assert [each.channel.topic for each in messages] == ["/a", "/b"] * 3
    assert (messages[1].nanoseconds, messages[1].channel.type_name) == (100_050_000_000, ODOMETRY)
    assert messages[0].data == bytes(JAZZY.serialize_cdr(entries[0][2], ODOMETRY))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"hello", "is not MCAP"),
        (b"version https://git-lfs", "Git LFS"),
        (b"SQLite format 3\0" + bytes(600), "no readable bag"),
    ],
)
def test_a_file_that_is_no_bag_is_named(tmp_path, content, cause):
    (tmp_path / "run.db3").write_bytes(content)
    with pytest.raises(DataError, match=cause):
        read_data(tmp_path / "run.db3")


def test_a_wrong_path_is_named(tmp_path):
    with pytest.raises(DataError, match="holds no bag"):
        read_data(tmp_path)
    driven(tmp_path)
    with pytest.raises(DataError, match="Did you mean 'run'"):
        read_data(tmp_path / "runs")
