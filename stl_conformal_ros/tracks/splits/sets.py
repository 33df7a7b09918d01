"""The five sets, the paper's random split into them, and random subsets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stl_conformal_ros.tracks.track import Track

SETS = 5


@dataclass(frozen=True)
class Split:
    """The paper's five sets. Nothing may be fitted or searched on `cal2` or `validation`."""

    train: list[Track]
    cal1: list[Track]
    test: list[Track]
    cal2: list[Track]
    validation: list[Track]

    @property
    def fitting(self) -> list[Track]:
        """All tracks that choices may be made on."""
        return self.train + self.cal1 + self.test


def calibration_tracks_needed(alpha: float) -> int:
    """Return the fewest calibration tracks that give a finite bound."""
    return math.ceil(1 / Fraction(str(alpha))) - 1


def tracks_needed(alpha: float) -> int:
    """Return the fewest tracks that can be learned from."""
    return SETS * max(2, calibration_tracks_needed(alpha))


def five_way_split(tracks: Sequence[Track], rng: np.random.Generator) -> Split:
    """Split the tracks at random into five even sets."""
    train, cal1, test, cal2, validation = (
        [tracks[index] for index in part]
        for part in np.array_split(rng.permutation(len(tracks)), SETS)
    )
    return Split(train, cal1, test, cal2, validation)


def shuffled(tracks: Sequence[Track], rng: np.random.Generator) -> list[Track]:
    """Return the tracks in random order."""
    return [tracks[index] for index in rng.permutation(len(tracks))]


def first_few(tracks: Sequence[Track], most: int, steps: int, *, fewest: int = 20) -> list[Track]:
    """Return up to `most` tracks of about `steps` steps in all: a random subset, if shuffled.

    The count depends on no track's place in the order, so the subset stays exchangeable.
    """
    affordable = steps * len(tracks) // max(1, sum(map(len, tracks)))
    return list(tracks[: max(fewest, min(most, affordable))])
