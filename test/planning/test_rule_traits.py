import pytest

from stl_conformal_ros.planning.rule_traits import RuleTraits
from stl_conformal_ros.stl import parse


@pytest.mark.parametrize(
    ("formula", "steps_to_rely", "seconds_to_break"),
    [
        ("always(y > 0)", 2, 0),
        ("always(speed < 2)", 6, 0),
        ("always(average_speed(3) < 2)", 16, 3),
        ("always(12 > dwell()) and always(dwell(2) < 20)", 6, 20),
        ("always(eventually[0, 5](y > 0))", 2, 5),
    ],
)
def test_the_waits_follow_from_the_rule(formula, steps_to_rely, seconds_to_break):
    assert RuleTraits.of(parse(formula), 0.2)[:2] == (steps_to_rely, seconds_to_break)
