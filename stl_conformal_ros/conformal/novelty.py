"""How unlike the recorded agents of its class an agent is, in place, in course or in speed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, Texts, thin_points
from stl_conformal_ros.conformal.nearest import NearestPoints

_MOST_POINTS = 3000
_MOST_CLASSES = 16
_FEWEST_TRACKS = 15
_NOISE = 0.05  # in metres and metres a second; keeps the logarithms finite
_LEAST_SPREAD = 0.2
_HIGHEST, _ROUNDING = 20.0, 1e-9


@dataclass(frozen=True, eq=False)
class Habits:
    """Where and how one class moves. Motion is rows of x, y, vx, vy."""

    places: Floats
    courses: Floats
    typical: Floats  # of a track's greatest value of each measure
    spread: Floats

    @staticmethod
    def fit(motion: Floats, owners: Ints) -> "Habits":
        """Learn from looks and the track of each, in order of track."""
        # The measures are sized on tracks that are not among the points they are measured to.
        tracks = np.unique(owners, return_inverse=True)[1]
        held_out = tracks % 3 == 1
        if not held_out.any():
            return Habits._of(motion, np.zeros(3), np.ones(3))
        ruler = _Ruler([Habits._of(motion[~held_out], np.zeros(3), np.ones(3))])
        measures = ruler.measures(motion[held_out], np.zeros(held_out.sum(), np.int64)).T
        starts = np.unique(tracks[held_out], return_index=True)[1]
        typical, high = np.quantile(np.maximum.reduceat(measures, starts), [0.5, 0.95], axis=0)
        return Habits._of(motion, typical, np.maximum(high - typical, _LEAST_SPREAD))

    @staticmethod
    def _of(motion: Floats, typical: Floats, spread: Floats) -> "Habits":
        places, courses = (
            thin_points(motion[:, :2], _MOST_POINTS),
            thin_points(motion, _MOST_POINTS),
        )
        return Habits(places, courses, typical, spread)


@dataclass(frozen=True, eq=False)
class Novelty:
    """A score for each look. Any score can be calibrated; this one is 0 for a typical track."""

    habits: Sequence[Habits]
    habits_of_class: dict[str, int]
    habits_of_new_class: int  # -1 where a new class is itself unfamiliar

    @staticmethod
    def fit(motion: Floats, lengths: Ints, classes: Texts) -> "Novelty":
        """Learn from the looks of whole tracks, given each track's length and class."""
        counts = Counter(classes)
        common = [name for name, n in counts.most_common(_MOST_CLASSES) if n >= _FEWEST_TRACKS]
        owners = np.repeat(np.arange(len(lengths)), lengths)
        members = [(classes == name)[owners] for name in common]
        if len(common) < len(counts):
            members.append(np.ones(len(owners), bool))  # rare classes are compared with everyone
        # Where classes keep being new, as when each agent has its own, a new one is no news.
        classes_recur = sum(n == 1 for n in counts.values()) <= max(1, 0.01 * len(classes))
        return Novelty(
            [Habits.fit(motion[rows], owners[rows]) for rows in members],
            {name: common.index(name) if name in common else len(common) for name in counts},
            -1 if classes_recur else len(common),
        )

    @cached_property
    def _ruler(self) -> "_Ruler":
        return _Ruler(self.habits)

    def scores(self, motion: Floats, classes: Texts, has_moved: Bools, least: float) -> Floats:
        """Return each look's score: by its place alone, until the agent has moved.

        Scores under `least` stay under it, but are not told apart, which saves most of the time.
        """
        kind_of, if_new = self.habits_of_class.get, repeat(self.habits_of_new_class)
        kinds = np.fromiter(map(kind_of, classes.tolist(), if_new), np.int64, len(classes))
        measures = self._ruler.measures(motion, np.maximum(kinds, 0), least)
        scores: Floats = np.where(has_moved, np.maximum.reduce(measures), measures[0])
        scores[kinds < 0] = np.inf
        return scores


class _Ruler:
    """Measures looks against the habits of their kinds."""

    def __init__(self, habits: Sequence[Habits]) -> None:
        self._places = NearestPoints([each.places for each in habits])
        self._courses = NearestPoints([each.courses for each in habits])
        self._typical = np.column_stack([each.typical for each in habits])
        self._spread = np.column_stack([each.spread for each in habits])

    def measures(self, motion: Floats, kinds: Ints, least: float = -np.inf) -> Floats:
        """Return a row each for the distance in place, the distance in course, and speed."""
        rows = motion.T
        near: Any = None, None
        if least > -np.inf:
            logarithms = self._typical[:2] + self._spread[:2] * (min(least, _HIGHEST) - _ROUNDING)
            radii = np.exp(np.minimum(logarithms, _HIGHEST)) - _NOISE
            near = radii.take(kinds, 1) if radii.min() > 0 else near
        raw = [
            self._places.distances(rows[:2], kinds, near[0]),
            self._courses.distances(rows, kinds, near[1]),
            np.hypot(rows[2], rows[3]),
        ]
        typical, spread = self._typical.take(kinds, 1), self._spread.take(kinds, 1)
        measures: Floats = (np.log(np.array(raw) + _NOISE) - typical) / spread
        return measures
