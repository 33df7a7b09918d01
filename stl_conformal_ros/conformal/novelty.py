"""How unlike the recorded agents of its class an agent is, in position, in course or in speed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Bools, Floats, Ints, Texts, thin_points

_MOST_POINTS = 3000
_MOST_CLASSES = 16
_FEWEST_TRACKS = 15
_NOISE = 0.05  # in metres and metres a second; keeps the logarithms finite
_LEAST_SPREAD = 0.2


@dataclass(frozen=True, eq=False)
class RecordedMotion:
    """Where and how one class was seen to move. Its fields' names are stored in model files.

    A step is compared with it in three ways: by the distance to the nearest recorded position, by
    the distance to the nearest recorded position and velocity together, and by its speed.
    """

    places: Floats  # rows of x, y
    courses: Floats  # rows of x, y, vx, vy
    typical: Floats  # for each comparison, the median over tracks of their largest logarithm
    spread: Floats  # from that median to the 95th percentile

    @staticmethod
    def fit(motion: Floats, owners: Ints) -> "RecordedMotion":
        """Learn from rows of x, y, vx, vy and the track of each, in order of track."""
        # What is typical is measured on tracks that are not among the points compared with.
        tracks = np.unique(owners, return_inverse=True)[1]
        held_out = tracks % 3 == 1
        if not held_out.any():
            return RecordedMotion._unscaled(motion)
        deviations = RecordedMotion._unscaled(motion[~held_out]).deviations(motion[held_out]).T
        starts = np.unique(tracks[held_out], return_index=True)[1]
        typical, high = np.quantile(np.maximum.reduceat(deviations, starts), [0.5, 0.95], axis=0)
        spread = np.maximum(high - typical, _LEAST_SPREAD)
        return replace(RecordedMotion._unscaled(motion), typical=typical, spread=spread)

    def deviations(self, motion: Floats) -> Floats:
        """Return a row for each comparison: 0 is typical, and 1 is rare."""
        places, courses = self._trees
        speeds = np.hypot(motion[:, 2], motion[:, 3])
        raw = np.array([places.query(motion[:, :2])[0], courses.query(motion)[0], speeds])
        deviations: Floats = (np.log(raw + _NOISE) - self.typical[:, None]) / self.spread[:, None]
        return deviations

    @cached_property
    def _trees(self) -> tuple[cKDTree, cKDTree]:
        return cKDTree(self.places), cKDTree(self.courses)

    @staticmethod
    def _unscaled(motion: Floats) -> "RecordedMotion":
        places, courses = (thin_points(rows, _MOST_POINTS) for rows in (motion[:, :2], motion))
        return RecordedMotion(places, courses, np.zeros(3), np.ones(3))


@dataclass(frozen=True, eq=False)
class Novelty:
    """A score for each step. Any score can be calibrated; this one is 0 for a typical track."""

    recorded: Sequence[RecordedMotion]
    index_of_class: dict[str, int]  # into `recorded`
    index_of_new_class: int  # -1 where a new class is itself unfamiliar

    @staticmethod
    def fit(motion: Floats, lengths: Ints, classes: Texts) -> "Novelty":
        """Learn from the steps of whole tracks, given each track's length and class."""
        counts = Counter(classes)
        common = [name for name, n in counts.most_common(_MOST_CLASSES) if n >= _FEWEST_TRACKS]
        owners = np.repeat(np.arange(len(lengths)), lengths)
        members = [(classes == name)[owners] for name in common]
        if len(common) < len(counts):
            members.append(np.ones(len(owners), bool))  # rare classes are compared with everyone
        # Where classes keep being new, as when each agent has its own, a new one is no news.
        classes_recur = sum(n == 1 for n in counts.values()) <= max(1, 0.01 * len(classes))
        return Novelty(
            [RecordedMotion.fit(motion[rows], owners[rows]) for rows in members],
            {name: common.index(name) if name in common else len(common) for name in counts},
            -1 if classes_recur else len(common),
        )

    def scores(self, motion: Floats, classes: Texts, has_moved: Bools) -> Floats:
        """Return each step's score: by its position alone, until the agent has moved."""
        indices = np.array([self.index_of_class.get(c, self.index_of_new_class) for c in classes])
        scores = np.full(len(indices), np.inf)
        for index in np.unique(indices[indices >= 0]).tolist():
            rows = np.flatnonzero(indices == index)
            deviations = self.recorded[index].deviations(motion[rows])
            scores[rows] = np.where(has_moved[rows], deviations.max(axis=0), deviations[0])
        return scores
