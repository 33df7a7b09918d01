"""Offline robustness beside sentil and RTAMT. Each is given its input already in its own form."""

import numpy as np
import rtamt
import sentil

from benchmarks.timing import median_seconds, row
from stl_conformal_ros.stl import Batch, parse, robustness
from stl_conformal_ros.tracks import Track

FORMULAS = {
    "eventually in a box": "eventually(((x > 0) and (x < 2)) and ((y > 0) and (y < 2)))",
    "always-implies-eventually": "always((x > 0) implies (eventually[0,5](y > 0)))",
    "until": "(x < 3) until (y > 2)",
}
SHAPES = ((2000, 20), (20, 2000))


def random_walks(count, length):
    paths = np.random.default_rng(0).normal(size=(count, 2, length)).cumsum(axis=2)
    return [Track("", "", 0.0, 1.0, {"x": x, "y": y}) for x, y in paths]


def by_us(text, tracks):
    formula, batch = parse(text), Batch(tracks)
    return lambda: robustness(formula, batch)


def by_sentil(text, tracks):
    formula = sentil.Formula.parse(text)
    traces = [sentil.Trace(np.arange(float(len(track))), dict(track.signals)) for track in tracks]
    return lambda: [formula.robustness(trace) for trace in traces]


def by_rtamt(text, tracks):
    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in "xy":
        spec.declare_var(name, "float")
    spec.spec = text
    spec.parse()
    data = [
        {"time": list(range(len(t)))} | {name: t.signals[name].tolist() for name in "xy"}
        for t in tracks
    ]
    return lambda: [spec.evaluate(each)[0][1] for each in data]


def beside(by_peer, repeats):
    """Yield our time and the peer's for each shape and formula."""
    for count, length in SHAPES:
        tracks = random_walks(count, length)
        for name, text in FORMULAS.items():
            ours, theirs = by_us(text, tracks), by_peer(text, tracks)
            assert np.allclose(ours(), theirs()), name
            yield median_seconds(ours, repeats=50) + median_seconds(theirs, repeats=repeats)


def long_beside_short():
    """Yield the times for as many steps in long tracks and in short ones."""
    for window in (5, 1000):
        text = f"always((x > 0) implies ((x < 9) until[0,{window}] (y > 0)))"
        long, short = by_us(text, random_walks(20, 20_000)), by_us(text, random_walks(200, 2000))
        yield median_seconds(long, short, repeats=20)


def run():
    """Return the worst case beside each peer."""
    cases = [
        ("robustness", "sentil", beside(by_sentil, 50)),
        ("robustness", "RTAMT", beside(by_rtamt, 3)),
        ("nested `until`, 20 x 20,000 steps", "200 x 2,000", long_beside_short()),
    ]
    return [
        row(work, peer, *max(times, key=lambda pair: pair[0] / pair[1]))
        for work, peer, times in cases
    ]
