"""Measures through the parser, the bounds, the prover, the English and the export."""

import numpy as np
import pytest
from formula_cases import seeds
from hypothesis import given, settings

from stl_conformal_ros import Recording
from stl_conformal_ros.learning.logic.prover import Prover
from stl_conformal_ros.stl import FormulaError, parse, robustness, to_text
from stl_conformal_ros.stl.offline.robustness import bounds_table
from stl_conformal_ros.stl.offline.semantics import LOWER, UPPER
from stl_conformal_ros.stl.online.prefix import Prefixes
from stl_conformal_ros.stl.online.questions import Question
from stl_conformal_ros.stl.syntax.english import to_english
from stl_conformal_ros.stl.syntax.formula import Always, Comparison, Number, Window, measures_of
from stl_conformal_ros.stl.syntax.rewriting import loosened
from stl_conformal_ros.stl.syntax.rtamt_text import RtamtExport
from stl_conformal_ros.tracks import resample
from stl_conformal_ros.tracks.measures.compute import with_measures

TESTS = [
    *("distance() > 1.1", "distance(a) < 0.9", "2 * distance(b) - 1 > speed", "dwell() < 1.5"),
    *("neighbours(1) >= 1", "neighbours(a, 2) < 2", "time_to_contact(1) > 0.3", "pace() < 0.7"),
    *("velocity(east) > 0.1", "velocity(west) > -0.2", "abs(turn_rate()) < 0.3"),
]


def random_rule(rng, depth=3):
    if depth == 0:
        return str(rng.choice(TESTS))
    a, b = random_rule(rng, depth - 1), random_rule(rng, rng.integers(depth))
    forms = "G({})", "F({})", "G[0,2]({})", "F[1,3]({})", "not ({})"
    return rng.choice([*forms, "({}) and ({})", "({}) or ({})", "({}) U ({})"]).format(a, b)


def scene(rng, count=12):
    paths = rng.uniform(0, 6, (count, 2, 1)) + rng.normal(0, 0.8, (count, 2, 8)).cumsum(axis=2)
    recordings = [
        Recording(str(n), "ab"[n % 2], np.arange(8.0), {"x": x, "y": y})
        for n, (x, y) in enumerate(paths)
    ]
    return resample(recordings, period=1.0, gap=1.5)


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("distance( ) > 1", "distance() > 1"),
        ("distance(fork-lift) > 1", 'distance("fork-lift") > 1'),
        ("distance(7) > 1", 'distance("7") > 1'),
        ("neighbors(2, 'a b') <= 3", 'neighbours("a b", 2) < 3.5'),
        ("1 <= neighbours(2)", "neighbours(2) > 0.5"),
        ("neighbours(2) == 0", "abs(neighbours(2) - 0) < 0.5"),
        ("velocity(-90) > -velocity(30.5)", "velocity(south) > -velocity(30.5)"),
        ("dwell(1) < time_to_contact(cart, 1e0)", "dwell() < time_to_contact(cart, 1)"),
    ],
)
def test_measures_print_as_they_parse(text, printed):
    assert to_text(parse(text)) == printed
    assert parse(printed) == parse(text)


@pytest.mark.parametrize(
    "text",
    ["neighbours()", "neighbours(-1)", "velocity(up)", "dwell(cart)", "distance(a, b)", "pace"],
)
def test_wrong_brackets_are_told_how_to_write_it(text):
    with pytest.raises(FormulaError, match=rf"(?i)write {text.split('(')[0]}\("):
        parse(f"{text} > 1", signals={"x", "y"})


@settings(max_examples=40)
@given(seeds)
def test_bounds_hold_the_robustness_and_are_the_same_step_by_step(rng):
    formula = parse(random_rule(rng))
    tracks = with_measures(scene(rng), measures_of(formula))
    prefixes = Prefixes(formula, [Question(LOWER), Question(UPPER)], {}, 1.0)
    slots, classes = np.arange(len(tracks)), np.array([t.agent_class for t in tracks], object)
    ends = np.array([robustness(formula, [t.cut(0, n + 1) for t in tracks]) for n in range(8)])
    for step in range(8):
        ahead = {n: np.array([[t.signals[n][step] for t in tracks]]) for n in tracks[0].signals}
        bounds = prefixes.step(slots, 0 * slots + step, classes, ahead)[0]
        assert (bounds[0] <= ends[step:]).all() and (ends[step:] <= bounds[1]).all()
        whole = bounds_table([formula], [track.cut(0, step + 1) for track in tracks], {})
        assert np.array_equal(bounds, np.vstack(whole))


def test_a_distance_cannot_fall_below_zero():
    [lower], _ = bounds_table(
        [parse("always(distance() > 1.5)")], scene(np.random.default_rng(0)), {}
    )
    assert set(lower) == {-1.5}


@settings(max_examples=30)
@given(seeds)
@pytest.mark.slow
def test_no_scene_contradicts_the_prover_and_a_slack_adds_itself(rng):
    formula, logic, tracks = parse(random_rule(rng)), Prover({}, 1.0), scene(rng, 30)
    values = robustness(formula, tracks)
    assert np.array_equal(values > 0, robustness(logic.simplified(formula), tracks) > 0)
    assert (truth := logic.constant_truth(formula)) is None or ((values > 0) == truth).all()
    assert robustness(loosened(formula, 0.25), tracks) == pytest.approx(values + 0.25)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("G(distance() > 2) -> G(distance(cart) > 1)", True),
        ("G(distance(cart) > 2) -> G(distance() > 1)", None),
        ("distance(cart) < 1 and neighbours(2) < 1", False),
        ("neighbours(cart, 1) > 2 -> neighbours(3) > 2", True),
        ("distance() < 0.4 and time_to_contact() > 1", False),
        ("velocity(north) > 1 and velocity(south) > 0", False),
        ("velocity(north) > 1 and velocity(east) > 1", None),
        ("G(dwell() > -1)", True),
    ],
)
def test_the_prover_knows_how_measures_bear_on_each_other(text, truth):
    assert Prover({}, 0.2).constant_truth(parse(text)) is truth


@pytest.mark.parametrize(
    ("text", "english"),
    [
        ("G(distance(person) > 0.6)", "stays over 0.6 m from every person"),
        (
            "G(distance() > 0.3 + 0.4 * speed)",
            "stays over 0.3 m plus 0.4 s of travel from every other agent",
        ),
        ("G(velocity(south) > -0.4)", "always moves south, or north at under 0.4 m/s"),
        ("G(dwell() < 8)", "moves on from any spot, by 1 m, in under 8 s"),
        (
            "G(velocity(30) > 1 -> inside(a))",
            "is moving toward 30 degrees at over 1 m/s only inside a",
        ),
        ("G(neighbours(2) <= 3)", "stays within 2 m of under 3.5 others"),
    ],
)
def test_plain_english(text, english):
    assert to_english(parse(text)) == [f"Every agent {english}."]


def test_the_export_has_the_same_robustness_in_rtamt():
    rtamt = pytest.importorskip("rtamt")
    formula = parse("G(distance(a) < 2 -> F[0,2](velocity(north) > 0.2)) or G(neighbours(3) < 2)")
    export, track = RtamtExport(formula, {}, 1.0), scene(np.random.default_rng(1))[0]
    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    spec.spec = export.specification()
    spec.parse()
    data = {"time": list(range(8))}
    for name, measure in export.inputs.items():
        test = Comparison(">", measure, Number(0))
        data[name] = [robustness(Always(test, Window(n, n)), [track])[0] for n in range(8)]
    assert spec.evaluate(data)[0][1] == pytest.approx(robustness(formula, [track])[0])
