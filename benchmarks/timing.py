"""Timing two contenders in turns, so that a busy spell on the machine hits both."""

import statistics
import time


def median_seconds(*contenders, repeats):
    """Return each callable's median time a call."""
    spans = [[] for _ in contenders]
    for _ in range(repeats):
        for work, own in zip(contenders, spans, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in spans]


def row(work, peer, ours, theirs, target, *, unit="ms"):
    """Return a table row whose ratio is the peer's time over ours."""
    scale = {"ms": 1000, "s": 1}[unit]
    times = {"ours": ours * scale, "theirs": theirs * scale}
    return {
        "work": work,
        "peer": peer,
        **times,
        "unit": unit,
        "ratio": theirs / ours,
        "target": target,
    }
