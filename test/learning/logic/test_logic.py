import numpy as np
import pytest
from formula_cases import REGIONS, make_track, random_formula, seeds
from hypothesis import given, settings

from stl_conformal_ros.learning.logic.prover import Prover
from stl_conformal_ros.stl import Box, Circle, Polygon, parse, robustness

SITE = {
    "hall": Box(0, 0, 10, 10),
    "desk": Box(1, 1, 2, 2),
    "yard": Polygon(((20, 0), (30, 0), (25, 5))),
    "post": Circle((5, 5), 1),
    "west": Box(-1, -1, 6, 11),
    "east": Box(4, -1, 11, 11),
}
LOGIC = Prover(SITE, 0.2, ["bike", "person"])


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("not (is(bike) and is(person))", True),
        ("is(bike) or is(person)", True),
        ("always(inside(hall)) and always(inside(yard))", False),
        ("always(inside(desk)) implies always(inside(hall))", True),
        ("always(inside(post) implies inside(hall))", True),
        ("always(inside(hall) implies inside(west) or inside(east))", True),
        ("always(inside(desk)) implies eventually(inside(desk))", True),
        ("eventually[0,1](x > 3) implies eventually[0,2](x > 2)", True),
        ("(x > 0 until inside(yard)) and always(inside(hall))", False),
        ("always(speed > -1)", True),
        ("eventually(inside(desk)) and eventually(inside(yard))", None),
        ("eventually(inside(desk)) implies always(inside(desk))", None),
        (
            "always[1,2](x > 0) implies eventually[1,2](x > 0)",
            None,
        ),  # a short track has no such step
        ("is(bike) implies always(inside(hall))", None),
    ],
)
def test_rules_that_say_nothing_are_recognised(text, truth):
    assert LOGIC.constant_truth(parse(text)) is truth


@pytest.mark.parametrize(
    ("text", "shorter"),
    [
        ("always(inside(hall) or inside(desk))", "always(inside(hall))"),
        ("always(inside(desk)) and eventually(inside(hall))", "always(inside(desk))"),
        ("always(speed < 2) and (is(bike) implies always(speed < 3))", "always(speed < 2)"),
        ("is(bike) and not is(person) and always(x > 0)", "is(bike) and always(x > 0)"),
        ("always(speed < 3) and (is(bike) implies always(speed < 2))", None),
    ],
)
def test_clauses_that_add_nothing_are_dropped(text, shorter):
    assert LOGIC.simplified(parse(text)) == parse(shorter or text)


@settings(max_examples=60)
@given(seeds)
@pytest.mark.slow
def test_no_track_contradicts_what_logic_concludes(rng):
    formula, logic = random_formula(rng, 3), Prover(REGIONS, 1.0)
    tracks = [
        make_track(1.0, str(rng.choice(["cart", "person"])), x=x, y=y)
        for x, y in (rng.uniform(-3, 4, (2, length)) for length in rng.integers(1, 9, 300))
    ]
    holds = robustness(formula, tracks, REGIONS) > 0
    assert np.array_equal(holds, robustness(logic.simplified(formula), tracks, REGIONS) > 0)
    truth = logic.constant_truth(formula)
    assert truth is None or (holds == truth).all()


@pytest.mark.parametrize("region", REGIONS)
def test_the_prover_knows_that_a_slack_grows_a_region(region):
    logic = Prover(REGIONS, 1.0)
    assert logic.constant_truth(parse(f"inside({region}, -0.3) implies inside({region})"))
    assert logic.constant_truth(parse(f"inside({region}, 0.3) implies inside({region})")) is None
