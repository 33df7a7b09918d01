"""Splitting agents into sets by stretch of time, so that those in view together stay together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.tracks.building.auto_settings import sized_min_duration
from stl_conformal_ros.tracks.building.recorded import on_own_clocks
from stl_conformal_ros.tracks.splits.cases import AgentTracks
from stl_conformal_ros.tracks.track import Track
from stl_conformal_ros.tracks.types import SAME_INSTANT

_FIT, _CALIBRATE, _VALIDATE = range(3)
# Where each stretch ends, as a share of the agents.
_STRETCHES = ((0.35, _FIT), (0.475, _CALIBRATE), (0.675, _FIT), (0.8, _CALIBRATE), (1, _VALIDATE))
_BOUNDARY_PLAY = 0.02  # how far a stretch's end may move to a quiet moment, as such a share
_EARLIEST_SHARE = 0.3


class Stretches(NamedTuple):
    fitting: list[AgentTracks]
    calibration: list[AgentTracks]
    validation: list[AgentTracks]  # the latest


def in_time_order(groups: Sequence[AgentTracks], rng: np.random.Generator) -> list[AgentTracks]:
    """Order agents by their starts; at random where they are on clocks of their own."""
    groups = [groups[n] for n in rng.permutation(len(groups))]
    if on_own_clocks([group[0] for group in groups]):
        return groups
    return sorted(groups, key=lambda group: group[0].start)


def earliest(ordered: Sequence[AgentTracks]) -> list[Track]:
    """Return the tracks that come first, from which settings may be sized before the split."""
    longest = [max(group, key=len) for group in ordered]
    least = sized_min_duration(longest, None)  # so that the share is not one of blips
    real = np.cumsum([track.duration >= least - SAME_INSTANT for track in longest])
    count = max(1, int(np.searchsorted(real, _EARLIEST_SHARE * real[-1], side="right")))
    return [track for group in ordered[:count] for track in group]


def split_by_time(ordered: Sequence[AgentTracks], seen: Sequence[Track]) -> Stretches:
    """Cut the agents into stretches of time for fitting, calibration and validation.

    The `seen` tracks have sized the settings, so an agent that shares a step with one is put into
    the fitting set. That is waived where over half do, as when a few robots are always in view.
    """
    spans = defaultdict(list)
    for track in seen:
        spans[track.provenance.input, track.provenance.id].append(track)

    def is_new(group: AgentTracks) -> bool:
        return not any(
            other.start - SAME_INSTANT <= track.start + track.duration
            and track.start - SAME_INSTANT <= other.start + other.duration
            for track in group
            for other in spans.get((track.provenance.input, track.provenance.id), ())
        )

    are_new = np.array([is_new(group) for group in ordered])
    are_new |= are_new.mean() < 0.5
    ordered = [ordered[n] for n in np.argsort(are_new, kind="stable")]
    sets: Stretches = Stretches([], [], [])
    first, in_view = 0, _in_view_at_each_start(ordered)
    for share, role in _STRETCHES:
        stop = max(first, int((~are_new).sum()), _quiet_place(in_view, share))
        sets[role].extend(ordered[first:stop])
        first = stop
    return sets


def _in_view_at_each_start(ordered: Sequence[AgentTracks]) -> np.ndarray:
    starts = np.array([group[0].start for group in ordered])
    ends = np.sort([group[-1].start + group[-1].duration for group in ordered])
    return np.arange(len(ordered)) - np.searchsorted(ends, starts)


def _quiet_place(in_view: np.ndarray, share: float) -> int:
    """Return the index, near a share of the agents, at which the fewest others are in view."""
    count = len(in_view)
    middle, play = round(share * count), int(_BOUNDARY_PLAY * count)
    if middle >= count:
        return count
    places = range(middle - play, min(middle + play + 1, count))
    return min(places, key=lambda place: (in_view[place], abs(place - middle)))


def largest_meeting(tracks: Sequence[Track]) -> int:
    """Return the most tracks in one spell during which somebody is always in view.

    If such spells are exchangeable and have at most g tracks, a conformal rate on n tracks is
    exceeded by at most (g - 1) / n. For a new spell's tracks are missed only above the
    (1 - alpha)(N - g + 1)-th of all N scores, a rank that is the same for every spell.
    """
    largest, size, end, scene = 0, 0, -np.inf, None
    for track in sorted(tracks, key=lambda track: (id(track.provenance.scene), track.start)):
        if track.start > end or track.provenance.scene is not scene:
            size, end, scene = 0, -np.inf, track.provenance.scene
        size, end = size + 1, max(end, track.start + track.duration)
        largest = max(largest, size)
    return largest
