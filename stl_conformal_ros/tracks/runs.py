"""Array operations within runs of rows. A run is the adjacent rows that have one slot."""

from collections.abc import Iterator, Sequence

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Ints, SlotArray


class Runs:
    """The runs of some rows that are grouped by slot.

    Values have the rows along their last axis. An argument `before` holds, at each run's first
    row, the value that came before the run. Live, each run is mostly a single row.
    """

    def __init__(self, slots: Ints) -> None:
        self._slots = slots
        edges = np.ones(len(slots) + 1, bool)
        edges[1:-1] = slots[1:] != slots[:-1]
        self.first, self.last = edges[:-1], edges[1:]  # mark each run's first row, and its last
        self.are_single = bool(edges.all())

    def preceding(self, values: Array, before: Array) -> Array:
        """Return each row's previous row within its run."""
        return before if self.are_single else np.where(self.first, before, np.roll(values, 1, -1))

    def carried(self, values: Array, fresh: Bools) -> Array:
        """Repeat the value of each run's first row, and of each `fresh` row, until the next."""
        if self.are_single:
            return values
        rows = np.where(fresh | self.first, np.arange(len(fresh)), 0)
        carried: Array = values.take(np.maximum.accumulate(rows), -1)
        return carried

    def latest_before(self, times: Array, before: Array) -> Array:
        """Return for each row the latest of its run's earlier times, and of its `before`."""
        if self.are_single:
            return before
        by_run = np.split(times, np.flatnonzero(self.first)[1:])
        running = np.concatenate([np.maximum.accumulate(run) for run in by_run])
        latest: Array = np.maximum(before, self.preceding(running, before))
        return latest

    def keep_last(self, store: SlotArray, values: Array | Sequence[Array]) -> None:
        """Store each run's last row for its slot."""
        if self.are_single:
            store[self._slots] = values
        else:
            store[self._slots[self.last]] = [row[self.last] for row in values]

    def rounds(self) -> Iterator[Ints | slice]:
        """Yield every run's first row, then every run's second row, and so on."""
        if self.are_single:
            yield from [slice(None)] if len(self._slots) else []
            return
        rows = np.flatnonzero(self.first)
        while len(rows):
            yield rows
            rows = rows[~self.last[rows]] + 1
