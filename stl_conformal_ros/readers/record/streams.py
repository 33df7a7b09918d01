"""Streams: the samples of one tracker on one clock, put together from a record's entries.

A node that restarts goes on with the same stream, and two nodes may record one stream twice. A
simulation that starts over, or another robot's tracker, is another stream.
"""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Array
from stl_conformal_ros.readers.read_result import groups_of
from stl_conformal_ros.readers.record.segments import DELETED, SAMPLES, Entry, SegmentHeader

# The fields of a sample. A further signal is a field too, and no signal can have these names.
TIME, CLASS, IS_MONITORED, IS_LAST = "the time", "the class", "is monitored", "is last"

_SAME_TIME_SECONDS, _SAME_PLACE_METRES = 0.1, 1.0
_MOST_DIFFERING_SHARE = 0.02
_LONGEST_SAMPLE_SECONDS = 1.0


class StreamCollector:
    """Packs the entries that one process of a node made between two restarts of its tracks."""

    def __init__(self, header: SegmentHeader) -> None:
        self.header = header
        self.signals: dict[str, array[float]] = {}
        self.walls = (math.inf, -math.inf)
        self._codes: dict[tuple[str, str, bool], int] = {}  # by agent, class and being monitored
        self._labels, self._times = array("q"), array("d")
        self._latest_rows: dict[str, int] = {}
        self._last_rows: list[int] = []

    def __len__(self) -> int:
        return len(self._times)

    def add(self, entry: Entry) -> None:
        """Take samples or deletions. Raises ValueError, TypeError or KeyError for a broken one."""
        agents = list(map(str, entry["agents"]))
        if entry["kind"] == DELETED:
            self._last_rows += [self._latest_rows[a] for a in agents if a in self._latest_rows]
            return
        times = array("d", entry["times"])
        signals = {name: array("d", values) for name, values in dict(entry["signals"]).items()}
        columns = times, entry["classes"], signals["x"], signals["y"], *signals.values()
        if any(len(column) != len(agents) for column in columns):
            raise ValueError("columns of different lengths")
        if not all(name.isidentifier() for name in signals):
            raise ValueError("no name for a signal")
        for name in [name for name in signals if name not in self.signals]:
            self.signals[name] = array("d", [math.nan]) * len(self)
        for name, column in self.signals.items():
            column += signals.get(name) or array("d", [math.nan]) * len(agents)
        self._latest_rows.update(
            zip(agents, range(len(self), len(self) + len(agents)), strict=True)
        )
        self._labels.extend(
            self._codes.setdefault((agent, str(name), entry["kind"] == SAMPLES), len(self._codes))
            for agent, name in zip(agents, entry["classes"], strict=True)
        )
        self._times += times
        self.walls = min(self.walls[0], entry["wall"]), max(self.walls[1], entry["wall"])

    def stream(self, signal_names: Sequence[str]) -> "Stream":
        """Return the samples. A signal that they lack is NaN."""
        labels = np.frombuffer(self._labels, np.int64)
        agents, classes, is_monitored = (
            np.array(c, object) for c in zip(*self._codes, strict=True)
        )
        fields = [(TIME, float), (CLASS, object), (IS_MONITORED, bool), (IS_LAST, bool)]
        rows = np.zeros(len(self), fields + [(name, float) for name in signal_names])
        rows[TIME], rows[CLASS] = self._times, classes[labels]
        rows[IS_MONITORED] = is_monitored.astype(bool)[labels]
        rows[IS_LAST][self._last_rows] = True
        for name in signal_names:
            rows[name] = self.signals.get(name, math.nan)
        sound = np.flatnonzero(np.isfinite(rows[TIME] + rows["x"] + rows["y"]))
        owners = np.unique(agents, return_inverse=True)[1][labels[sound]]
        by_agent = {agents[labels[sound[g[0]]]]: _once(rows[sound[g]]) for g in groups_of(owners)}
        times = rows[TIME][sound]
        stamps = times.min(initial=math.inf), times.max(initial=-math.inf)
        return Stream(self.header.topics, self.walls, stamps, by_agent)


@dataclass(eq=False)
class Stream:
    topics: tuple[str, ...]
    walls: tuple[float, float]  # the first and the last time at which it was recorded
    stamps: tuple[float, float]  # its first and its last stamp
    samples: dict[str, Array]  # by agent, in order of time

    def is_same_as(self, other: "Stream") -> bool:
        """Tell whether the two can be parts or copies of one stream."""
        if self.topics != other.topics:
            return False
        if not _overlap(self.stamps, other.stamps):
            return True
        offsets = np.concatenate([np.zeros(0), *self._offsets_from(other)])
        if not len(offsets):
            return _overlap(self.walls, other.walls)  # nodes that share out the ids
        return bool(np.mean(offsets > _SAME_PLACE_METRES) <= _MOST_DIFFERING_SHARE)

    def absorb(self, other: "Stream") -> None:
        """Add another's samples, less those that are here already."""
        for agent, rows in other.samples.items():
            own = self.samples.get(agent)
            self.samples[agent] = rows if own is None else _once(np.concatenate([own, rows]))
        self.walls, self.stamps = _hull(self.walls, other.walls), _hull(self.stamps, other.stamps)

    def _offsets_from(self, other: "Stream") -> Iterator[Array]:
        """Yield how far apart the two place an id, for the times at which both have it."""
        for agent in self.samples.keys() & other.samples.keys():
            own, theirs = self.samples[agent], other.samples[agent]
            near = own[np.searchsorted(own[TIME], theirs[TIME]).clip(max=len(own) - 1)]
            offsets = np.hypot(near["x"] - theirs["x"], near["y"] - theirs["y"])
            yield offsets[abs(near[TIME] - theirs[TIME]) <= _SAME_TIME_SECONDS]


def join_streams(collectors: Sequence[StreamCollector]) -> list[Stream]:
    """Return each stream once and whole, all with the same signals."""
    names = list(dict.fromkeys(name for each in collectors for name in each.signals))
    streams: list[Stream] = []
    for part in (each.stream(names) for each in collectors):
        if same := next(filter(part.is_same_as, reversed(streams)), None):
            same.absorb(part)
        else:
            streams.append(part)
    return streams


def _once(rows: Array) -> Array:
    """Sort one agent's samples by time, and make one of those that share a stamp."""
    rows = rows[np.argsort(rows[TIME], kind="stable")]
    firsts = np.flatnonzero(np.diff(rows[TIME], prepend=-np.inf) > 0)
    distinct: Array = rows[firsts]
    for flag in (IS_MONITORED, IS_LAST):
        distinct[flag] = np.logical_or.reduceat(rows[flag], firsts)
    # One node's neighbour may be another's monitored agent, stamped a little differently.
    monitored = np.r_[-np.inf, distinct[TIME][distinct[IS_MONITORED]], np.inf]
    after = np.searchsorted(monitored, distinct[TIME])
    is_between = monitored[after] - monitored[after - 1] <= _LONGEST_SAMPLE_SECONDS
    kept: Array = distinct[distinct[IS_MONITORED] | ~is_between]
    return kept


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return bool(one[0] <= other[1] and other[0] <= one[1])


def _hull(one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    return min(one[0], other[0]), max(one[1], other[1])
