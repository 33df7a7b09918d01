"""The steps of many tracks in one row, for fitting thresholds and shapes to them."""

from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats
from stl_conformal_ros.stl import Block, Regions
from stl_conformal_ros.stl.offline.semantics import Evaluator
from stl_conformal_ros.stl.syntax.formula import Formula
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import lengths_and_starts
from stl_conformal_ros.tracks.types import places_of


class JoinedSteps:
    """`owners` has each step's track, and `starts` each track's first step."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.lengths, self.starts = lengths_and_starts(tracks)
        self.owners = np.repeat(np.arange(len(tracks)), self.lengths)
        names = set(tracks[0].signals).intersection(*(track.signals for track in tracks))
        self.signals = {n: np.concatenate([track.signals[n] for track in tracks]) for n in names}
        self.places: Array = places_of(self.signals)
        self.period = tracks[0].period

    def values(self, test: Formula, regions: Regions | None = None) -> Floats:
        """Return at each step the robustness of a test of that step alone."""
        row = {name: values[None] for name, values in self.signals.items()}
        block = Block(row, np.array([len(self.owners)]), np.array([""], object), self.period)
        return Evaluator(block, regions or {}).trace(test).ravel()

    def least_by_track(self, rows: Bools, values: Floats) -> Floats:
        """Take the values of the marked steps. A track with none gets +inf."""
        least = np.full(len(self.lengths), np.inf)
        owners = self.owners[rows]
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        least[owners[firsts]] = np.minimum.reduceat(values, firsts)
        return least
