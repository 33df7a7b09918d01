"""Rows that are grouped by slot: each slot's rows are a run."""

from collections.abc import Iterator, Sequence

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Ints, SlotArray


class Runs:
    """Values have the rows along their last axis. A `before` counts at each run's first row.

    Live, each run is mostly one row long, and then there is nothing to work out.
    """

    def __init__(self, slots: Ints) -> None:
        self._slots = slots
        edges = np.empty(len(slots) + 1, bool)
        edges[0] = edges[-1] = True
        np.not_equal(slots[1:], slots[:-1], out=edges[1:-1])
        self.first, self.last = edges[:-1], edges[1:]
        self.are_single = bool(np.count_nonzero(edges) == len(edges))

    def preceding(self, values: Array, before: Array) -> Array:
        """Return each row's previous row within its run."""
        return before if self.are_single else np.where(self.first, before, np.roll(values, 1, -1))

    def carried(self, values: Array, fresh: Bools) -> Array:
        """Carry each run's first value, and each fresh one, forward until the next."""
        if self.are_single:
            return values
        rows = np.where(fresh | self.first, np.arange(len(fresh)), 0)
        carried: Array = values.take(np.maximum.accumulate(rows), -1)
        return carried

    def latest_before(self, times: Array, before: Array) -> Array:
        """Return the latest time before each row, given for each row the one before its run."""
        if self.are_single:
            return before
        # numpy orders complex numbers by their real part first.
        running = np.maximum.accumulate(np.cumsum(self.first) + 1j * times).imag
        latest: Array = np.maximum(before, self.preceding(running, before))
        return latest

    def keep_last(self, store: SlotArray, values: Array | Sequence[Array]) -> None:
        """Store each run's last row for its slot."""
        if self.are_single:
            store[self._slots] = values
        else:
            store[self._slots[self.last]] = [row[self.last] for row in values]

    def rounds(self) -> Iterator[Ints | slice]:
        """Yield the rows of every slot's first step, then of every second, and so on."""
        if self.are_single:
            yield from [slice(None)] if len(self._slots) else []
            return
        rows = np.flatnonzero(self.first)
        while len(rows):
            yield rows
            rows = rows[~self.last[rows]] + 1
