import numpy as np
import pytest
from formula_cases import REGIONS, by_definition, make_track, random_formula, random_track, seeds
from hypothesis import given

from stl_conformal_ros.stl import parse, robustness, to_text
from stl_conformal_ros.stl.syntax.english import to_english
from stl_conformal_ros.stl.syntax.rewriting import loosened, within_window


@given(seeds)
def test_loosening_adds_the_slack_to_any_formulas_robustness(rng):
    formula, track, slack = random_formula(rng, 3), random_track(rng, 7), rng.integers(1, 300) / 100
    printed = to_text(loosened(formula, slack))
    assert robustness(printed, [track], REGIONS)[0] == pytest.approx(
        by_definition(formula, track) + slack
    )


@pytest.mark.parametrize("text", ["x == y", "x != 2", "2 < x", "x * y > x", "not (3 >= x)"])
def test_any_comparison_can_be_loosened(text):
    track = make_track(x=[1.5], y=[4])
    assert robustness(loosened(parse(text), 0.3), [track]) == pytest.approx(
        robustness(text, [track]) + 0.3
    )


def test_a_loosened_rule_reads_well():
    rule = loosened(
        parse("always(inside(a) or inside(b-2)) and always(not inside(c) and speed < 0.1)"), 0.2
    )
    assert to_text(rule).endswith("always(not inside(c, -0.2) and speed < 0.3)")
    assert to_english(rule)[0] == "Every agent stays within 0.2 m of a or b-2."


@given(seeds)
def test_windows_together_judge_a_bounded_demand_as_the_whole_track_does(rng):
    inner = rng.choice(["eventually", "always"])
    formula = parse(f"always(x > 2 implies {inner}[0,{rng.integers(1, 6)}](y > 0))")
    track = random_track(rng, int(rng.integers(1, 40)))
    windows = [track.cut(first, first + 10) for first in range(0, len(track), 5)]
    assert np.min(robustness(within_window(formula, 5, 1.0), windows)) == by_definition(
        formula, track
    )
