"""Fitting the region that agents keep to, at all times or while they do one thing.

A shape is widened until, fitted without any one stretch of time, it holds nearly all its tracks.
The search counts a track as a breaker if it leaves the shape that was fitted without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats
from stl_conformal_ros.learning.objectives.contrast import BREAK_PRICE, gain
from stl_conformal_ros.learning.proposal.joined_steps import JoinedSteps
from stl_conformal_ros.learning.proposal.traffic_grid import FOLDS, TrafficGrid
from stl_conformal_ros.stl.geometry.regions import Shape
from stl_conformal_ros.tracks import Track

_PROLONGED_SECONDS = 0.2
# On a busier day people keep closer to the walls, so there is always room for a step aside:
# in metres for 100 tracks and less for more, but within these shares of the scene's size.
_STEP_ASIDE, _LEAST_PADDING = 0.35, (0.02, 0.15)
# Twice the search's: the best of many shapes is partly the luckiest.
_BREAK_PRICE = 2 * BREAK_PRICE
_MOST_LEFT_OUT = 3  # times the share of tracks that may break the rule


@dataclass(frozen=True, eq=False)
class FittedRegion:
    """The region is where `field`, a margin in metres on the grid, is above -`padding`."""

    worth: float  # its `gain`
    field: Floats
    padding: float
    breakers: Bools  # the real tracks that leave it, when it is fitted without them
    rejects: Bools  # the decoys that leave it


class RegionFitter:
    """Fits regions to one cohort's real tracks and decoys."""

    def __init__(self, real: Sequence[Track], decoys: Sequence[Track], allowance: float) -> None:
        self.real, self.decoys = JoinedSteps(real), JoinedSteps(decoys)
        self._allowance = allowance
        # Those who walk together would vouch for each other, so each fold is a stretch of time.
        ranks = np.argsort(np.argsort([track.start for track in real], kind="stable"))
        self._folds = (ranks * FOLDS // len(real))[self.real.owners]
        self._sources, points = _prolonged(self.real)
        self._grid = grid = TrafficGrid(points)
        self._fitted_spots = grid.spots(points)
        self._real_spots, self._decoy_spots = (
            grid.spots(s.places) for s in (self.real, self.decoys)
        )
        self._least_padding = np.clip(
            _STEP_ASIDE * np.sqrt(100 / len(real)), *np.multiply(_LEAST_PADDING, grid.size)
        )

    def fit(self, fitted: Bools, real: Bools, decoys: Bools, wanted: Bools) -> FittedRegion | None:
        """Fit around the `fitted` steps, to hold the `real` ones and not the `decoys`.

        Only the `wanted` decoy tracks are worth rejecting.
        """
        grid, fitted, folds = self._grid, fitted[self._sources], self._folds[real]
        decoys = decoys & wanted[self.decoys.owners]
        if not (fitted.any() and real.any()):
            return None
        spots, decoy_spots = self._real_spots[:, real], self._decoy_spots[:, decoys]
        offers = []
        for fields in grid.candidates(
            self._fitted_spots[:, fitted], self._folds[self._sources[fitted]]
        ):
            unseen = np.empty(len(folds))
            for fold in range(FOLDS):
                unseen[folds == fold] = grid.at(fields[fold], spots[:, folds == fold])
            margins = self.real.least_by_track(real, unseen)
            others = self.decoys.least_by_track(decoys, grid.at(fields[-1], decoy_spots))
            # Each padding takes in one more track that the shape was fitted without.
            count = 2 + int(_MOST_LEFT_OUT * self._allowance * len(margins))
            shortfalls = -np.sort(margins[margins > -grid.size / 3])[:count]
            paddings = np.append(shortfalls, 0).clip(min=0)[:, None] + self._least_padding
            breakers, rejects = margins + paddings <= 0, others + paddings <= 0
            worth = gain(breakers.mean(axis=1), rejects.mean(axis=1), self._allowance, _BREAK_PRICE)
            n = int(worth.argmax())
            offers.append(
                FittedRegion(worth[n], fields[-1], paddings[n, 0], breakers[n], rejects[n])
            )
        return max(offers, key=lambda offer: offer.worth)

    def shape(self, fitted: FittedRegion) -> Shape | None:
        """Draw a fitted region with few corners; None if nothing is left of it."""
        return self._grid.shape(fitted.field, fitted.padding)


def _prolonged(steps: JoinedSteps) -> tuple[Array, Array]:
    """Go on a little at both ends: where the sensor's view ends, the next agent is seen farther.

    Returns for each point the step that it stands for, and the points.
    """
    back = np.minimum(steps.lengths - 1, max(1, round(1 / steps.period)))
    lasts = steps.starts + steps.lengths - 1
    ends, inner = np.r_[steps.starts, lasts], np.r_[steps.starts + back, lasts - back]
    shares = _PROLONGED_SECONDS / (np.maximum(np.tile(back, 2), 1) * steps.period)
    onward = shares * (steps.places[ends] - steps.places[inner])
    added = steps.places[ends] + onward
    sources = np.r_[np.arange(len(steps.places)), ends]
    return sources, np.r_[steps.places, added]
