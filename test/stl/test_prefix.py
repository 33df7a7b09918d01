import numpy as np
import pytest
from formula_cases import REGIONS, make_track, random_formula, random_track, seeds
from hypothesis import given, settings

from stl_conformal_ros.stl import parse, robustness
from stl_conformal_ros.stl.geometry.regions import Area
from stl_conformal_ros.stl.offline.semantics import EXACT, LOWER, UPPER
from stl_conformal_ros.stl.online.prefix import Prefixes
from stl_conformal_ros.stl.online.program import Program
from stl_conformal_ros.stl.online.questions import Question
from stl_conformal_ros.stl.syntax.formula import And, Implies, Is, Not, Or

QUESTIONS = [
    Question(LOWER),
    Question(UPPER),
    Question(EXACT),
    Question(EXACT, 2),
    Question(UPPER, 2),
]


def ahead_of(tracks, steps):
    """Return each track's step and, as the forecast, its true next three."""
    return {
        name: np.array(
            [np.r_[t.signals[name], 0, 0, 0][n : n + 4] for t, n in zip(tracks, steps, strict=True)]
        ).T
        for name in "xy"
    }


def answers(formula, track, prefixes=None, slot=0):
    """Return a row of answers for each step."""
    prefixes = prefixes or Prefixes(formula, QUESTIONS, REGIONS, track.period)
    classes = np.array([track.agent_class], object)
    results = (
        prefixes.step(np.array([slot]), np.array([step]), classes, ahead_of([track], [step]))
        for step in range(len(track))
    )
    return np.array([result[0][:, 0] for result in results])


@pytest.mark.slow
@settings(max_examples=300)
@given(seeds)
def test_every_continuation_lies_within_the_bounds(rng):
    formula, track = random_formula(rng, 4), random_track(rng, 10)
    for seen, (lower, upper, *_) in enumerate(answers(formula, track), 1):
        futures = [random_track(rng, length) for length in (0, 1, 1, 2, 3, 5, 9, 14)]
        continued = [
            make_track(
                agent_class=track.agent_class,
                **{n: np.r_[track.signals[n][:seen], 3 * future.signals[n]] for n in "xy"},
            )
            for future in futures
        ]
        values = robustness(formula, continued, REGIONS)
        assert lower <= values.min()
        assert upper >= values.max()


@pytest.mark.slow
@settings(max_examples=400)
@given(seeds)
def test_the_folded_prefix_gives_the_robustness_of_the_whole(rng):
    formula, track = random_formula(rng, 4), random_track(rng, 16)
    expected = robustness(formula, [track.cut(0, stop) for stop in range(1, 17)], REGIONS)
    _, upper, so_far, after_forecast, projected = answers(formula, track).T
    assert list(so_far) == list(expected)
    assert list(after_forecast[:-2]) == list(expected[2:])
    assert list(projected[:-2]) == list(upper[2:])


@given(seeds)
@pytest.mark.slow
def test_slots_of_different_ages_do_not_disturb_each_other(rng):
    formula = random_formula(rng, 3)
    tracks = [random_track(rng, 12) for _ in range(3)]
    alone = [answers(formula, track) for track in tracks]
    prefixes = Prefixes(formula, QUESTIONS, REGIONS, 1.0)
    answers(formula, random_track(rng, 7), prefixes, slot=1)  # an earlier tenant
    for tick in range(12):
        slots = np.arange(min(3, tick // 3 + 1))
        present, steps = tracks[: len(slots)], tick - 3 * slots
        classes = np.array([track.agent_class for track in present], object)
        together = prefixes.step(slots, steps, classes, ahead_of(present, steps))[0]
        assert np.array_equal(together.T, [alone[slot][steps[slot]] for slot in slots])


@settings(max_examples=40)
@given(seeds)
def test_agents_of_different_classes_do_not_disturb_each_other(rng):
    cart, parts = Is("cart"), [random_formula(rng, 2) for _ in range(3)]
    guarded = [Implies(cart, parts[0]), And((Not(cart), parts[1])), Or((Is("person"), parts[2]))]
    formula = (And, Or)[rng.integers(2)](tuple(guarded[rng.integers(2) :]))
    tracks = [random_track(rng, 5, name) for name in ("cart", "person", "dog")]
    alone = np.array([answers(formula, track) for track in tracks])
    prefixes, owners = Prefixes(formula, QUESTIONS, REGIONS, 1.0), rng.integers(3, size=6)
    slots, classes = np.arange(6), np.array([t.agent_class for t in tracks], object)[owners]
    for step in range(5):
        ahead = {name: rows[:, owners] for name, rows in ahead_of(tracks, [step] * 3).items()}
        together = prefixes.step(slots, 0 * slots + step, classes, ahead)[0]
        assert np.array_equal(together.T, alone[owners, step])


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("eventually[0,3](x>0)", [-1, -1], (-1, np.inf)),
        ("eventually[0,1](x>0)", [-1, -2], (-1, -1)),
        ("always(x>0)", [2, -1, 3], (-np.inf, -1)),
        ("not always(x>0)", [2, -1, 3], (1, np.inf)),
        ("x > 1", [4, 0, 0], (3, 3)),
        ("always(is(cart))", [1], (np.inf, np.inf)),
        ("always(x>0 implies eventually[0,1](x<0))", [1, 2, 3], (-np.inf, -2)),
        ("x>0 until x>5", [1, -2], (-4, -2)),
        ("eventually[4,5](x>0)", [1], (-np.inf, np.inf)),
    ],
)
def test_what_the_prefix_settles_is_exact(text, x, expected):
    assert tuple(answers(parse(text), make_track(x=x, agent_class="cart"))[-1, :2]) == expected


@pytest.mark.parametrize(
    "text", ["always(x>0 implies eventually(y>0))", "always(eventually[0,3](x>0))"]
)
def test_memory_does_not_grow_with_a_tracks_age(text):
    formula = parse(text)
    prefixes = Prefixes(formula, QUESTIONS, REGIONS, 1.0)
    answers(formula, random_track(np.random.default_rng(0), 300), prefixes)
    [nested] = prefixes._nested.values()
    assert nested._tails.shape[1] <= 4


def test_the_compiled_rule_agrees_with_robustness_on_areas_and_for_thousands_of_slots():
    regions = REGIONS | {
        "ring": Area((((-4, -4), (4, -4), (4, 4), (-4, 4)), ((0, 0), (1, 0), (0, 1)))),
        "bend": Area((((-3, -3), (3, -3), (3, 0), (0, 0), (0, 3), (-3, 3)),)),
    }
    formula = parse(
        "always(inside(ring, 0.5) or inside(dock)) and (is(cart) implies "
        "eventually[1,2](inside(bend) and not inside(ring) or sqrt(x) / y == 2))"
    )
    rng = np.random.default_rng(0)
    tracks = [random_track(rng, 4) for _ in range(6000)]
    prefixes, slots = Prefixes(formula, QUESTIONS, regions, 1.0), np.arange(len(tracks))
    classes = np.array([track.agent_class for track in tracks], object)
    paths = {n: np.array([np.r_[t.signals[n], 0, 0, 0] for t in tracks]).T for n in "xy"}
    for step in range(4):
        ahead = {name: path[step : step + 4] for name, path in paths.items()}
        _, _, so_far, after_forecast, _ = prefixes.step(slots, 0 * slots + step, classes, ahead)[0]
        if step == 1:
            assert abs(after_forecast - robustness(formula, tracks, regions)).max() < 0.1
    assert np.array_equal(so_far, robustness(formula, tracks, regions))


def test_what_a_rule_asks_for_twice_is_worked_out_once():
    program, calls = Program(), []

    def doubled(value):
        calls.append(value)
        return 2 * value

    one, other = (program.apply(doubled, program.input("x")) for _ in range(2))
    total = program.apply(np.add, one, program.apply(np.add, other, program.constant(1.0)))
    assert [program.run({"x": x})[total] for x in (1, 5)] == [5, 21]
    assert calls == [1, 5]
