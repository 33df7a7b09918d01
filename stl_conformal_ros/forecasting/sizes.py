"""How large the ellipses must be: conformal risk control over tracks (Angelopoulos et al., 2024).

A track's loss at a size is the share of its steps whose paths score above it. At the least size at
which the losses of n tracks, and 1 for the new one, sum to at most (n + 1) alpha, a new track's
expected loss is at most alpha: that is the chance of a miss at a random one of its steps.

A status depends on the calibration tracks, so it cannot sort their steps into groups. Being suspect
(`conformal.intervals.is_suspect`) does not, so it can. The largest size that applies is used, which
never loses a path.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints

# The others' size is at least this many times what holds for all steps together, and where they
# are too few to calibrate on, this many times the rule-keepers'.
_LEAST_FACTOR, _WIDE_FACTOR = 1.5, 2.0
# With fewer misses to spend than this, the one worst step would set a group's size.
_MISSES_PER_GROUP = 2
_ROUNDING = 1e-9


class StepScores(NamedTuple):
    """A row for each step that has a path after it."""

    owners: Ints  # its track
    scores: Floats
    suspect: Bools  # as the estimator has it before any calibration
    whole: Bools  # its track lasts for all of the horizon


@dataclass(frozen=True, kw_only=True)
class ZoneSizes:
    """By how much the ellipses' axes are multiplied, and on how many tracks that rests."""

    keepers: float
    others: float
    keeper_tracks: int
    other_tracks: int


def tracks_per_group(alpha: float) -> int:
    """Return how many tracks must have steps of a group for it to get a guarantee of its own."""
    return math.ceil(_MISSES_PER_GROUP / alpha - _ROUNDING)


def least_size(scores: Floats, owners: Ints, alpha: float, new_loss: float = 1.0) -> float:
    """Return the least size that controls the risk, or infinity if the tracks are too few."""
    counts = np.bincount(owners)
    allowed = (np.count_nonzero(counts) + 1) * alpha - new_loss + _ROUNDING
    if allowed < 0 or not len(scores):
        return math.inf
    order = np.argsort(-scores)
    missed = int(np.searchsorted(np.cumsum(1 / counts[owners[order]]), allowed, side="right"))
    return float(scores[order[missed]]) * (1 + _ROUNDING) if missed < len(order) else 0.0


def calibrate_sizes(views: Sequence[StepScores], alpha: float) -> ZoneSizes | None:
    """Return sizes that are large enough for every view, or None if the tracks are too few."""
    enough = tracks_per_group(alpha)
    everyone, keepers, others = np.max([_needs(view, alpha) for view in views], axis=0).tolist()
    if math.isinf(everyone):
        return None
    keeper_tracks = min(_tracks(view.owners[~view.suspect]) for view in views)
    other_tracks = min(_tracks(view.owners[view.suspect]) for view in views)
    others = max(others, _LEAST_FACTOR * everyone)
    keepers = max(keepers, everyone if keeper_tracks >= enough else others, _ROUNDING)
    floor = keepers * (1 if other_tracks >= enough else _WIDE_FACTOR)
    return ZoneSizes(
        keepers=keepers,
        others=max(others, floor),
        keeper_tracks=keeper_tracks,
        other_tracks=other_tracks,
    )


def _needs(view: StepScores, alpha: float) -> tuple[float, float, float]:
    """Return the rule-keepers' size for all steps together, and each group's for its own."""
    owners, scores, suspect, whole = view

    def size_of(values: Floats, marks: Bools) -> float:
        has_enough = _tracks(owners[marks]) >= tracks_per_group(alpha)
        return least_size(values[marks], owners[marks], alpha) if has_enough else 0.0

    # Had the new track taken part, the others' size would lie between this and the one in use.
    assured = 0.0
    if _tracks(owners[suspect]) > tracks_per_group(alpha):
        assured = least_size(scores[suspect], owners[suspect], alpha, new_loss=0)
    evened = np.where(suspect, scores / _LEAST_FACTOR * (scores > assured), scores)
    return (
        max(least_size(evened, owners, alpha), size_of(evened, whole)),
        max(size_of(scores, ~suspect), size_of(scores, ~suspect & whole)),
        max(size_of(scores, suspect), size_of(scores, suspect & whole)),
    )


def _tracks(owners: Ints) -> int:
    return int(np.count_nonzero(np.bincount(owners)))
