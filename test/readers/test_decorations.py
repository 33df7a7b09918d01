from itertools import permutations

import pytest
from bag_cases import JAZZY, MARKER, MARKER_ARRAY, build, marker, markers, record, xs

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import extractor_for, read_data
from stl_conformal_ros.readers.messages.markers import DECORATION, DRAWING, SCENERY

ARROW, CUBE, SPHERE, CYLINDER, LINE_STRIP, LINE_LIST, TEXT = 0, 1, 2, 3, 4, 5, 9


def shown(kind, ns, number, step, x, y=0.0, **more):
    return marker(number, 1 + step / 10, x, y, ns=ns, type=kind, **more)


def body(step, number=1):
    return shown(CYLINDER, "person", number, step, 10 * number + step / 8)


def beside(kind, ns, number, aside, owner=1):
    return lambda step: shown(kind, ns, number, step, 10 * owner + step / 8, aside)


def lines(kind, ns, step, *corners):
    return shown(kind, ns, 7, step, 0.0, points=[{"x": x, "y": y} for x, y in corners])


def box(step, x):
    return lines(LINE_LIST, "box", step, (x - 0.3, -0.3), (x, -0.3), (x, 0.3), (x + 0.3, 0.3))


def observed(messages, **source):
    extractor = extractor_for(MARKER_ARRAY, "/tracks", SourceConfig(**source))
    serialized = (bytes(JAZZY.serialize_cdr(markers(*each), MARKER_ARRAY)) for each in messages)
    return [extractor.extract_raw(raw, 0.0, None) for raw in serialized]


def agents_in(messages, **source):
    return [{label[0] for label in each.labels} for each in observed(messages, **source)]


DECORATIONS = {
    "label above": beside(TEXT, "labels", 1, 0.0),
    "label aside": beside(TEXT, "labels", 1, 1.0),
    "label in the same namespace": beside(TEXT, "person", 1001, 1.0),
    "label with nothing in common": beside(TEXT, "names", 42, 1.0),
    "label with the body's own name": beside(TEXT, "person", 1, 1.0),
    "arrow from the body": beside(ARROW, "velocity", 42, 0.0),
    "arrow aside with the same id": beside(ARROW, "velocity", 1, 1.0),
    "arrow aside in the same namespace": beside(ARROW, "person", 1001, 0.6),
    "head": beside(SPHERE, "heads", 42, 0.0),
    "box": lambda step: box(step, 10 + step / 8),
}


@pytest.mark.parametrize("decoration", DECORATIONS.values(), ids=DECORATIONS)
@pytest.mark.parametrize("order", [1, -1], ids=["body first", "body last"])
def test_a_decoration_is_no_agent_in_a_bag_or_live(tmp_path, decoration, order):
    messages = [[body(step), decoration(step)][::order] for step in range(70)]
    bag = record(
        tmp_path / "bag", [("/t", 1 + n / 10, markers(*m)) for n, m in enumerate(messages)]
    )
    assert xs(read_data(bag)) == {"person/1": [10 + step / 8 for step in range(70)]}
    for each in observed(messages):
        assert (each.samples.agents, each.samples.signals["y"]) == (["person/1"], [0])
        assert each.skipped == {DECORATION: 1}


def test_the_order_of_an_agents_markers_does_not_matter():
    parts = [body, *(DECORATIONS[name] for name in ("label aside", "arrow from the body", "head"))]
    for order in permutations(parts):
        assert (
            agents_in([[part(step) for part in order] for step in range(3)]) == [{"person/1"}] * 3
        )


def test_labels_numbered_anew_in_each_message_follow_whoever_is_there():
    present = [[1, 2, 3], [2, 3], [3], [1, 3]] * 3
    messages = [
        [body(step, n) for n in numbers]
        + [beside(TEXT, "labels", index, 1.0, n)(step) for index, n in enumerate(numbers)]
        for step, numbers in enumerate(present)
    ]
    assert agents_in(messages) == [{f"person/{n}" for n in numbers} for numbers in present]


def test_decorations_in_messages_of_their_own(tmp_path):
    """Only the topic's very first label cannot be known for one."""
    stream = [
        part
        for step in range(10)
        for n in ([1, 2] if step > 4 else [1])
        for part in (beside(TEXT, "labels", n, 1.0, n)(step), body(step, n))
    ]
    entries = [("/t", 1 + n / 100, build(MARKER, each)) for n, each in enumerate(stream)]
    lengths = {name: len(x) for name, x in xs(read_data(record(tmp_path / "bag", entries))).items()}
    assert lengths == {"labels/1": 1, "person/1": 10, "person/2": 5}


@pytest.mark.parametrize("kind", [ARROW, TEXT])
def test_arrows_or_labels_alone_are_agents_however_close(kind):
    messages = [[shown(kind, ns, 1, step, 5.0) for ns in "ab"] for step in range(3)]
    assert agents_in(messages) == [{"a/1", "b/1"}] * 3


def test_an_arrow_with_a_label_is_one_agent():
    messages = [[beside(TEXT, "labels", 1, 1)(n), beside(ARROW, "cart", 1, 0)(n)] for n in range(3)]
    assert agents_in(messages) == [{"cart/1"}] * 3


@pytest.mark.parametrize("kind", [ARROW, TEXT, CUBE])
@pytest.mark.parametrize("body_from", [0, 25])
def test_an_agent_that_walks_up_to_another_and_stays_is_never_hidden(kind, body_from):
    messages = [
        [beside(kind, "robot", 1, max(0, 3 - step / 10))(step), *[body(step)] * (step >= body_from)]
        for step in range(120)
    ]
    assert ["robot/1" in agents for agents in agents_in(messages)] == [True] * 120


@pytest.mark.parametrize(("kind", "number"), [(ARROW, 2), (CUBE, 1), (CYLINDER, 1)])
def test_an_agent_that_appears_beside_another_is_not_hidden(kind, number):
    messages = [[body(step), beside(kind, "robot", number, 0.5)(step)] for step in range(3)]
    assert agents_in(messages) == [{"person/1", f"robot/{number}"}] * 3


def test_once_an_arrow_has_stood_alone_its_like_are_agents_beside_others_too():
    far, near = beside(ARROW, "robot", 9, 8.0), beside(ARROW, "robot", 1, 0.8)
    messages = [[body(step), far(step), *[near(step)] * (step > 2)] for step in range(5)]
    assert agents_in(messages)[3:] == [{"person/1", "robot/9", "robot/1"}] * 2


def test_what_was_taken_for_a_decoration_is_an_agent_once_it_moves_off_or_is_left_alone():
    leaving = [[body(n), beside(ARROW, "robot", 1, 0.5 + n / 8)(n)] for n in range(8)]
    assert ["robot/1" in agents for agents in agents_in(leaving)] == [False] * 5 + [True] * 3
    left = [[*[body(0)] * (n == 0), shown(TEXT, "labels", 1, n, 10.0)] for n in range(10)]
    assert agents_in(left)[7:] == [{"labels/1"}] * 3


def test_a_marker_in_another_frame_or_chosen_on_purpose_is_an_agent():
    elsewhere = shown(TEXT, "labels", 1, 0, 10.0, frame="odom")
    assert agents_in([[body(0), elsewhere]]) == [{"person/1", "labels/1"}]
    both = [body(0), DECORATIONS["label above"](0)]
    assert agents_in([both], agents="labels/*") == [{"labels/1"}]


@pytest.mark.parametrize(
    ("drawing", "reason"),
    [
        (box(0, 14.0), DRAWING),
        (lines(LINE_STRIP, "outline", 0, (1, 1), (2, 1), (2, 2), (1, 1)), DRAWING),
        (lines(LINE_STRIP, "trail", 0, (1, 1), (2, 1), (2, 2)), SCENERY),
        (lines(LINE_STRIP, "hall", 0, (0, 0), (20, 0), (20, 9), (0, 0)), SCENERY),
        (lines(LINE_LIST, "grid", 0, (0, 0), (20, 0), (0, 1), (20, 1)), SCENERY),
    ],
)
def test_a_drawing_that_may_be_somebody_is_told_from_scenery(drawing, reason):
    assert observed([[body(0), drawing]])[0].skipped == {reason: 1}
