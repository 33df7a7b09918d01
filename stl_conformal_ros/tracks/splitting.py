"""Splitting by track, so that no two sets share a sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stl_conformal_ros.tracks.types import Track
from stl_conformal_ros.tracks.windows import Windows

SETS = 5


@dataclass(frozen=True)
class Split:
    """The paper's five sets. Nothing may be chosen by looking at `cal2` or `validation`."""

    train: list[Track]
    cal1: list[Track]
    test: list[Track]
    cal2: list[Track]
    validation: list[Track]
    shares_agents: bool = False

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
    """Deal the tracks at random into five even sets."""
    train, cal1, test, cal2, validation = (
        [tracks[index] for index in part]
        for part in np.array_split(rng.permutation(len(tracks)), SETS)
    )
    return Split(train, cal1, test, cal2, validation)


def split_windows(
    tracks: Sequence[Track], windows: Windows, alpha: float, rng: np.random.Generator
) -> Split:
    """Split rolling windows: by agent where there are enough agents, else by stretch of time."""
    if len(tracks) >= tracks_needed(alpha):
        whole = five_way_split(tracks, rng)
        return Split(
            shuffled(windows.cut(whole.train), rng),
            one_window_each(whole.cal1, windows, rng),
            shuffled(windows.cut(whole.test), rng),
            one_window_each(whole.cal2, windows, rng),
            one_window_each(whole.validation, windows, rng),
        )
    # Neighbouring windows are alike, so each set takes one unbroken run of them.
    disjoint = windows.cut(tracks, overlapping=False)
    runs = np.array_split(np.arange(len(disjoint)), SETS)
    train, cal1, test, cal2, validation = (
        shuffled([disjoint[index] for index in runs[run]], rng) for run in rng.permutation(SETS)
    )
    return Split(train, cal1, test, cal2, validation, shares_agents=True)


def shuffled(tracks: Sequence[Track], rng: np.random.Generator) -> list[Track]:
    """Return the tracks in random order."""
    return [tracks[index] for index in rng.permutation(len(tracks))]


def first_few(tracks: Sequence[Track], most: int, steps: int, *, fewest: int = 20) -> list[Track]:
    """Return up to `most` tracks of about `steps` steps in all: a random subset, if shuffled.

    The count depends on no track's place in the order, so the subset stays exchangeable.
    """
    affordable = steps * len(tracks) // max(1, sum(map(len, tracks)))
    return list(tracks[: max(fewest, min(most, affordable))])


def one_window_each(
    tracks: Sequence[Track], windows: Windows, rng: np.random.Generator
) -> list[Track]:
    """Draw one window of each track: unlike one agent's windows, these are exchangeable."""
    firsts = [windows.stride * int(rng.integers(-(-len(t) // windows.stride))) for t in tracks]
    return [t.cut(first, first + windows.length) for t, first in zip(tracks, firsts, strict=True)]
