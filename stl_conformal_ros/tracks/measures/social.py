"""The measures that depend on other agents, by a k-d tree over place and time."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Array, Bools, Floats, Ints, Texts, ragged_ranges
from stl_conformal_ros.measures import (
    CLOSING,
    CONTACT_HORIZON,
    DISTANCE,
    NEIGHBOURS,
    OFFSETS,
    OTHER,
    TIME_TO_CONTACT,
    Measure,
)
from stl_conformal_ros.tracks.measures.neighbour_index import NeighbourIndex
from stl_conformal_ros.tracks.stepwise import take_rows
from stl_conformal_ros.tracks.types import SAME_INSTANT

_ROWS_FOR_PAIRS = 4096


class QuerySteps(NamedTuple):
    """A row for each step to be measured. Vectors are complex."""

    who: Ints  # the agent's number in the `NeighbourIndex`
    classes: Texts
    time: Floats
    place: Array
    velocity: Array
    first_time: Floats  # when its track began
    first_place: Array


class Found(NamedTuple):
    """A social measure at each step."""

    values: Floats
    rows: Ints  # of the other agent that the value is about, among the search's `others`
    details: Mapping[str, Floats] = {}  # further signals, to stand beside the measure


def social_signals(
    measure: Measure, queries: QuerySteps, neighbours: NeighbourIndex
) -> dict[str, Floats]:
    """Return a measure, and the signals that come beside it, by key."""
    search = _Search(queries, neighbours, measure.agent_class)
    values, rows, details = COMPUTATIONS[measure.kind](search, queries, measure.amount)
    details = {**details, OTHER: np.concatenate([search.others.who, [-1.0]])[rows]}
    return {measure.key: values} | {measure.beside(name): v for name, v in details.items()}


def _distance(search: "_Search", _queries: QuerySteps, _radius: float) -> Found:
    metres, rows = search.nearest()
    offsets, closing = search.relative(slice(None), rows)
    parts = offsets.real, offsets.imag, closing.real, closing.imag
    return Found(metres, rows, dict(zip(OFFSETS + CLOSING, parts, strict=True)))


def _neighbours(search: "_Search", queries: QuerySteps, radius: float) -> Found:
    counts = np.zeros(len(queries.who))
    for steps, _ in search.pairs_within(radius):
        np.add.at(counts, steps, 1)
    return Found(counts, search.nearest()[1])


def _time_to_contact(search: "_Search", queries: QuerySteps, radius: float) -> Found:
    seconds, met = np.full(len(queries.who), np.inf), np.full(len(queries.who), -1)
    fastest = sum(abs(each.velocity).max(initial=0) for each in (queries, search.others))
    for steps, rows in search.pairs_within(radius + CONTACT_HORIZON * fastest):
        offsets, closing = search.relative(steps, rows)
        approach, room = -(offsets * closing.conj()).real, abs(offsets) ** 2 - radius**2
        with np.errstate(all="ignore"):  # the lesser root of |offset + closing * t| = radius
            times = room / (approach + np.sqrt(approach**2 - room * abs(closing) ** 2))
        times = np.where(room <= 0, 0, np.where(approach > 0, times, np.inf))
        soon = np.flatnonzero(times <= CONTACT_HORIZON)
        soon = soon[np.argsort(-times[soon], kind="stable")]  # the last written is the soonest
        seconds[steps[soon]], met[steps[soon]] = times[soon], rows[soon]
    return Found(seconds, met)


COMPUTATIONS = {DISTANCE: _distance, NEIGHBOURS: _neighbours, TIME_TO_CONTACT: _time_to_contact}


class _Search:
    """Finds the other agents near each step, with one k-d tree for all times.

    Time is cut into bins, which lie so far apart along a third axis that no search crosses them.
    A sighting stands in every bin during which it counts. Results name a sighting by its row in
    `others`, and nobody by -1.
    """

    def __init__(
        self, queries: QuerySteps, neighbours: NeighbourIndex, agent_class: str | None
    ) -> None:
        self._queries, self._neighbours = queries, neighbours
        self._times = times = queries.time + SAME_INSTANT
        others = neighbours.between(first := times.min(), last := times.max())
        self.others = (
            others if agent_class is None else take_rows(others, others.classes == agent_class)
        )
        start, end, places = self.others.start, self.others.end, queries.place
        # About one sample long, so that a bin holds each agent once or twice.
        lengths = np.sort((end - start)[:: 1 + len(end) // 100])
        width = max(1e-3, lengths[len(lengths) // 2]) if len(end) else 1.0
        self._span, self._is_flat = np.inf, last - first < width  # as it mostly is, live
        if self._is_flat:
            rows = np.arange(len(start))
            points = np.concatenate([places, self.others.place]).view(float).reshape(-1, 2)
        else:
            rows, bins = _binned(times, (times - first) // width, start, end)
            places = np.concatenate([places, self.others.place[rows]])
            self._span = float(np.ptp(places.real) + np.ptp(places.imag)) + 1
            points = np.column_stack([places.real, places.imag, 2 * self._span * bins])
        self._points, self._rows = points[: len(times)], np.concatenate([rows, [-1]])
        self._tree = cKDTree(points[len(times) :], balanced_tree=False, compact_nodes=False)

    def nearest(self) -> tuple[Floats, Ints]:
        """Return each step's distance to the nearest other agent, and that one's row."""
        distances, found = np.full(len(self._times), np.inf), np.full(len(self._times), -1)
        steps, count = np.arange(len(found) if self._tree.n else 0), 2 if self._is_flat else 3
        while len(steps):
            metres, entries = self._tree.query(self._points.take(steps, 0), count, 0, 2, self._span)
            rows = self._rows[entries.T.ravel()]
            counts = ((rows >= 0) & self._counts(np.tile(steps, count), rows)).reshape(count, -1)
            best, is_done = counts.argmax(axis=0), counts.any(axis=0)
            done, rows = np.flatnonzero(is_done), rows.reshape(count, -1)
            best = best[done]
            distances[steps[done]], found[steps[done]] = metres[done, best], rows[best, done]
            steps, count = steps[~is_done & (rows[-1] >= 0)], 4 * count
        return distances, found

    def pairs_within(self, radius: float) -> Iterator[tuple[Ints, Ints]]:
        """Yield steps and the rows of the others near them, with all of a step's pairs at once."""
        for first in range(0, len(self._points) if self._tree.n else 0, _ROWS_FOR_PAIRS):
            pairs = cKDTree(self._points[first : first + _ROWS_FOR_PAIRS]).sparse_distance_matrix(
                self._tree, min(radius, self._span), output_type="ndarray"
            )
            steps, rows = first + pairs["i"], self._rows[pairs["j"]]
            counts = self._counts(steps, rows)
            yield steps[counts], rows[counts]

    def relative(self, steps: Ints | slice, rows: Ints) -> tuple[Array, Array]:
        """Return the others' places and velocities relative to the steps'; 0 for nobody."""
        own, others, found = self._queries, self.others, rows >= 0
        if not len(others.who):
            return found * 0j, found * 0j
        offsets = others.place[rows] - own.place[steps]
        return found * offsets, found * (others.velocity[rows] - own.velocity[steps])

    def _counts(self, steps: Ints, rows: Ints) -> Bools:
        """Mark the sightings that are of another agent, and stand for it at the step's time."""
        own, others = self._queries, self.others
        times, start = self._times[steps], others.start[rows]
        counts: Bools = (start <= times) & (times < others.end[rows])
        counts &= others.who[rows] != own.who[steps]
        # An id last seen just where this track then began is this agent's old one.
        if len(older := np.flatnonzero(counts & (start < own.first_time[steps] - SAME_INSTANT))):
            steps, rows = steps[older], rows[older]
            reach = self._neighbours.reach(own.classes[steps], own.first_time[steps] - start[older])
            beyond = abs(others.place[rows] - own.first_place[steps]) > reach
            counts[older] = beyond | np.isinf(reach) | (others.classes[rows] != own.classes[steps])
        return counts


def _binned(times: Floats, labels: Floats, start: Floats, end: Floats) -> tuple[Ints, Ints]:
    """Return each sighting's row once for each of its bins, and the steps' bins and then these."""
    bins = np.unique(labels, return_inverse=True)[1]
    opens, closes = np.full(bins.max() + 1, np.inf), np.full(bins.max() + 1, -np.inf)
    np.minimum.at(opens, bins, times)
    np.maximum.at(closes, bins, times)
    stops = np.searchsorted(opens, end)
    counts = np.maximum(stops - np.searchsorted(closes, start), 0)
    return np.arange(len(counts)).repeat(counts), np.r_[bins, ragged_ranges(stops, counts)]
