"""Timing contenders in turns, so that a busy spell on the machine hits them all."""

import time

import numpy as np


def seconds_in_turns(contenders, repeats):
    """Return a row of times for each callable."""
    spans = [[] for _ in contenders]
    for _ in range(repeats):
        for work, own in zip(contenders, spans, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return np.array(spans)


def median_seconds(*contenders, repeats):
    """Return each callable's median time a call."""
    return np.median(seconds_in_turns(contenders, repeats), axis=1).tolist()


def row(work, peer, ours, theirs, *, unit="ms"):
    """Return a table row, whose ratio is ours over theirs. Times are given in seconds."""
    scale = {"µs": 1e6, "ms": 1e3}.get(unit, 1)
    figures = {"ours": ours * scale, "theirs": theirs * scale, "ratio": ours / theirs}
    return {"work": f"{work} ({unit})", "peer": peer, **figures}
