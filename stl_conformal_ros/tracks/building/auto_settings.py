"""The builder's settings, sized from tracks that are as the tracker gave them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stl_conformal_ros.arrays import Array
from stl_conformal_ros.tracks.settings import ANY_CLASS, Limits
from stl_conformal_ros.tracks.track import Track
from stl_conformal_ros.tracks.types import places_of

_LEAST_LEAP = 0.15  # metres
_FEWEST_TRACKS_OF_CLASS, _MOST_CLASSES = 5, 16
_MOVES_IN_COURSE = 3
_BLIP_SHARE, _LONGEST_BLIP_SECONDS = 0.2, 2.0
_FEWEST_PERSONAL_CLASSES = 8


def sized_limits(tracks: Sequence[Track]) -> dict[str, Limits]:
    """Return the limits for any class, and for each class with enough tracks to tell its own."""
    moves: dict[str, list[Array]] = defaultdict(list)
    for track in tracks:
        if (rows := _deviations_and_speeds(track)).size:
            moves[track.agent_class].append(rows)
    if not moves:
        return {}
    common = sorted(moves, key=lambda name: -len(moves[name]))[:_MOST_CLASSES]
    groups = {ANY_CLASS: [rows for each in moves.values() for rows in each]}
    if len(moves) > 1:
        groups |= {n: moves[n] for n in common if len(moves[n]) >= _FEWEST_TRACKS_OF_CLASS}
    return {name: _limits_of(np.hstack(rows)) for name, rows in groups.items()}


def sized_min_duration(tracks: Sequence[Track], horizon: float | None) -> float:
    """Return a fifth of the median duration, each track weighted by its steps; at most 2 s."""
    durations = np.sort([min(track.duration, horizon or np.inf) for track in tracks])
    period = tracks[0].period
    steps = np.cumsum(durations / period + 1)
    typical = float(durations[np.searchsorted(steps, steps[-1] / 2)])
    periods = max(2, int(min(_BLIP_SHARE * typical, _LONGEST_BLIP_SECONDS) / period + 1e-9))
    return round(periods * period, 6) if 2 * periods * period <= typical else 0.0


def classes_are_names(tracks: Sequence[Track]) -> bool:
    """Tell whether nearly every class has only one id, as with a marker namespace a track."""
    ids: dict[str, set[str]] = defaultdict(set)
    for track in tracks:
        # Where several inputs use the same ids, each input's name stands in front.
        ids[track.agent_class].add((track.provenance.id or track.agent).rpartition(":")[2])
    personal = {name for name, members in ids.items() if len(members) == 1}
    in_personal = sum(track.agent_class in personal for track in tracks)
    return len(personal) >= _FEWEST_PERSONAL_CLASSES and in_personal >= 0.9 * len(tracks)


def _limits_of(moves: Array) -> Limits:
    """Use quantiles that glitches do not reach. The leap is some four sigmas of any noise."""
    deviations, speeds = moves
    most, nearly_all = np.quantile(deviations, [0.75, 0.9])
    leap = max(_LEAST_LEAP, min(3.4 * most, 1.7 * nearly_all))
    return Limits(leap=round(float(leap), 2), speed=round(1.5 * float(np.quantile(speeds, 0.9)), 2))


def _deviations_and_speeds(track: Track) -> Array:
    """Return two rows: the metres a step by which each move is off course, and its speed."""
    fresh = np.flatnonzero(track.elapsed[1:] > 0) + 1
    if len(fresh) <= _MOVES_IN_COURSE:
        return np.zeros((2, 0))
    path, seconds = places_of(track.signals), track.elapsed[fresh]
    velocities = (path[fresh] - path[fresh - 1]) / seconds
    # The median of three moves, so that one glitch does not make all the next ones deviate.
    recent = sliding_window_view(velocities[:-1], _MOVES_IN_COURSE)
    courses = np.median(recent.real, axis=1) + 1j * np.median(recent.imag, axis=1)
    velocities, seconds = velocities[_MOVES_IN_COURSE:], seconds[_MOVES_IN_COURSE:]
    deviations = np.abs(velocities - courses) * np.minimum(seconds, track.period)
    return np.array([deviations, np.abs(velocities)])
