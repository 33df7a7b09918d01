import numpy as np
import pytest
from formula_cases import REGIONS, make_track, random_formula, random_track, seeds
from hypothesis import given, settings

from stl_conformal_ros.stl import Polygon, parse, robustness
from stl_conformal_ros.stl.syntax import formula as f
from stl_conformal_ros.stl.syntax.english import to_english
from stl_conformal_ros.stl.syntax.rtamt_text import RtamtExport

SHAPES = REGIONS | {
    "wedge": Polygon(((-3, -3), (4, -1), (0, 3))),
    "an L": Polygon(((0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4))),
}


def in_rtamt(formula, track):
    rtamt = pytest.importorskip("rtamt")
    export = RtamtExport(formula, SHAPES, track.period)
    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    spec.spec = export.specification()
    spec.parse()
    data = {"time": list(range(len(track)))}
    steps = [track.cut(n, n + 1) for n in range(len(track))]
    for name, source in export.inputs.items():
        is_signal = isinstance(source, f.Signal)
        values = track.signals[source.name] if is_signal else robustness(source, steps, SHAPES)
        data[name] = values.tolist()
    return spec.evaluate(data)[0][1]


@settings(max_examples=60)
@given(seeds)
def test_the_export_has_the_same_robustness_in_rtamt(rng):
    formula, track = random_formula(rng, 3), random_track(rng, 30)
    assert in_rtamt(formula, track) == pytest.approx(robustness(formula, [track], SHAPES)[0])


@pytest.mark.parametrize(
    "text",
    [
        "always[0.3,1.1](inside(wedge) or inside('an L'))",
        "always[0,0.4](inside(wedge, 0.3) and inside(dock, -0.2))",
        "always[0,0.4](inside('an L', 0.3)) or inside(post, 0.5)",
        "inside('an L', -0.3)",
        "eventually(x - y + 1 > -2.5e-7 * rise / 2)",
        "always(abs(-x) != sqrt(2) or x == y)",
    ],
)
def test_polygons_arithmetic_and_windows_in_seconds_are_exported(text):
    x, y, rise = np.random.default_rng(0).uniform(-4, 4, (3, 20))
    track = make_track(0.2, x=x, y=y, rise=rise)
    assert in_rtamt(parse(text), track) == pytest.approx(robustness(text, [track], SHAPES)[0])


@pytest.mark.parametrize(
    ("text", "english"),
    [
        ("G(inside(a) or inside(b) or inside(c))", "Every agent stays inside a, b or c."),
        ("not F(inside(a))", "Every agent is never inside a."),
        ("inside(a)", "Every agent starts inside a."),
        (
            "is(bike) implies (G(speed < 9) and F[0,5](inside(a)))",
            "Every bike stays at speed below 9. "
            "Every bike is inside a at some time in its first 5 s.",
        ),
        (
            "(is(bike) and G(inside(a))) or (is(bot) and G(not inside(a)))",
            "Every bike stays inside a. No bot is ever inside a. There is no other class of agent.",
        ),
        (
            "F(inside(a) and F(inside(b)))",
            "Every agent is inside a at some time, and then inside b.",
        ),
        (
            "G(inside(a) implies G(not inside(b)))",
            "Every agent is never inside b from then on whenever it is inside a.",
        ),
        (
            "not inside(a) until inside(b)",
            "Every agent stays outside a until it is inside b, which does happen.",
        ),
    ],
)
def test_plain_english(text, english):
    assert " ".join(to_english(parse(text))) == english


@given(seeds)
def test_english_names_every_region_of_any_formula(rng):
    formula = random_formula(rng, 4)
    sentences = to_english(formula)
    assert sentences
    assert all(region in " ".join(sentences) for region in f.regions_of(formula))
