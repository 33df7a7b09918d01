import numpy as np
import pytest
from formula_cases import REGIONS, make_track, random_formula, random_track, seeds
from hypothesis import given, settings

from stl_conformal_ros.stl import parse, robustness
from stl_conformal_ros.stl.prefix import Prefixes
from stl_conformal_ros.stl.semantics import LOWER, UPPER


def outlooks(formula, track, prefixes=None, lane=0):
    """Yield the outlook after each step; the forecast is the track's true next two steps."""
    prefixes = prefixes or Prefixes(formula, REGIONS, track.period)
    padded = {name: np.r_[values, 0, 0] for name, values in track.signals.items()}
    for step in range(len(track)):
        yield prefixes.step(
            np.array([lane]),
            np.array([step]),
            np.array([track.agent_class], object),
            {name: values[step : step + 1] for name, values in padded.items()},
            {name: values[None, step + 1 : step + 3] for name, values in padded.items()},
        )


def bounds(text, **track):
    formula = parse(text)
    *_, outlook = outlooks(formula, make_track(**track))
    return outlook.bound(formula, LOWER)[0], outlook.bound(formula, UPPER)[0]


@settings(max_examples=300)
@given(seeds)
def test_every_continuation_lies_within_the_bounds(rng):
    formula, track = random_formula(rng, 4), random_track(rng, 10)
    for seen, outlook in enumerate(outlooks(formula, track), 1):
        futures = [random_track(rng, length) for length in (0, 1, 1, 2, 3, 5, 9, 14)]
        continued = [
            make_track(
                agent_class=track.agent_class,
                **{n: np.r_[track.signals[n][:seen], 3 * future.signals[n]] for n in "xy"},
            )
            for future in futures
        ]
        values = robustness(formula, continued, REGIONS)
        assert outlook.bound(formula, LOWER)[0] <= values.min()
        assert outlook.bound(formula, UPPER)[0] >= values.max()


@settings(max_examples=400)
@given(seeds)
def test_the_folded_prefix_gives_the_robustness_of_the_whole(rng):
    formula, track = random_formula(rng, 4), random_track(rng, 16)
    expected = robustness(formula, [track.cut(0, stop) for stop in range(1, 17)], REGIONS)
    for step, outlook in enumerate(outlooks(formula, track)):
        assert outlook.if_ended(formula)[0] == expected[step]
        if step < 14:
            assert outlook.if_ended(formula, 2)[0] == expected[step + 2]


@given(seeds)
def test_lanes_of_different_ages_do_not_disturb_each_other(rng):
    formula = random_formula(rng, 3)
    tracks = [random_track(rng, 12) for _ in range(3)]
    prefixes = Prefixes(formula, REGIONS, 1.0)
    list(outlooks(formula, random_track(rng, 7), prefixes, lane=1))  # an earlier tenant
    for tick in range(12):
        lanes = np.array([lane for lane in range(3) if tick >= 3 * lane])
        seen = [tracks[lane].cut(0, tick - 3 * lane + 1) for lane in lanes]
        outlook = prefixes.step(
            lanes,
            tick - 3 * lanes,
            np.array([track.agent_class for track in seen], object),
            {name: np.array([track.signals[name][-1] for track in seen]) for name in "xy"},
            {name: np.zeros((len(lanes), 1)) for name in "xy"},
        )
        assert list(outlook.if_ended(formula)) == list(robustness(formula, seen, REGIONS))
        for side in (LOWER, UPPER):
            alone = [list(outlooks(formula, track))[-1].bound(formula, side)[0] for track in seen]
            assert list(outlook.bound(formula, side)) == alone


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
    assert bounds(text, x=x, agent_class="cart") == expected


@pytest.mark.parametrize(
    "text", ["always(x>0 implies eventually(y>0))", "always(eventually[0,3](x>0))"]
)
def test_memory_does_not_grow_with_a_tracks_age(text):
    formula = parse(text)
    prefixes = Prefixes(formula, REGIONS, 1.0)
    list(outlooks(formula, random_track(np.random.default_rng(0), 300), prefixes))
    assert prefixes._tails.shape[1] <= 4
