"""Playing recorded tracks through code that takes one step at a time, as it does live."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from stl_conformal_ros.arrays import Ints, Texts
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks.track import Track
from stl_conformal_ros.tracks.types import Steps

# A named tuple of arrays with a row a step.
Rows = TypeVar("Rows", bound=tuple[Any, ...])
Stepper = Callable[[Steps], Rows]

_STEPS_PER_CHUNK = 400_000
_TRACKS_PER_CHUNK = 4096


def run_stepwise(tracks: Sequence[Track], step: Stepper[Rows]) -> Rows:
    """Call `step` with all first steps, all second, and so on, each track in a slot of its own.

    Returns its rows in the order of the tracks, each track's steps together.
    """
    lengths, starts = lengths_and_starts(tracks)
    classes = classes_of_tracks(tracks)
    signals = {n: np.concatenate([track.signals[n] for track in tracks]) for n in tracks[0].signals}
    elapsed = np.concatenate([track.elapsed for track in tracks])
    origins, period = np.array([track.start for track in tracks]), tracks[0].period
    columns = []
    for index in progress(range(int(lengths.max())), "stepping through the tracks"):
        slots = np.flatnonzero(lengths > index)
        rows = starts[slots] + index
        values = {name: column[rows] for name, column in signals.items()}
        indices, times = np.full(len(slots), index), origins[slots] + index * period
        result = step(Steps(slots, indices, times, values, classes[slots], elapsed[rows]))
        if index == 0:
            columns = [np.empty((lengths.sum(), *part.shape[1:]), part.dtype) for part in result]
        for column, part in zip(columns, result, strict=True):
            column[rows] = part
    return type(result)(*columns)


def take_rows(rows: Rows, index: Any) -> Rows:
    """Index every array of a named tuple."""
    return type(rows)(*(column[index] for column in rows))


def chunks(tracks: Sequence[Track]) -> Iterator[list[Track]]:
    """Yield the tracks in order, few enough at a time to play in bounded memory."""
    chunk: list[Track] = []
    steps = 0
    for track in tracks:
        chunk.append(track)
        steps += len(track)
        if steps >= _STEPS_PER_CHUNK or len(chunk) >= _TRACKS_PER_CHUNK:
            yield chunk
            chunk, steps = [], 0
    if chunk:
        yield chunk


def lengths_and_starts(tracks: Sequence[Track]) -> tuple[Ints, Ints]:
    """Return each track's number of steps, and its first row among all the tracks' steps."""
    lengths = np.array([len(track) for track in tracks], np.int64)
    return lengths, np.cumsum(lengths) - lengths


def classes_of_tracks(tracks: Sequence[Track]) -> Texts:
    """Return each track's class."""
    return np.array([track.agent_class for track in tracks], object)


def steps_of(tracks: Sequence[Track], names: Iterable[str]) -> Steps:
    """Return all the tracks' steps with these signals, each track in a slot of its own."""
    lengths, starts = lengths_and_starts(tracks)
    slots = np.repeat(np.arange(len(tracks)), lengths)
    indices = np.arange(len(slots)) - starts[slots]
    return Steps(
        slots,
        indices,
        np.array([track.start for track in tracks])[slots] + indices * tracks[0].period,
        {name: np.concatenate([track.signals[name] for track in tracks]) for name in names},
        classes_of_tracks(tracks)[slots],
        np.concatenate([track.elapsed for track in tracks]),
    )
