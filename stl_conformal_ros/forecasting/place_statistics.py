"""What recorded agents did next at each place, by their heading there.

It is a sparse table, so a look-up costs the same on any site. A track counts once in a cell however
long it stayed, and a cell that few have passed tells little.
"""

from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints
from stl_conformal_ros.forecasting.motion_history import HEADING, MotionHistory

# In seconds and shares of travel at the usual speed.
_CELL_SECONDS, _STANDING = 0.6, 0.25
_SECTORS = 8
_STILL, _ANY, _KINDS = _SECTORS, _SECTORS + 1, 16
_FARTHEST_CELL, _ROW = 2**27, 2**29
_FOLDS = 8
_MOST_CELLS = 40_000
_SPREAD = [
    ((dx * _ROW + dy) * _KINDS, turn, 0.5 ** (abs(dx) + abs(dy) + 2 * abs(turn)))
    for dx in (-1, 0, 1)
    for dy in (-1, 0, 1)
    for turn in (-1, 0, 1)
]


class PlaceStatistics(NamedTuple):
    """Sums over the tracks near each key. Column 0 counts them."""

    keys: Ints  # in order
    sums: Array

    def at(self, keys: Ints) -> Array:
        """Return the sums, which are 0 where nobody was recorded."""
        rows = np.minimum(self.keys.searchsorted(keys), len(self.keys) - 1)
        sums: Array = self.sums.take(rows, 0)
        sums[self.keys[rows] != keys] = 0
        return sums


def keys_of(history: MotionHistory, usual_speed: float) -> Ints:
    """Return each step's cell and heading as one number."""
    velocity = history.velocities[:, HEADING]
    kinds = np.rint(np.angle(velocity) * (_SECTORS / 2 / np.pi)).astype(np.int64) % _SECTORS
    kinds[np.abs(velocity) < _STANDING * usual_speed] = _STILL
    kinds[history.moves == 0] = _ANY
    cells = np.floor(
        np.array([history.place.real, history.place.imag]) / (_CELL_SECONDS * usual_speed)
    )
    x, y = cells.clip(-_FARTHEST_CELL, _FARTHEST_CELL).astype(np.int64)
    keys: Ints = (x * _ROW + y) * _KINDS + kinds
    return keys


def fit_place_statistics(
    keys: Ints, owners: Ints, values: Floats, asked: Ints, askers: Ints
) -> tuple[PlaceStatistics, Array]:
    """Sum up the values of the tracks `owners`.

    Also returns the sums at the keys `asked` without the askers' own, as new tracks find them.
    """
    headed = keys % _KINDS != _ANY
    keys = np.r_[keys[headed], keys - keys % _KINDS + _ANY]
    owners, values = np.r_[owners[headed], owners], np.r_[values[headed], values]
    order = np.lexsort((owners, keys))
    keys, owners = keys[order], owners[order]
    visits = np.flatnonzero(np.r_[True, (np.diff(keys) != 0) | (np.diff(owners) != 0)])
    means = np.add.reduceat(values[order], visits) / np.diff(visits, append=len(keys))[:, None]
    own_keys, places = np.unique(keys[visits], return_inverse=True)
    own_sums = np.zeros((len(own_keys), _FOLDS, 1 + values.shape[1]), np.float32)
    np.add.at(own_sums, (places, owners[visits] % _FOLDS), np.c_[np.ones(len(means)), means])
    kept = _busiest(own_sums, _MOST_CELLS // 2)
    table, sums = _spread(own_keys[kept], own_sums[kept])
    kept = _busiest(sums, _MOST_CELLS)
    statistics = PlaceStatistics(table[kept], sums[kept].sum(axis=1))
    known, own = statistics.at(asked), sums[table.searchsorted(asked) % len(table), askers % _FOLDS]
    return statistics, (known - own) * (known[:, :1] > 0)


def _busiest(sums: Array, most: int) -> Ints:
    return np.sort(np.argsort(-sums[:, :, 0].sum(axis=1), kind="stable")[:most])


def _spread(keys: Ints, sums: Array) -> tuple[Ints, Array]:
    """Let each cell count, for less, in the cells and the headings next to it."""
    kinds = keys % _KINDS
    moving, everyone = np.flatnonzero(kinds < _SECTORS), np.arange(len(keys))
    parts = []
    for shift, turn, weight in _SPREAD:
        rows = moving if turn else everyone
        turned = (kinds[rows] + turn) % _SECTORS - kinds[rows] if turn else 0
        parts.append((keys[rows] + shift + turned, rows, weight))
    table = np.unique(np.concatenate([targets for targets, _, _ in parts]))
    spread = np.zeros((len(table), *sums.shape[1:]), sums.dtype)
    for targets, rows, weight in parts:
        spread[table.searchsorted(targets)] += weight * sums[rows]
    return table, spread
