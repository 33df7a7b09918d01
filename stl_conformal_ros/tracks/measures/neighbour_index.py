"""Who was where when: every agent's samples, kept for other agents to be measured against."""

from collections.abc import Hashable, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats, Ints, Texts, ensure_capacity
from stl_conformal_ros.tracks.building.resampling import LARGEST_VALUE
from stl_conformal_ros.tracks.measures.smoothing import smoothed
from stl_conformal_ros.tracks.runs import Runs
from stl_conformal_ros.tracks.settings import ANY_CLASS, BuilderSettings
from stl_conformal_ros.tracks.slots import SlotAllocator
from stl_conformal_ros.tracks.stepwise import Rows, take_rows
from stl_conformal_ros.tracks.types import SAME_INSTANT


class _Received(NamedTuple):
    """Agents' latest samples, believed or not."""

    time: Floats
    place: Array
    leapt: Bools  # farther from the sample before than the agent can get
    skipped: Bools  # left out as a likely spike


class Sightings(NamedTuple):
    """A row a sample, which stands for its agent from `start` to `end`. Vectors are complex."""

    who: Ints
    classes: Texts
    start: Floats
    end: Floats
    place: Array
    velocity: Array


_NONE = Sightings(
    *(np.zeros(0, kind) for kind in (np.int64, object, float, float, complex, complex))
)


class NeighbourIndex:
    """Keeps everyone's samples. An agent counts at its last sample for up to `tracks.gap`.

    Where glitches are filtered, a sample beyond its agent's reach is skipped, unless the one before
    it was skipped too.
    """

    def __init__(self, settings: BuilderSettings) -> None:
        self._settings = settings
        self._numbers = SlotAllocator()
        self._received = _Received(*(np.zeros(0, kind) for kind in (float, complex, bool, bool)))
        self._latest = _NONE  # each agent's latest sighting, by its number
        self._earlier: list[tuple[float, Sightings]] = []  # in batches, each with its last end

    @property
    def names(self) -> Texts:
        """Each agent's name, by its number."""
        return self._numbers.names

    def number(self, names: Sequence[Hashable]) -> Ints:
        """Return each agent's number, which lasts until it is forgotten."""
        numbers = self._numbers.admit(names)
        if (size := len(self.names)) > len(self._received.time):
            self._received = _grown(self._received, size, (-np.inf, 0, False, False))
            self._latest = _grown(self._latest, size, (0, "", -np.inf, -np.inf, 0, 0))
        return numbers

    def add(self, who: Ints, classes: Texts, times: Floats, places: Array) -> None:
        """Take samples, each agent's in order of arrival."""
        rows = np.flatnonzero(np.maximum(abs(places), abs(times)) < LARGEST_VALUE)
        rows = rows[who[rows].argsort(kind="stable")]
        stamps, numbers = times[rows], who[rows]
        rows = rows[stamps > Runs(numbers).latest_before(stamps, self._received.time[numbers])]
        if not self._settings.has_classes:
            classes = np.full(len(who), "", object)
        skipped, resumed = self._find_spikes(who[rows], classes[rows], times[rows], places[rows])
        rows, resumed = rows[~skipped], resumed[~skipped]
        who, times, places, gap = who[rows], times[rows], places[rows], self._settings.gap
        runs, before = Runs(who), take_rows(self._latest, who)
        pauses = times - runs.preceding(times, before.start)
        moves = (places - runs.preceding(places, before.place)) / pauses
        begins = pauses > gap + SAME_INSTANT
        seconds = np.where(resumed | begins, 0, pauses)
        velocities = smoothed(moves, seconds, runs, before.velocity, np.flatnonzero(begins))
        new = Sightings(
            who, classes[rows], times, times + gap + 2 * SAME_INSTANT, places, velocities
        )
        ended = Sightings(*map(runs.preceding, new, before))
        ended = ended._replace(end=np.minimum(ended.end, times))
        self._earlier.append((ended.end.max(initial=-np.inf), ended))
        _keep_last(self._latest, who, new, runs)

    def between(self, first: float, last: float) -> Sightings:
        """Return the sightings that count at some time in a span."""
        parts = [self._latest, *(batch for end, batch in self._earlier if end > first)]
        return _joined(
            *(take_rows(p, np.flatnonzero((p.end > first) & (p.start <= last))) for p in parts)
        )

    def forget(self, before: float) -> None:
        """Drop what counts only before a time, and then the agents of which nothing is left."""
        self._earlier = [(end, batch) for end, batch in self._earlier if end >= before]
        received = self._received.time
        gone = np.flatnonzero((received < before - self._settings.gap) & (received > -np.inf))
        self._numbers.release(gone)
        received[gone] = self._latest.start[gone] = self._latest.end[gone] = -np.inf

    def reach(self, classes: Texts, seconds: Floats) -> Floats:
        """Return how far agents can plausibly get; infinitely far unless glitches are handled."""
        limits, reach = self._settings.limits, np.full(len(classes), np.inf)
        for name in sorted(limits, key=lambda name: name != ANY_CLASS):
            rows = slice(None) if name == ANY_CLASS else classes == name
            reach[rows] = limits[name].leap + limits[name].speed * seconds[rows]
        return reach

    def _find_spikes(
        self, who: Ints, classes: Texts, times: Floats, places: Array
    ) -> tuple[Bools, Bools]:
        """Mark the samples to skip, and those that follow one."""
        runs, before = Runs(who), take_rows(self._received, who)
        pauses = times - runs.preceding(times, before.time)
        goes_on = pauses <= self._settings.gap + SAME_INSTANT
        moves = abs(places - runs.preceding(places, before.place))
        leapt = goes_on & (moves > self.reach(classes, np.where(goes_on, pauses, 0)))
        skipped = leapt & ~runs.preceding(leapt, before.leapt)
        _keep_last(self._received, who, _Received(times, places, leapt, skipped), runs)
        return skipped, runs.preceding(skipped, before.skipped)


def _keep_last(by_number: Rows, who: Ints, new: Rows, runs: Runs) -> None:
    last = slice(None) if runs.are_single else runs.last
    for column, values in zip(by_number, new, strict=True):
        column[who[last]] = values[last]


def _grown(by_number: Rows, size: int, fills: Sequence[object]) -> Rows:
    return type(by_number)(*map(ensure_capacity, by_number, repeat(size), fills))


def _joined(*parts: Sightings) -> Sightings:
    return Sightings(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]
