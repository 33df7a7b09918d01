"""A new measure is one entry and its computation, and a forgotten part fails loudly."""

import numpy as np
import pytest

from stl_conformal_ros import Recording, measures
from stl_conformal_ros.conformal.extrapolation import SignalExtrapolator
from stl_conformal_ros.learning.logic.prover import Prover
from stl_conformal_ros.measures import KINDS, Measure, MeasureKind
from stl_conformal_ros.stl import FormulaError, parse, robustness, to_text
from stl_conformal_ros.stl.offline.robustness import bounds_table
from stl_conformal_ros.stl.syntax.english import to_english
from stl_conformal_ros.tracks import resample
from stl_conformal_ros.tracks.measures import kinematic
from stl_conformal_ros.tracks.measures.compute import with_measures

ENTRY = {
    "unit": "m/s^2",
    "least": 0.0,
    "words": lambda bound: f"accelerating at {bound} m/s^2",
    "straight_on": lambda measure, signals, seconds: signals[measure.key] * (seconds == 0),
    "facts": measures.no_facts,
}
RULE = "always(acceleration() < 2)"
TIMES = np.arange(100) / 10
SPEEDING_UP = resample(
    [Recording("a", "", TIMES, {"x": 0.75 * TIMES**2, "y": 0 * TIMES})], period=0.1, gap=1.0
)


def acceleration(motion):
    return abs(motion.velocities - motion.previous_velocities) / motion.seconds


def test_an_entry_and_a_computation_are_enough(monkeypatch):
    monkeypatch.setitem(KINDS, "acceleration", MeasureKind(**ENTRY))
    monkeypatch.setitem(kinematic.COMPUTATIONS, "acceleration", lambda _: acceleration)
    rule, key = parse(RULE), Measure("acceleration").key
    assert to_text(rule) == RULE
    assert to_english(rule) == ["Every agent stays accelerating at under 2 m/s^2."]
    with pytest.raises(FormulaError, match=r"write acceleration\(\)"):
        parse("acceleration(3) < 2")
    assert robustness(rule, SPEEDING_UP) == pytest.approx([2 - 1.5], abs=1e-3)
    assert bounds_table([parse("always(acceleration() > 1)")], SPEEDING_UP, {})[0] == [[-1]]
    assert Prover({}, 0.1).constant_truth(parse("eventually(acceleration() < -1)")) is False
    [track] = with_measures(SPEEDING_UP, [Measure("acceleration")])
    ahead = SignalExtrapolator([key], np.arange(3.0)).ahead(track.signals)[key]
    assert ahead[:, -1] == pytest.approx([1.5, 0, 0], abs=1e-3)


@pytest.mark.parametrize("part", ENTRY)
def test_an_entry_that_lacks_a_part_is_refused(part):
    with pytest.raises(TypeError, match=part):
        MeasureKind(**{name: value for name, value in ENTRY.items() if name != part})


@pytest.mark.parametrize("source", ["motion", "others", "flow"])
def test_an_entry_with_no_computation_is_refused(monkeypatch, source):
    monkeypatch.setitem(KINDS, "acceleration", MeasureKind(**ENTRY, source=source))
    with pytest.raises(KeyError, match="acceleration"):
        robustness(RULE, SPEEDING_UP)
