import numpy as np
import pytest
from bag_cases import (
    DELETE,
    DELETE_ALL,
    JAZZY,
    MARKER,
    MARKER_ARRAY,
    build,
    contents,
    marker,
    markers,
    record,
    standard_types,
    xs,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import (
    DataError,
    MessageError,
    extractor_for,
    read_data,
    write_bag,
)
from stl_conformal_ros.tracks import Recording

texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=9)
few = st.integers(0, 3)
AGENTS = [f"{ns}/{number}" for ns in "ab" for number in range(3)]


@st.composite
def any_marker(draw, has_textures):
    more = {
        "action": draw(st.sampled_from([0, 0, 0, DELETE, DELETE_ALL])),
        "type": draw(st.integers(0, 11)),
        "points": draw(st.lists(st.fixed_dictionaries({"x": st.floats()}), max_size=3)),
        "colors": [{}] * draw(few),
        "scale": {"x": draw(few), "y": 0.5},
        "text": draw(texts),
        "mesh_resource": draw(texts),
    }
    if has_textures:
        more |= {
            "texture_resource": draw(texts),
            "texture": {"format": draw(texts), "data": [7] * draw(few)},
            "uv_coordinates": [{}] * draw(few),
            "mesh_file": {"filename": draw(texts), "data": [7] * draw(few)},
        }
    place = draw(st.sampled_from([0.0, 1.5, 2e9])), draw(st.floats()), draw(st.floats())
    names = {"ns": draw(st.sampled_from(["a", "b"]) | texts), "frame": draw(texts)}
    return marker(draw(few), *place, **names, **more)


def new_extractor():
    return extractor_for(MARKER_ARRAY, "/tracks", SourceConfig())


@pytest.mark.slow
@pytest.mark.parametrize("distribution", [Stores.ROS2_JAZZY, Stores.ROS2_FOXY])
@settings(max_examples=60)
@given(data=st.data())
def test_reading_bytes_equals_reading_what_rosbags_decodes(distribution, data):
    store = standard_types(distribution)
    of_bytes, of_objects = new_extractor(), new_extractor()
    contents = st.lists(any_marker(distribution == Stores.ROS2_JAZZY), max_size=4)
    for content in data.draw(st.lists(contents, min_size=1, max_size=3)) * 2:
        raw = bytes(store.serialize_cdr(markers(*content, store=store), MARKER_ARRAY))
        fast = of_bytes.extract_raw(raw, 9.0, decode=None)
        plain = of_objects.extract(store.deserialize_cdr(raw, MARKER_ARRAY), 9.0)
        assert (fast.labels, fast.skipped) == (plain.labels, plain.skipped)
        assert fast.ended(AGENTS) == plain.ended(AGENTS)
        np.testing.assert_array_equal(fast.rows, plain.rows)
        np.testing.assert_array_equal(fast.bodies(), plain.bodies())


def test_bytes_cut_short_or_too_long_are_refused():
    raw = bytes(JAZZY.serialize_cdr(markers(marker(1), marker(2)), MARKER_ARRAY))
    extractor = new_extractor()
    for broken in [*(raw[:size] for size in range(2, len(raw))), raw + bytes(8)]:
        with pytest.raises(MessageError):
            extractor.extract_raw(broken, 0.0, decode=None)
    assert len(extractor.extract_raw(raw, 0.0, decode=None).labels) == 2


def test_big_endian_markers_are_read(tmp_path):
    raw = JAZZY.serialize_cdr(markers(marker(4, 1, x=8)), MARKER_ARRAY, little_endian=False)
    bag = record(tmp_path / "bag", [("/tracks", 1, (MARKER_ARRAY, raw))])
    assert xs(read_data(bag)) == {"person/4": [8]}


def at(step, number=5, **more):
    return marker(number, 1 + step / 10, x=step, **more)


def read_messages(tmp_path, *messages, **source):
    entries = [("/tracks", 1 + n / 10, markers(*each)) for n, each in enumerate(messages)]
    return xs(read_data(record(tmp_path / "bag", entries), SourceConfig(**source)))


GONE = marker(5, action=DELETE)
CLEAR = marker(0, ns="", action=DELETE_ALL)
ONE_TRACK = {"person/5": [0, 2]}
TWO_TRACKS = {"person/5": [0], "person/5#2": [2]}


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([[CLEAR, at(0)], [CLEAR, at(2)]], ONE_TRACK),
        ([[at(0)], [GONE, at(2)]], ONE_TRACK),
        ([[at(0)], [], [at(2)]], ONE_TRACK),
        ([[at(0)], [CLEAR], [at(2)]], ONE_TRACK),
        ([[at(0)], [at(1.99, ns="", action=DELETE_ALL)], [at(2)]], ONE_TRACK),
        ([[at(0)], [marker(0, ns="cart", action=DELETE_ALL)], [], [at(2)]], ONE_TRACK),
        ([[at(0)], [GONE], [at(2)]], TWO_TRACKS),
        ([[at(0)], [at(1), GONE], [at(2)]], TWO_TRACKS),
        ([[at(0)], [CLEAR], [CLEAR], [at(2)]], TWO_TRACKS),
        ([[at(0)], [at(1, ns="", action=DELETE_ALL)], [at(2)]], TWO_TRACKS),
        ([[at(0)], [marker(0, action=DELETE_ALL)], [], [at(2)]], TWO_TRACKS),
        ([[at(0)], [CLEAR, at(1, 6)], [at(2)]], {**TWO_TRACKS, "person/6": [1]}),
    ],
)
def test_a_delete_ends_a_track_unless_the_agent_is_redrawn(tmp_path, messages, expected):
    assert read_messages(tmp_path, *messages) == expected


def test_a_delete_on_one_topic_spares_the_agents_of_another():
    extractor = extractor_for(MARKER_ARRAY, "/east", SourceConfig(topic="/*"))
    observation = extractor.extract(markers(CLEAR, at(0)), 0.0)
    current = ["/east:person/5", "/east:person/6", "/west:person/6"]
    assert observation.ended(current) == ["/east:person/6"]


def test_a_line_drawn_from_the_origin_is_no_agent(tmp_path, caplog):
    trail = marker(1, 1, 0, 0, ns="trail", points=[{"x": 5.0}])
    outline = marker(2, 1, 3, 4, ns="box", points=[{"x": 0.5}])
    assert read_messages(tmp_path, [trail, outline]) == {"box/2": [3]}
    assert "Dropped 1 samples: a line" in caplog.text


def test_ids_that_only_number_the_detections_are_refused(tmp_path):
    seen = [[0, 5], [5], [0, 5], [5], [0, 5], [0]]
    messages = [[marker(n, 1 + t, x) for n, x in enumerate(each)] for t, each in enumerate(seen)]
    with pytest.raises(DataError, match="only number each message's detections"):
        read_messages(tmp_path / "a", *messages)
    assert len(read_messages(tmp_path / "b", *messages, fields={"id": "id"})) == 2


@pytest.mark.parametrize(
    ("stride", "delay", "first", "spaces"),
    [(1, 0, 0, "a"), (1, 0.03, 0, "a"), (1, 0, 1, "a"), (3, 0, 0, "a"), (1, 0, 0, "ab")],
    ids=["one stamp", "own stamps", "joined midway", "every third id", "two namespaces"],
)
def test_single_markers_numbered_anew_are_refused_too(tmp_path, stride, delay, first, spaces):
    entries = []
    for scan, places in enumerate([[0, 5, 10], [5, 10]] * 4):
        for index, x in enumerate(places):
            time, space = 1 + scan / 5 + index * delay, spaces[x // 5 % len(spaces)]
            entries.append(("/m", time, build(MARKER, marker(stride * index, time, x, ns=space))))
    with pytest.raises(DataError, match="only number each message's detections"):
        read_data(record(tmp_path / "bag", entries[first:]))


def test_a_placeholder_id_is_left_out_of_a_bag(tmp_path, caplog):
    messages = [[marker(-1, t, 9), marker(-1, t, 20), marker(4, t, 0)] for t in (1, 2)]
    assert read_messages(tmp_path, *messages) == {"person/4": [0, 0]}
    assert "Dropped 4 samples: an id such as -1" in caplog.text


def test_true_ids_of_which_the_last_flickers_are_kept(tmp_path):
    messages = [[marker(n, 1 + t, 5 * n) for n in range(2 - t % 2)] for t in range(8)]
    assert read_messages(tmp_path, *messages) == {"person/0": [0] * 8, "person/1": [5] * 4}


def recording(agent, agent_class="", times=(0.0, 0.25, 0.25, 1.5), **more):
    steps = np.arange(len(times), dtype=float)
    return Recording(agent, agent_class, np.array(times), {"x": steps / 3, "y": -steps, **more})


@pytest.mark.parametrize("name", ["scene", "scene.mcap"])
def test_a_written_bag_reads_back_the_same_and_is_valid_for_rosbags(tmp_path, name):
    names = [
        ("7", ""),
        ("007", ""),
        ("cart/7", "cart"),
        ("8", "cart"),
        ("José #2", "a/b"),
        ("=1", ""),
    ]
    recordings = [recording(*each) for each in names]
    recordings.append(recording("late", times=1.7e9 + np.arange(4) * 0.1))
    write_bag(tmp_path / name, recordings, topic="/people", frame="site")
    dataset = read_data(tmp_path / name)
    assert contents(dataset) == contents(type(dataset)(recordings))
    assert (dataset.topics, dataset.frame) == (("/people",), "site")
    with AnyReader([tmp_path / name]) as reader:
        first, *_ = (reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages())
    assert len({(each.ns, each.id) for each in first.markers}) == len(names)
    assert {(each.pose.orientation.w, each.color.a) for each in first.markers} == {(1, 1)}
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_pause_is_filled_with_empty_messages_for_a_minute(tmp_path):
    write_bag(tmp_path / "bag", [recording("a", times=[1.0, 2.2, 1e6])])
    with AnyReader([tmp_path / "bag"]) as reader:
        counts = {
            time / 1e9: len(reader.deserialize(raw, each.msgtype).markers)
            for each, time, raw in reader.messages()
        }
    assert list(counts.items())[:4] == [(1.0, 1), (1.5, 0), (2.0, 0), (2.2, 1)]
    assert list(counts)[-2:] == [61.7, 1e6]


def test_what_a_bag_cannot_carry_is_said(tmp_path, caplog):
    write_bag(tmp_path / "bag", [recording("a", times=[-1.5, -1.0], load=np.zeros(2))])
    assert "no place for load" in caplog.text and "2 s later" in caplog.text
    assert read_data(tmp_path / "bag").recordings[0].times.tolist() == [0.5, 1.0]


def test_only_our_own_bag_is_replaced_and_only_by_a_whole_one(tmp_path):
    theirs = record(tmp_path / "theirs", [("/tracks", 1, markers(at(0)))])
    with pytest.raises(DataError, match="not a bag that this program wrote"):
        write_bag(theirs, [recording("a")])
    for agent in "ab":
        write_bag(tmp_path / "ours", [recording(agent)])
    with pytest.raises(DataError, match="does not fit a ROS stamp"):
        write_bag(tmp_path / "ours", [recording("c", times=[1e12])])
    assert list(xs(read_data(tmp_path / "ours"))) == ["b"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ours", "theirs"]
