"""Ticks a monitor on request, and prints the CPU seconds. It runs under any release.

python ticker.py MODEL TRACKS AGENTS traffic|pacing WARM_UP
"""

import gc
import itertools
import sys
import time

import numpy as np

from stl_conformal_ros import Monitor, Samples, load_model, read_tracks


def traffic(tracks, agents):
    """Yield messages of so many agents. As each one's track ends, the next takes its place."""
    owners = np.repeat(np.arange(len(tracks)), list(map(len, tracks)))
    places = np.hstack([[track.signals[axis] for axis in "xy"] for track in tracks])
    rng = np.random.default_rng(0)
    starts, shifts = rng.integers(len(owners), size=agents), rng.normal(0, 0.05, (2, agents))
    for step in itertools.count():
        rows = (starts + step) % len(owners)
        names = [f"{seat}/{track}" for seat, track in enumerate(owners[rows].tolist())]
        classes, (x, y) = [tracks[n].agent_class for n in owners[rows]], places[:, rows] + shifts
        yield Samples(names, classes, np.full(agents, step * tracks[0].period), {"x": x, "y": y})


def pacing(tracks, agents):
    """Yield messages of agents that never leave, but walk their tracks back and forth."""
    tracks = tracks[:: len(tracks) // agents][:agents]
    names, classes = [t.agent for t in tracks], [t.agent_class for t in tracks]
    for step in itertools.count():
        rows = [abs((step + len(t) - 1) % max(1, 2 * len(t) - 2) - len(t) + 1) for t in tracks]
        x, y = np.transpose(
            [[t.signals[n][at] for n in "xy"] for t, at in zip(tracks, rows, strict=True)]
        )
        yield Samples(names, classes, np.full(agents, step * tracks[0].period), {"x": x, "y": y})


def main(model_path, tracks_path, agents, kind, warm_up):
    model = load_model(model_path)
    source = {"traffic": traffic, "pacing": pacing}[kind]
    messages, monitor = (
        source(read_tracks(tracks_path, model.config), int(agents)),
        Monitor(model, adapt=True),
    )

    def seconds_for(count):
        waiting = list(itertools.islice(messages, count))
        start = time.process_time()
        for samples in waiting:
            assert len(monitor.observe(samples)) >= len(samples.agents)
            monitor.expire(samples.times[0])
            assert len(monitor.zones().agents) >= len(samples.agents)
        return time.process_time() - start

    gc.freeze()  # as the node does
    print(seconds_for(int(warm_up)), flush=True)
    for line in sys.stdin:
        print(seconds_for(int(line)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
