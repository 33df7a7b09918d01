import numpy as np
import pytest
from formula_cases import REGIONS, by_definition, make_track, random_formula, random_track, seeds
from hypothesis import given, settings

from stl_conformal_ros.stl import Batch, FormulaError, robustness, to_text
from stl_conformal_ros.stl.syntax import formula as f


@pytest.mark.parametrize(
    ("text", "period", "signals", "expected"),
    [
        ("(x>0) until[0,2] (y>0)", 1, {"x": [3, 3, -1, -1], "y": [-2, -2, 5, 5]}, 3),
        ("(h<0.5) until[0,1] (h>=0.5)", 0.5, {"h": [0, 1]}, 0.5),
        ("always[0,5](x>0)", 1, {"x": [3, 2, 1]}, 1),
        ("always[0,0.3](x>0)", 0.1, {"x": [1, 1, 1, -5, 1]}, -5),
        ("eventually[0,2](x>0)", 2, {"x": [-1, -1, 5]}, -1),
        ("x - y + 1 > 0", 1, {"x": [3], "y": [2]}, 2),
        ("x / y * 2 > 0", 1, {"x": [3], "y": [2]}, 3),
        ("~(x>0)", 1, {"x": [3]}, -3),
        ("always[5,6](x>0)", 1, {"x": [-1]}, np.inf),
        ("eventually[5,6](x>0)", 1, {"x": [1]}, -np.inf),
        ("always[0.2,0.4](x>0)", 1, {"x": [-1, -1]}, np.inf),
        ("always[0,1e300](x>0)", 0.001, {"x": [2, 1]}, 1),
        ("abs(x) + sqrt(y) > -x", 1, {"x": [-3], "y": [4]}, 2),
        ("x == 1 or x != 2.5", 1, {"x": [3]}, 0.5),
        ("x / y > 0 or not sqrt(x - 1) > 0", 1, {"x": [0], "y": [0]}, 0),
        ("always(2 > 1)", 1, {"x": [0, 0]}, 1),
    ],
)
def test_small_cases_twice_with_the_input_unchanged(text, period, signals, expected):
    track = make_track(period, **signals)
    batch = Batch([track])
    assert [robustness(text, batch)[0] for _ in range(2)] == [expected, expected]
    assert all(list(track.signals[name]) == values for name, values in signals.items())


@settings(max_examples=300)
@given(seeds)
def test_agrees_with_the_definition_on_tracks_of_unequal_length(rng):
    formula = random_formula(rng, 3)
    tracks = [random_track(rng, length) for length in rng.integers(1, 12, 5)]
    expected = [by_definition(formula, track) for track in tracks]
    assert list(robustness(formula, tracks, REGIONS)) == expected


def fully_bracketed(formula):
    parts = [f"({fully_bracketed(child)})" for child in f.children(formula)]
    if not parts:
        return to_text(formula)
    operator = type(formula).__name__.lower()
    if window := getattr(formula, "window", None):
        operator += f"[{window.start},{window.end}]"
    return f" {operator} ".join(parts) if len(parts) > 1 else f"{operator} {parts[0]}"


@settings(max_examples=150)
@given(seeds)
def test_agrees_with_rtamt(rng):
    rtamt = pytest.importorskip("rtamt")
    formula, track = random_formula(rng, 3, comparisons_only=True), random_track(rng, 30)
    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in "xy":
        spec.declare_var(name, "float")
    spec.spec = fully_bracketed(formula)
    spec.parse()
    data = {"time": list(range(30))} | {name: list(track.signals[name]) for name in "xy"}
    assert robustness(formula, [track])[0] == spec.evaluate(data)[0][1]


def test_an_unknown_signal_or_region_is_named():
    with pytest.raises(FormulaError, match=r"signal 'sped'\. Did you mean 'speed'"):
        robustness("sped > 0", [make_track(x=[1])])
    with pytest.raises(FormulaError, match=r"region 'dok'\. Did you mean 'dock'"):
        robustness("inside(dok)", [make_track(x=[1])], REGIONS)
