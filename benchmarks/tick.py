"""One monitor tick, with a rule learned from VRU and an empty config, beside MAPIE's call alone."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.intervals import fit_mapie, looks_of
from benchmarks.public_data import hold_out
from benchmarks.timing import mean_seconds, row
from stl_conformal_ros import Monitor, Samples, learn
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.tracks import resample
from stl_conformal_ros.tracks.stepwise import steps_of

AGENTS, CROWD = 100, 10_000
OLD_AGE = 5000
REPEATS = {AGENTS: 400, CROWD: 40}
WARM_UP = 20
DISTANCE_CLAUSE = "always(distance() > 0.001)"


def traffic(tracks, agents):
    """Yield messages of so many agents. As each one's track ends, the next takes its place."""
    steps, rng = steps_of(tracks, "xy"), np.random.default_rng(0)
    starts, shifts = rng.integers(len(steps.slots), size=agents), rng.normal(0, 0.05, (2, agents))
    for step in itertools.count():
        rows = (starts + step) % len(steps.slots)
        names = [f"{seat}/{track}" for seat, track in enumerate(steps.slots[rows].tolist())]
        signals = {n: steps.signals[n][rows] + shift for n, shift in zip("xy", shifts, strict=True)}
        times = np.full(agents, step * tracks[0].period)
        yield Samples(names, steps.classes[rows].tolist(), times, signals)


def pacing(tracks):
    """Yield messages of agents that never leave, but walk their tracks back and forth."""
    agents, classes = [t.agent for t in tracks], [t.agent_class for t in tracks]
    for step in itertools.count():
        rows = [abs((step + len(t) - 1) % max(1, 2 * len(t) - 2) - len(t) + 1) for t in tracks]
        signals = {
            n: np.array([t.signals[n][at] for t, at in zip(tracks, rows, strict=True)])
            for n in "xy"
        }
        yield Samples(agents, classes, np.full(len(tracks), step * tracks[0].period), signals)


def ticker(model, messages, repeats, *, warm_up=WARM_UP, zones=True):
    """Return a function that does all that the live node asks of a monitor for one message."""
    monitor = Monitor(model, max_agents=2 * CROWD)

    def tick(samples):
        assert len(monitor.observe(samples)) >= len(samples.agents)
        monitor.expire(samples.times[0])
        assert not zones or len(monitor.zones().agents) >= len(samples.agents)

    for samples in itertools.islice(messages, warm_up):
        tick(samples)
    waiting = list(itertools.islice(messages, repeats))[::-1]
    return lambda: tick(waiting.pop())


def beside_mapie(models, tracks, call_mapie, agents):
    (plain, social), repeats = models, REPEATS[agents]
    ours, without_zones, with_distance, theirs = mean_seconds(
        ticker(plain, traffic(tracks, agents), repeats),
        ticker(plain, traffic(tracks, agents), repeats, zones=False),
        ticker(social, traffic(tracks, agents), repeats),
        call_mapie,
        repeats=repeats,
    )
    return [
        row(f"{agents:,} agents", "MAPIE", ours, theirs, "≤0.5"),
        row("· with no call for zones", "MAPIE", without_zones, theirs),
        row(
            "· with zones and a distance clause",
            "MAPIE",
            with_distance,
            theirs,
            "≤1" * (agents == CROWD),
        ),
    ]


def run():
    rng, (given, unseen) = np.random.default_rng(0), hold_out("VRU", 0)
    model = learn({}, given)
    social = learn(
        replace(model.config, formula=f"{model.formula} and {DISTANCE_CLAUSE}", atoms={}), given
    )
    peer = fit_mapie(model, tracks_for(model, given), rng)
    features = looks_of(model, tracks_for(model, unseen))[0].vector
    tracks = resample(unseen, period=model.config.period, gap=model.config.builder.gap)
    rows = []
    with threadpool_limits(1):
        for agents in REPEATS:
            call = partial(peer.predict_interval, rng.choice(features, agents))
            rows += beside_mapie((model, social), tracks, call, agents)
        old, young = (
            ticker(model, pacing(tracks[:AGENTS]), REPEATS[AGENTS], warm_up=age)
            for age in (OLD_AGE, WARM_UP)
        )
        times = mean_seconds(old, young, repeats=REPEATS[AGENTS])
    return [*rows, row(f"{AGENTS} agents, {OLD_AGE:,} steps old", "young", *times, "≈1")]
