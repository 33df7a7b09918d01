import numpy as np
import pytest

from stl_conformal_ros.tracks import Recording, TrackBuilder
from stl_conformal_ros.tracks.building.recorded import build_tracks, filter_glitches
from stl_conformal_ros.tracks.settings import BuilderSettings, Limits
from stl_conformal_ros.tracks.types import Source

PLAIN = BuilderSettings(period=0.2, gap=1.0)
FILTERING = BuilderSettings(period=0.2, gap=1.0, limits={"*": Limits(leap=0.3, speed=3.0)})
LABELS = {"w": "worker", "f": "forklift", "u": "unknown", "-": ""}


def recording(letters, y=0.0, times=None):
    times = 0.2 * np.arange(len(letters)) if times is None else np.array(times)
    labels = np.array([LABELS[letter] for letter in letters], object)
    signals = {"x": times, "y": 0 * times + y}
    return Recording("a", labels[0], times, signals, source=Source(classes=labels))


def classes_and_lengths(tracks):
    return [(track.agent_class, len(track)) for track in tracks]


@pytest.mark.parametrize("settings", [PLAIN, FILTERING])
@pytest.mark.parametrize(
    ("letters", "expected"),
    [
        ("wfffffffff", [("worker", 2), ("forklift", 8)]),
        ("uuuuuuffff", [("unknown", 7), ("forklift", 3)]),
        ("fwffffwfff", [("forklift", 10)]),
        ("fuuuu-----", [("forklift", 10)]),
        ("wf" * 20, [("worker", 40)]),
        ("w" * 50 + "f" * 20, [("worker", 59), ("forklift", 11)]),
    ],
)
def test_a_class_follows_the_weight_of_its_labels(letters, expected, settings):
    assert classes_and_lengths(build_tracks([recording(letters)], settings)) == expected


def test_one_odd_label_after_a_dropout_is_one_vote():
    tracks = build_tracks([recording("wwfww", times=[0, 0.2, 1.0, 1.2, 1.4])], PLAIN)
    assert classes_and_lengths(tracks) == [("worker", 8)]


@pytest.mark.parametrize("seed", range(3))
def test_samples_one_by_one_give_the_tracks_of_a_recording(seed):
    chance = np.random.default_rng(seed)
    shares = np.repeat(chance.uniform(0, 1, 8), 25)
    whole = recording(["f" if chance.random() < share else "w" for share in shares])
    builder, classes = TrackBuilder(["x", "y"], FILTERING), []
    for row in range(len(shares)):
        one = slice(row, row + 1)
        signals = {name: values[one] for name, values in whole.signals.items()}
        steps = builder.push(np.array([3]), whole.times[one], signals, whole.classes[one])
        classes += [(steps.classes[0], row)] * int(steps.indices[0] == 0)
    tracks = build_tracks([whole], FILTERING)
    assert classes == [(track.agent_class, round(track.start / 0.2)) for track in tracks]
    assert 1 < len(tracks) < 9


def test_filtering_afterwards_cuts_an_id_that_passes_to_another_class_only_once():
    swapped = [recording("w" * 30 + "f" * 30, y=np.repeat([0.0, 1.5], 30))]
    afterwards = filter_glitches(build_tracks(swapped, PLAIN), ["x", "y"], FILTERING)
    assert classes_and_lengths(afterwards) == classes_and_lengths(build_tracks(swapped, FILTERING))
    assert [track.agent_class for track in afterwards] == ["worker", "forklift"]
