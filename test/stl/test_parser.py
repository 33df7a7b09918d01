import contextlib

import pytest
from formula_cases import make_track, random_formula, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from stl_conformal_ros.stl import FormulaError, parse, robustness, to_text, to_tree
from stl_conformal_ros.stl.syntax import formula as f
from stl_conformal_ros.stl.syntax.parser import MAX_DEPTH

expressions = st.recursive(
    st.floats(allow_nan=False, allow_infinity=False).map(f.Number) | st.text().map(f.Signal),
    lambda inner: (
        st.builds(f.Function, st.sampled_from(["abs", "sqrt", "-"]), inner)
        | st.builds(f.Arithmetic, st.sampled_from("+-*/"), inner, inner)
    ),
    max_leaves=8,
)


@given(seeds)
def test_printed_formulas_parse_back(rng):
    formula = random_formula(rng, 5)
    assert parse(to_text(formula)) == formula


@given(expressions, expressions, st.text(), st.text())
@pytest.mark.slow
def test_any_arithmetic_and_any_name_parse_back(left, right, region, agent_class):
    formula = f.And((f.Comparison("<", left, right), f.Inside(region), f.Is(agent_class)))
    assert parse(to_text(formula)) == formula


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a>0 or b>0 and c>0", "a>0 or (b>0 and c>0)"),
        ("a>0 implies b>0 implies c>0", "a>0 implies (b>0 implies c>0)"),
        ("not a>0 and b>0", "(not (a>0)) and b>0"),
        ("G a>0 U b>0 and c>0", "((always(a>0)) until (b>0)) and c>0"),
        ("F[0:1] a>0 -> !b>0 || c>0", "eventually[0,1](a>0) implies ((not b>0) or c>0)"),
        ("(a + b) * -c>1e-3", "((a+b)*(-c)) > 0.001"),
        ("inside(1) or inside(no) or inside(G)", "inside('1') or inside('no') or inside('G')"),
        ("is( 2nd-floor/bot )", 'is("2nd-floor/bot")'),
    ],
)
def test_precedence_and_spellings(text, meaning):
    assert parse(text) == parse(meaning)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("always[2,1](x>0)", 7, "ends before it starts"),
        ("x>0 # y", 5, "no meaning"),
        ("x>0 y>0", 5, "expected an operator"),
        ("always(x>0", 11, "found the end"),
        ("alwys(x>0)", 1, "Did you mean 'always'"),
        ("always(x)", 7, "not a test"),
        ("0 < x < 1", 1, "not a number"),
        ("x > 1e999", 5, "too large"),
        ("x>0 and sped<1", 9, "Did you mean 'speed'"),
        ("inside(dok)", 8, "Did you mean 'dock'"),
        ("", 1, "expected a test"),
    ],
)
def test_errors_point_at_the_column(text, column, cause):
    with pytest.raises(FormulaError, match=f"column {column}: .*{cause}"):
        parse(text, regions={"dock"}, signals={"x", "y", "speed"})


@pytest.mark.parametrize(
    "text",
    ["(" * 9000 + "x>0", "not " * 9000 + "x>0", "x" + "+x" * 9000 + ">0", "x>0 or " * 9000 + "x>0"],
    ids=["brackets", "negations", "sum", "length"],
)
def test_a_formula_past_the_limits_is_refused(text):
    with pytest.raises(FormulaError, match=r"deep|limit"):
        parse(text)


def test_the_deepest_formula_allowed_is_evaluated_and_parses_back():
    formula = parse("G " * (MAX_DEPTH - 2) + "x>0")
    assert robustness(formula, [make_track(x=[2, 1])])[0] == 1
    assert parse(to_text(formula)) == formula


PIECES = "x y 1 .5 1e9 ( ) [ ] , < >= == + - * / not and or -> G F U inside is abs sqrt ' \" # é"


@settings(max_examples=1000)
@given(seeds, st.lists(st.sampled_from(PIECES.split()) | st.text(max_size=2), max_size=4))
@pytest.mark.slow
def test_fuzzed_text_parses_or_gives_a_formula_error(rng, insertions):
    text = to_text(random_formula(rng, 2))
    for insertion in insertions:
        at = rng.integers(len(text) + 1)
        text = text[:at] + insertion + text[at + rng.integers(4) :]
    with contextlib.suppress(FormulaError):
        formula = parse(text)
        assert parse(to_text(formula)) == formula


def test_the_tree_has_a_node_a_line():
    assert to_tree(parse("is(cart) and G[0,2](x>0)")).split("\n") == [
        "and",
        "| is(cart)",
        "| always[0,2]",
        "| | x > 0",
    ]
