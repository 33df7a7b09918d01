"""A track's class, by the weight of the labels that its tracker has given it.

Each step is one vote for its label, and votes fade with age. Once another label clearly outweighs
the track's class, a new track begins there with that class, so that the rule is judged anew.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from stl_conformal_ros.arrays import ensure_capacity
from stl_conformal_ros.tracks.types import Steps

_FADING_SECONDS = 2.0  # in which a vote falls to 1/e of its weight
_LEAD = 1.5  # how many times the class's weight another label needs
_NEGLIGIBLE = 0.01
_NO_OPINION = ("", "unknown")


@dataclass
class _Tally:
    """The votes of one track whose labels have differed."""

    agent_class: str
    weights: dict[str, float]
    first_index: int = 0  # the step at which the class last changed


class ClassVotes:
    """Follows the labels of many agents, each in a slot that the caller numbers."""

    def __init__(self, period: float) -> None:
        self._fading = math.exp(-period / _FADING_SECONDS)  # in one step
        self._latest_labels = np.zeros(0, object)
        self._tallies: dict[int, _Tally] = {}

    def apply(self, steps: Steps) -> Steps:
        """Return the same steps, with a new track beginning wherever the class changes."""
        slots, labels, runs = steps.slots, steps.classes, steps.runs
        self._latest_labels = ensure_capacity(self._latest_labels, slots.max(initial=0) + 1, "")
        previous = runs.preceding(labels, self._latest_labels[slots])
        self._latest_labels[slots[runs.last]] = labels[runs.last]
        differs = (labels != previous) & (steps.indices > 0)
        contested = [*self._tallies, *np.unique(slots[differs]).tolist()]
        if not contested:
            return steps
        indices = steps.indices.copy()
        for row in np.flatnonzero(np.isin(slots, contested)).tolist():
            slot, index = int(slots[row]), int(indices[row])
            if index == 0:
                self._tallies.pop(slot, None)
            elif differs[row] and slot not in self._tallies:
                unanimous = (1 - self._fading**index) / (1 - self._fading)
                weights = {previous[row]: unanimous * _has_opinion(previous[row])}
                self._tallies[slot] = _Tally(previous[row], weights)
            if tally := self._tallies.get(slot):
                # Steps that fill a dropout all have the label of the one sample that ends it.
                is_vote = differs[row] or steps.elapsed[row] > 0
                self._count(tally, labels[row] if is_vote else "", index)
                indices[row] -= tally.first_index
        return replace(steps, indices=indices, elapsed=steps.elapsed * (indices > 0))

    def _count(self, tally: _Tally, label: str, index: int) -> None:
        faded = ((name, weight * self._fading) for name, weight in tally.weights.items())
        tally.weights = weights = {name: weight for name, weight in faded if weight > _NEGLIGIBLE}
        if _has_opinion(label):
            weights[label] = weights.get(label, 0.0) + 1
            needed = max(1.0, _LEAD * weights.get(tally.agent_class, 0.0))  # over a single vote
            if label != tally.agent_class and weights[label] > needed:
                tally.agent_class, tally.first_index = label, index


def _has_opinion(label: str) -> bool:
    return label.lower() not in _NO_OPINION
