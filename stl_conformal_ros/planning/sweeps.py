"""The ground that calibrated zones cover over their horizon, as discs, for a grid with no time."""

import math
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, ragged_ranges
from stl_conformal_ros.monitoring.zones import Zones
from stl_conformal_ros.planning.capsules import Grid
from stl_conformal_ros.stl.geometry.regions import Point
from stl_conformal_ros.tracks.stepwise import take_rows

# Along a segment, discs are this share of their radius apart, unless that takes too many.
_SPACING, _MOST_GAPS = 0.5, 16


class Discs(NamedTuple):
    owners: Ints
    centres: Array  # complex
    radii: Floats

    def joined(self, *others: "Discs") -> "Discs":
        return Discs(*map(np.concatenate, zip(self, *others, strict=True)))

    def corners(self) -> list[Floats]:
        """Return two corners of the box around them, if there are any."""
        pairs, radii = np.c_[self.centres.real, self.centres.imag], self.radii[:, None]
        return [(pairs - radii).min(axis=0), (pairs + radii).max(axis=0)] if len(radii) else []


NO_DISCS = Discs(np.zeros(0, np.int64), np.zeros(0, complex), np.zeros(0))


class Sweep(NamedTuple):
    """One agent's discs, in the terms of a `Capsule`: all points whose distance is within `radius`.

    The distance is to a disc's centre, plus what that disc's radius falls short of the largest.
    """

    agent: str
    centres: Array
    shortfalls: Floats
    radius: float
    body_radius: float

    @staticmethod
    def of(zones: Zones, discs: Discs, owner: int) -> "Sweep":
        """Pick an agent, the first of whose discs is around its place."""
        _, centres, radii = take_rows(discs, discs.owners == owner)
        radius = float(radii.max())
        return Sweep(zones.agents[owner], centres, radius - radii, radius, float(radii[0]))

    @property
    def body(self) -> "Sweep":
        """The part that is around the agent itself."""
        radius = self.body_radius
        return Sweep(self.agent, self.centres[:1], np.zeros(1), radius, radius)

    @property
    def discs(self) -> Discs:
        """Those that are left at this `radius`."""
        radii = self.radius - self.shortfalls
        return take_rows(Discs(np.zeros(len(radii), np.int64), self.centres, radii), radii >= 0)

    def distance_to(self, point: Point) -> float:
        """Return the distance that is within `radius` for a point inside."""
        return float((np.abs(complex(*point) - self.centres) + self.shortfalls).min())


def discs_of(zones: Zones, padding: Floats, axes: Array) -> Discs:
    """Cover the agents' places, their ellipses, and the ways in between, with a body at each.

    Each agent's body is all within its `padding` of a segment, its complex axis either way.
    """
    owners, centres, major, minor, angle = zones.ellipses
    # An ellipse lies within its minor half axis of this stretch of its major axis.
    half = (major - minor) * np.exp(1j * angle)
    before = np.column_stack([zones.places[owners], centres[:, :-1]])
    owners, radii = np.broadcast_to(owners[:, None], centres.shape), minor + padding[owners, None]
    apart = np.abs(centres - before) > _SPACING * radii
    bodies = Discs(np.arange(len(zones.agents)), zones.places, radii[zones.ellipses.firsts, 0])
    discs = bodies.joined(
        _along(owners.ravel(), (centres - half).ravel(), (centres + half).ravel(), radii.ravel()),
        _along(owners[apart], before[apart], centres[apart], radii[apart]),
    )
    long = take_rows(discs, axes[discs.owners] != 0)
    axis = axes[long.owners]
    return discs.joined(_along(long.owners, long.centres - axis, long.centres + axis, long.radii))


def _along(owners: Ints, starts: Array, ends: Array, radii: Floats) -> Discs:
    """Cover all within the radii of these segments."""
    lengths = np.abs(ends - starts)
    gaps = np.ceil(lengths / (_SPACING * radii)).clip(1, _MOST_GAPS).astype(np.int64)
    rows, numbers = _ragged(gaps + 1)
    centres = starts[rows] + ((ends - starts) / gaps)[rows] * numbers
    return Discs(owners[rows], centres, np.hypot(radii, lengths / gaps / 2)[rows])


def covered(discs: Discs, grid: Grid) -> Array:
    """Mark every cell of a grid that a disc touches."""
    (height, width), resolution = grid.cells.shape, grid.resolution
    centres = (discs.centres - complex(*grid.origin)) / resolution - (0.5 + 0.5j)
    reaches = discs.radii / resolution + math.sqrt(0.5)
    lowest, stops = _span(centres.imag, reaches, height)
    each, numbers = _ragged(stops - lowest)
    rows = lowest[each] + numbers
    halves = np.sqrt(np.maximum(reaches[each] ** 2 - (rows - centres.imag[each]) ** 2, 0))
    opens, closes = (
        np.bincount(rows * (width + 1) + columns, minlength=height * (width + 1))
        for columns in _span(centres.real[each], halves, width)
    )
    return (opens - closes).reshape(height, width + 1).cumsum(axis=1)[:, :-1] > 0


def _span(middles: Floats, halves: Floats, size: int) -> tuple[Ints, Ints]:
    first, stop = np.ceil(middles - halves), np.floor(middles + halves) + 1
    return first.clip(0, size).astype(np.int64), stop.clip(0, size).astype(np.int64)


def _ragged(counts: Ints) -> tuple[Ints, Ints]:
    """Return each place as often as its count says, and beside it a number from 0."""
    return np.arange(len(counts)).repeat(counts), ragged_ranges(counts, counts)
