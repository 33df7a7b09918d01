"""Whether a known rule is recovered from random tracks that were kept only if they obey it."""

import logging
from functools import partial

import numpy as np

from stl_conformal_ros import Recording, learn, load_config, robustness
from stl_conformal_ros.learning.logic.prover import Prover
from stl_conformal_ros.parallel import parallel_map
from stl_conformal_ros.stl import parse
from stl_conformal_ros.stl.syntax.formula import And
from stl_conformal_ros.stl.syntax.rewriting import loosened
from stl_conformal_ros.tracks import resample

SEEDS, TRACKS, STEPS = 10, 600, 40
CLASSES = ("cart", "person")
CONFIG = {
    # The last rule needs whole tracks, and the wanderers' bursts are no faults of a tracker.
    "tracks": {"entries": True, "glitches": False},
    # No wanderer stands still, so with stops among the decoys a true clause on that is added.
    "search": {"decoys": ["turn", "shift", "veer", "reverse", "speed", "class", "detour"]},
    "regions": {
        "west": {"box": [0, 0, 8, 20]},
        "south": {"box": [0, 0, 20, 8]},
        "east": {"box": [12, 0, 20, 20]},
        "north": {"box": [0, 12, 20, 20]},
        "pit": {"circle": {"center": [4, 10], "radius": 2.5}},
        "dock": {"box": [13, 1, 19, 7]},
    },
}
RULES = (
    "always(inside(west) or inside(south))",
    "(is(cart) implies always(inside(south) or inside(east))) and "
    "(is(person) implies always(inside(west) or inside(north)))",
    "always(inside(west) or inside(north)) and always(not inside(pit))",
    "always(inside(south) or inside(east)) and eventually(inside(dock))",
)


def wanderers(count, rng):
    """Wander from anywhere, with a few short bursts so that speed obeys no rule of its own."""
    headings = rng.uniform(0, 7, (count, 1)) + rng.normal(0, 0.15, (count, STEPS)).cumsum(axis=1)
    speeds = rng.lognormal(0, 0.6, (count, 1)) * rng.lognormal(0, 0.5, (count, STEPS))
    starts = rng.uniform(-2, 22, (count, 2)) @ [1, 1j]
    paths = starts[:, None] + (0.2 * speeds * np.exp(1j * headings)).cumsum(axis=1)
    times = 0.2 * np.arange(STEPS)
    return [
        Recording(str(n), CLASSES[n % 2], times, {"x": path.real, "y": path.imag})
        for n, path in enumerate(paths)
    ]


def one_seed(seed, *, rule):
    logging.disable(logging.WARNING)
    config, rng = load_config(CONFIG), np.random.default_rng(seed)
    everyone = wanderers(40 * TRACKS, rng)
    tracks = resample(everyone, period=config.period, gap=config.tracks.gap)
    obeys = robustness(rule, tracks, config.regions) > 0
    kept = np.flatnonzero(obeys)[:TRACKS]
    model = learn(config, [everyone[n] for n in kept], seed=seed)
    found, slack = model.formula, model.training.alerting.slack
    agrees = (robustness(found, tracks, config.regions) > 0) == obeys
    logic = Prover(config.regions, config.period, CLASSES)
    unloosened = loosened(parse(found), -slack)
    proved = logic.equivalent(unloosened, parse(rule))
    is_stricter = not proved and logic.equivalent(unloosened, And((unloosened, parse(rule))))
    return proved, is_stricter, agrees[kept[-1] + 1 :].mean(), slack


def run():
    """Count the seeds in which Z3 proves the learned rule equivalent to the known one."""
    rows = []
    for rule in RULES:
        proved, stricter, agreement, slacks = zip(
            *parallel_map(partial(one_seed, rule=rule), range(SEEDS), "recovering"), strict=True
        )
        rows.append(
            {
                "known rule": f"`{rule}`",
                "proved equivalent": f"{sum(proved)} of {SEEDS}",
                "stricter": f"{sum(stricter)} of {SEEDS}",
                "slack (m)": f"{np.median(slacks):.2f}",
                "same verdict on other tracks": f"{100 * np.mean(agreement):.1f}%",
            }
        )
    return rows
