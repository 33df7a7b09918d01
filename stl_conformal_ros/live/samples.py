"""Checking, selecting and concatenating samples."""

import math
from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.tracks import Samples

# What live samples carry among their signals besides the rule's. No field can have such a name.
HEIGHT, LENGTH, WIDTH, HEADING, IS_TURNED = (
    f"body {name}" for name in ("z", "length", "width", "heading", "is turned")
)

_SAME_AGENT_METRES = 0.5


def id_on_topic(agent: str, topic: str) -> str:
    """Return an agent's id without the topic that stands in front where there are several."""
    return agent.removeprefix(f"{topic}:")


def has_position(samples: Samples) -> Bools:
    """Mark the samples that have a finite position."""
    return np.isfinite(samples.signals["x"]) & np.isfinite(samples.signals["y"])


def hides_an_agent(samples: Samples, usable: Bools) -> bool:
    """Tell whether one message has an id in two places, of which only one can be monitored."""
    if len(set(samples.agents)) == len(samples.agents):
        return False
    places = np.c_[samples.signals["x"], samples.signals["y"]].tolist()
    previous: dict[str, int] = {}
    for row, agent in enumerate(samples.agents):
        before, previous[agent] = previous.get(agent, row), row
        follows = usable[before] and usable[row] and samples.times[row] > samples.times[before]
        if not follows and math.dist(places[before], places[row]) > _SAME_AGENT_METRES:
            return True
    return False


def select(samples: Samples, mask: Bools) -> Samples:
    """Return the samples that the mask marks."""
    if mask.all():
        return samples
    rows = np.flatnonzero(mask).tolist()
    return Samples(
        [samples.agents[row] for row in rows],
        [samples.classes[row] for row in rows],
        samples.times[mask],
        {name: values[mask] for name, values in samples.signals.items()},
    )


def concatenate(batch: Sequence[Samples]) -> Samples:
    """Return the samples of one or more messages as one."""
    return Samples(
        [agent for samples in batch for agent in samples.agents],
        [name for samples in batch for name in samples.classes],
        np.concatenate([samples.times for samples in batch]),
        {n: np.concatenate([each.signals[n] for each in batch]) for n in batch[0].signals},
    )
