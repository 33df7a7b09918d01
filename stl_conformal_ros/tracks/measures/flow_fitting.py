"""Learning a site's flow from tracks: what is known as a map of dynamics."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Array, Bools, Floats, Ints
from stl_conformal_ros.measures import (
    EASTWARD,
    NORTHWARD,
    Measure,
    velocities_in,
)
from stl_conformal_ros.tracks.measures.compute import with_measures
from stl_conformal_ros.tracks.measures.flow import (
    SECTORS,
    USUAL,
    Flow,
    FlowGrid,
    cell_centres,
    cell_numbers,
)
from stl_conformal_ros.tracks.measures.smoothing import TIME_CONSTANT
from stl_conformal_ros.tracks.stepwise import lengths_and_starts, steps_of
from stl_conformal_ros.tracks.track import Track

_MOST_CLASSES = 6
_FEWEST_TRACKS = 15  # near a cell, for anything to be known of it
_USUAL_SHARE = 0.05  # of the tracks near a cell, for a heading to be usual
_NEAREST_PASSES, _FARTHEST_CELLS = 100, 4  # what counts as near a cell
# A cell is as wide as 0.3 s of travel, but two lanes of a road must not share one.
_CELL_SECONDS, _CELL_METRES, _MOST_CELLS = 0.3, (0.1, 1.0), 10_000
_MOVING = 0.3  # of the usual speed; a slower step has no heading to speak of
_SETTLING_SECONDS = 0.6
_FOLDS = 3
_AROUND = (np.arange(-1, 2)[:, None] + 1j * np.arange(-1, 2)).ravel()


def fit_flow(tracks: Sequence[Track], fewest: int = _FEWEST_TRACKS) -> Flow:
    """Return the usual headings and speeds at each place that `fewest` tracks or more pass."""
    tracks = with_measures(tracks, [EASTWARD])
    counts = Counter(track.agent_class for track in tracks)
    common = [name for name, n in counts.most_common(_MOST_CLASSES) if n >= 2 * fewest]
    members = {name: [t for t in tracks if t.agent_class == name] for name in common}
    by_class = {
        name: _fit_grid(own, fewest) for name, own in members.items() if len(own) < len(tracks)
    }
    return Flow(_fit_grid(tracks, fewest), by_class)


def with_flow_measures(
    tracks: Sequence[Track], measures: Sequence[Measure], flow: Flow
) -> list[Track]:
    """Return the tracks, which have their velocity, with these measures among their signals."""
    if not tracks:
        return []
    steps = steps_of(tracks, ("x", "y", EASTWARD.key, NORTHWARD.key))
    values = flow.signals(measures, steps.signals, steps.classes)
    return [
        replace(t, signals={**t.signals, **{k: v[n : n + len(t)] for k, v in values.items()}})
        for t, n in zip(tracks, lengths_and_starts(tracks)[1], strict=True)
    ]


def with_held_out_flow_measures(
    tracks: Sequence[Track], measures: Sequence[Measure]
) -> list[Track]:
    """Measure each stretch of time against the flow of the others, as a new track would be."""
    fewest = _FEWEST_TRACKS * (_FOLDS - 1) // _FOLDS  # so that the same places are known
    measured: dict[Track, Track] = {}
    ordered = sorted(tracks, key=lambda track: track.start)
    for fold in np.array_split(np.arange(len(ordered)), min(_FOLDS, len(ordered))):
        first, stop = fold[0], fold[-1] + 1
        own, flow = (
            ordered[first:stop],
            fit_flow(ordered[:first] + ordered[stop:] or ordered, fewest),
        )
        measured |= zip(own, with_flow_measures(own, measures, flow), strict=True)
    return [measured[track] for track in tracks]


def _fit_grid(tracks: Sequence[Track], fewest: int) -> FlowGrid:
    places, velocities, owners = _moving_steps(tracks)
    if len(np.unique(owners)) < fewest:
        return FlowGrid(1.0, np.zeros(0, np.int64), np.zeros((0, 2, SECTORS), np.float32))
    size = float(np.clip(_CELL_SECONDS * np.median(abs(velocities)), *_CELL_METRES))
    while len(visited := np.unique(cell_numbers(places, size))) > _MOST_CELLS:
        size *= 1.5
    cells = np.unique(cell_numbers(cell_centres(visited, size)[:, None] + size * _AROUND, size))
    sectors = np.rint(np.angle(velocities) / (2 * np.pi) * SECTORS).astype(np.int64) % SECTORS
    rows = _one_step_a_pass(cell_numbers(places, size), owners, sectors, abs(velocities))
    tree = cKDTree(np.c_[places[rows].real, places[rows].imag])
    centres = cell_centres(cells, size)
    _, found = tree.query(
        np.c_[centres.real, centres.imag],
        _NEAREST_PASSES,
        distance_upper_bound=_FARTHEST_CELLS * size,
    )
    near, ranks = np.nonzero(found < tree.n)
    rows = rows[found[near, ranks]]
    speeds, counts = _top_speeds(near, owners[rows], sectors[rows], abs(velocities[rows]))
    known = (counts >= fewest) & speeds[:, USUAL].any(axis=1)
    return FlowGrid(size, cells[np.unique(near)][known], speeds[known].round(2).astype(np.float32))


def _moving_steps(tracks: Sequence[Track]) -> tuple[Array, Array, Ints]:
    """Return the place, the velocity and the track's number of each step with a heading.

    A smoothed velocity starts from 0. That is undone, or the flow would be slow where tracks
    begin, and too slow for an agent that comes from beyond.
    """
    steps, period = steps_of(tracks, ("x", "y", EASTWARD.key, NORTHWARD.key)), tracks[0].period
    lengths, starts = (each[steps.slots] for each in lengths_and_starts(tracks))
    settled = np.clip(steps.indices, np.ceil(_SETTLING_SECONDS / period), lengths - 1).astype(int)
    risen = -np.expm1(-np.maximum(settled, 1) * period / TIME_CONSTANT)
    velocities = velocities_in(steps.signals)[starts + settled] / risen
    speeds = abs(velocities)
    usual = np.median(np.maximum.reduceat(speeds, steps.firsts))
    moving = speeds > max(_MOVING * usual, 0.05)
    return steps.places[moving], velocities[moving], steps.slots[moving]


def _one_step_a_pass(cells: Ints, owners: Ints, sectors: Ints, speeds: Floats) -> Ints:
    """Return the fastest step of each track in each cell and sector: the slow count once too."""
    order = np.lexsort((-speeds, sectors, owners, cells))
    return order[_begins_group(cells[order], owners[order], sectors[order])]


def _top_speeds(cells: Ints, owners: Ints, sectors: Ints, speeds: Floats) -> tuple[Floats, Ints]:
    """Take a row for each pass near a cell. Return each cell's speeds, and its number of tracks.

    A heading is usual if enough of the tracks take it or one next to it. Its top speed is the one
    that so many of them reach. For a heading and speed to count as seen, one track is enough.
    """
    order = np.lexsort((owners, cells))
    begins = _begins_group(cells[order], owners[order])
    cell_of_track = cells[order][begins]
    fastest = np.zeros((len(cell_of_track), SECTORS))  # a row for each track near each cell
    np.maximum.at(fastest, (begins.cumsum() - 1, sectors[order]), speeds[order])
    widened = np.maximum.reduce([np.roll(fastest, turn, axis=1) for turn in (-1, 0, 1)])
    _, firsts, counts = np.unique(cell_of_track, return_index=True, return_counts=True)
    rows = firsts + np.ceil(_USUAL_SHARE * counts).astype(np.int64) - 1
    usual = [column[np.lexsort((-column, cell_of_track))[rows]] for column in widened.T]
    return np.stack([np.column_stack(usual), np.maximum.reduceat(widened, firsts)], axis=1), counts


def _begins_group(*columns: Ints) -> Bools:
    """Mark the rows of sorted columns that differ from the row before."""
    begins = np.ones(len(columns[0]), bool)
    begins[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return begins
