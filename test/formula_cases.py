"""Random formulas and tracks, and robustness straight from its definition."""

import math

import numpy as np
from hypothesis import strategies as st

from stl_conformal_ros.stl import Box, Circle
from stl_conformal_ros.stl.syntax import formula as f
from stl_conformal_ros.tracks import Track

REGIONS = {"dock": Box(-1, -2, 2, 1), "post": Circle((1, 1), 2)}


def make_track(period=1.0, agent_class="", agent="a", **signals):
    values = {name: np.array(column, float) for name, column in signals.items()}
    zeros = np.zeros(len(next(iter(values.values()))))
    return Track(agent, agent_class, 0.0, period, {"x": zeros, "y": zeros, "speed": zeros} | values)


def random_track(rng, length, agent_class=None):
    x, y = rng.integers(-8, 9, (2, length)) / 2
    return make_track(1.0, agent_class or str(rng.choice(["cart", "person"])), x=x, y=y)


def random_formula(rng, depth, *, comparisons_only=False):
    def sub():
        return random_formula(rng, depth - 1, comparisons_only=comparisons_only)

    if depth == 0 or rng.random() < 0.1:
        kind = 0 if comparisons_only else rng.integers(6)
        if kind == 4:
            return f.Inside(str(rng.choice(list(REGIONS))))
        if kind == 5:
            return f.Is("cart")
        operator, signal = str(rng.choice(["<", ">", "<=", ">="])), str(rng.choice(["x", "y"]))
        return f.Comparison(operator, f.Signal(signal), f.Number(float(rng.integers(3))))
    start = int(rng.integers(3))
    window = f.Window(start, start + int(rng.integers(5))) if rng.random() < 0.45 else None
    builders = [
        lambda: f.Not(sub()),
        lambda: f.And((sub(), sub())),
        lambda: f.Or((sub(), sub())),
        lambda: f.Implies(sub(), sub()),
        lambda: f.Always(sub(), window),
        lambda: f.Eventually(sub(), window),
        lambda: f.Until(sub(), sub(), window),
    ]
    return builders[rng.integers(len(builders))]()


seeds = st.integers(0, 2**32).map(np.random.default_rng)


def by_definition(formula, track, step=0):
    def at(child, when=step):
        return by_definition(child, track, when)

    x, y = track.signals["x"][step], track.signals["y"][step]
    match formula:
        case f.Comparison(operator, signal, number):
            margin = track.signals[signal.name][step] - number.value
            return margin if ">" in operator else -margin
        case f.Inside("dock"):
            return min(x + 1, 2 - x, y + 2, 1 - y)
        case f.Inside("post"):
            return 2 - np.hypot(x - 1, y - 1)
        case f.Is(name):
            return math.inf if track.agent_class == name else -math.inf
        case f.Not(operand):
            return -at(operand)
        case f.And(operands):
            return min(map(at, operands))
        case f.Or(operands):
            return max(map(at, operands))
        case f.Implies(left, right):
            return max(-at(left), at(right))
    window = formula.window or f.Window(0, math.inf)
    steps = [t for t in range(step, len(track)) if window.start <= t - step <= window.end]
    if isinstance(formula, f.Always):
        return min((at(formula.operand, t) for t in steps), default=math.inf)
    if isinstance(formula, f.Eventually):
        return max((at(formula.operand, t) for t in steps), default=-math.inf)
    witnesses = (
        min([at(formula.right, t), *(at(formula.left, s) for s in range(step, t))]) for t in steps
    )
    return max(witnesses, default=-math.inf)
