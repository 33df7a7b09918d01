"""A site's flow: the usual headings and speeds at each place, and the measures that read it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, Texts, row_slices
from stl_conformal_ros.measures import (
    AGAINST_FLOW,
    FASTER_THAN_FLOW,
    OFF_FLOW,
    Measure,
    Signals,
    velocities_in,
)
from stl_conformal_ros.tracks.types import places_of

SECTORS = 16
HEADINGS = np.exp(2j * np.pi * np.arange(SECTORS) / SECTORS)  # each sector's middle, as x + iy
USUAL, SEEN = range(2)  # what a fair share of the tracks did in a cell, and what any did

_CELLS_ACROSS = 1 << 31  # a cell's number holds its column and its row
_STEPS_AT_ONCE = 4096


def cell_numbers(places: Array, size: float) -> Ints:
    """Return the number of the square cell, of `size` metres, that each place x + iy is in."""
    half = _CELLS_ACROSS // 2
    column, row = (
        np.clip(axis / size + half, 0, 2 * half - 1) for axis in (places.real, places.imag)
    )
    numbers: Ints = column.astype(np.int64) * _CELLS_ACROSS + row.astype(np.int64)
    return numbers


def cell_centres(numbers: Ints, size: float) -> Array:
    """Return the middle of each cell as x + iy."""
    column, row = np.array(np.divmod(numbers, _CELLS_ACROSS)) - _CELLS_ACROSS // 2 + 0.5
    centres: Array = size * (column + 1j * row)
    return centres


@dataclass(frozen=True, eq=False)
class FlowGrid:
    """The flow of one class of agent. It lists only the cells that enough tracks came near."""

    size: float  # of a cell, in metres
    cells: Ints  # their numbers, in order
    # Top speeds in m/s by cell, by `USUAL` or `SEEN`, and by sector. 0 where the heading is not so.
    speeds: Array

    def __post_init__(self) -> None:
        is_sound = (np.diff(self.cells) > 0).all() and (self.speeds >= 0).all() and self.size > 0
        if not is_sound or self.speeds.shape != (len(self.cells), 2, SECTORS):
            raise ValueError("its flow does not add up")

    def speeds_at(self, places: Array) -> Array:
        """Return the `speeds` of each place's cell. Where nothing is known, any motion is usual."""
        cells, speeds = self._with_unknown
        numbers = cell_numbers(places, self.size)
        rows = cells.searchsorted(numbers)
        return speeds.take(np.where(cells[rows] == numbers, rows, -1), 0)

    @cached_property
    def _with_unknown(self) -> tuple[Ints, Array]:
        last = np.iinfo(np.int64).max
        return np.append(self.cells, last), np.concatenate(
            [self.speeds, np.full((1, 2, SECTORS), np.inf, np.float32)]
        )


@dataclass(frozen=True, eq=False)
class Flow:
    """A grid for each common class, and one of all agents for any other class."""

    everyone: FlowGrid
    by_class: Mapping[str, FlowGrid]

    def signals(
        self, measures: Iterable[Measure], signals: Signals, classes: Texts
    ) -> dict[str, Floats]:
        """Return measures by key, given place and velocity. `classes` has one for each row."""
        shape = signals["x"].shape
        places, velocities = places_of(signals).ravel(), velocities_in(signals).ravel()
        classes = classes.repeat(len(places) // max(1, len(classes)))
        values = {measure: np.empty(len(places)) for measure in measures}
        for rows in row_slices(len(places), _STEPS_AT_ONCE):
            speeds = self._speeds_at(places[rows], classes[rows])
            for measure, column in values.items():
                column[rows] = COMPUTATIONS[measure.kind](velocities[rows], speeds)
        return {measure.key: column.reshape(shape) for measure, column in values.items()}

    def _speeds_at(self, places: Array, classes: Texts) -> Array:
        speeds = self.everyone.speeds_at(places)
        for name, grid in self.by_class.items():
            rows = np.flatnonzero(classes == name)
            speeds[rows] = grid.speeds_at(places[rows])
        return speeds


def _along_sectors(velocities: Array) -> Floats:
    """Return each velocity's part along each sector: the whole speed within the sector."""
    speeds = abs(velocities)[:, None]
    parts = (velocities[:, None] * HEADINGS.conj()).real / np.cos(np.pi / SECTORS)
    along: Floats = np.clip(parts, -speeds, speeds)
    return along


def _against_flow(velocities: Array, speeds: Array) -> Floats:
    """The speed at which an agent moves backwards, along the usual heading that suits it best."""
    best: Floats = np.where(speeds[:, USUAL] > 0, _along_sectors(velocities), -np.inf).max(axis=1)
    return np.maximum(-best, 0.0)


def _faster_than_flow(velocities: Array, speeds: Array) -> Floats:
    excess: Floats = abs(velocities) - speeds[:, USUAL].max(axis=1)
    return np.maximum(excess, 0.0)


def _off_flow(velocities: Array, speeds: Array) -> Floats:
    """The distance to the nearest velocity of a heading that was seen, at up to its top speed."""
    along = _along_sectors(velocities)
    nearest = np.clip(along, 0, speeds[:, SEEN])
    squares: Floats = abs(velocities) ** 2 - (nearest * (2 * along - nearest)).max(axis=1)
    return np.sqrt(np.maximum(squares, 0.0))


# For each kind: from velocities, and the `speeds` of their cells, to its values.
COMPUTATIONS: dict[str, Callable[[Array, Array], Floats]] = {
    AGAINST_FLOW: _against_flow,
    FASTER_THAN_FLOW: _faster_than_flow,
    OFF_FLOW: _off_flow,
}
