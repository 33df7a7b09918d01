"""A site's flow as arrows for the page."""

import numpy as np

from stl_conformal_ros.arrays import Array, Ints
from stl_conformal_ros.tracks.measures.flow import (
    HEADINGS,
    SECTORS,
    USUAL,
    Flow,
    FlowGrid,
    cell_centres,
    cell_numbers,
)

_MOST_PLACES = 250  # for each class
_WIDEST_ARC = 10  # sectors; where more in a row are usual, no direction stands out


def flow_arrows(flow: Flow) -> list[dict[str, object]]:
    """Return for each class its `arrows` as x, y, vx, vy, and their `spacing` in metres."""
    grids = flow.by_class or {"": flow.everyone}
    return [{"name": name, **_arrows(grid)} for name, grid in grids.items() if len(grid.cells)]


def _arrows(grid: FlowGrid) -> dict[str, object]:
    centres, spacing = cell_centres(grid.cells, grid.size), 2 * grid.size
    while len(rows := _one_cell_a_square(centres, spacing)) > _MOST_PLACES:
        spacing += grid.size
    arrows = [
        np.round([place.real, place.imag, velocity.real, velocity.imag], 2).tolist()
        for place, speeds in zip(centres[rows], grid.speeds[rows, USUAL], strict=True)
        for velocity in _directions(speeds)
    ]
    return {"arrows": arrows, "spacing": spacing}


def _one_cell_a_square(centres: Array, size: float) -> Ints:
    """Return the row of the cell that is nearest the middle of each square of this size."""
    squares = cell_numbers(centres, size)
    order = np.argsort(abs(centres - cell_centres(squares, size)), kind="stable")
    rows: Ints = order[np.unique(squares[order], return_index=True)[1]]
    return rows


def _directions(speeds: Array) -> list[complex]:
    """Return a velocity for each run of usual sectors: along its middle, at its top speed."""
    sectors = np.roll(np.arange(SECTORS), -int(speeds.argmin()))  # so that no run wraps round
    runs = [run[speeds[run] > 0] for run in np.split(sectors, np.flatnonzero(speeds[sectors] == 0))]
    return [
        speeds[run].max() * np.exp(1j * np.angle(speeds[run] @ HEADINGS[run]))
        for run in runs
        if 0 < len(run) <= _WIDEST_ARC
    ]
