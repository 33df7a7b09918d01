"""Who keeps their distance from whom, so that a rule could be about that."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.learning.proposal.typical_motion import usual_pace
from stl_conformal_ros.measures import DISTANCE, Measure, velocities_in
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.measures.compute import with_measures

_MOST_CLASSES, _MOST_TRACKS, _FEWEST_MEETINGS = 3, 200, 15
_CLOSEST = 0.1  # of the meetings
# Among agents that ignore each other, the closest tenth come far nearer than this.
_LEAST_METRES, _LEAST_SHARE_OF_USUAL = 0.3, 0.5
_MEETING_SECONDS = 2.5  # agents farther apart than this much travel have not met
_CLEARLY_MORE = 1.5


def distances_kept(tracks: Sequence[Track]) -> dict[str | None, list[Measure]]:
    """Return for each class the distances that it keeps up; with one class, for None.

    Where one class clearly gives way to another, only that one must keep the distance. Otherwise
    each close pass would raise two alerts, and one of them on the agent that was crowded.
    """
    tracks = tracks[:_MOST_TRACKS]
    counts = Counter(track.agent_class for track in tracks)
    classes = [name for name, _ in counts.most_common(_MOST_CLASSES)] if len(counts) > 1 else [None]
    distances = {name: Measure(DISTANCE, agent_class=name) for name in classes}
    tracks = with_measures(tracks, distances.values())
    efforts = {
        (own, other): _effort(distances[other], [t for t in tracks if own in (None, t.agent_class)])
        for own, other in itertools.product(classes, classes)
    }
    kept = defaultdict(list)
    for (own, other), effort in efforts.items():
        if effort is not None and (efforts[other, own] or 0) <= _CLEARLY_MORE * effort:
            kept[own].append(distances[other])
    return kept


def _effort(distance: Measure, tracks: Sequence[Track]) -> float | None:
    """Return how much these agents change their motion as they meet, if they then stay clear."""
    pace = usual_pace(tracks)
    least = np.array([track.signals[distance.key].min() for track in tracks])
    met = least < _MEETING_SECONDS * pace
    if met.sum() < _FEWEST_MEETINGS:
        return None
    closest, usual = np.quantile(least[met], [_CLOSEST, 0.5])
    if closest <= max(_LEAST_METRES, _LEAST_SHARE_OF_USUAL * usual):
        return None
    changes = []
    for track in itertools.compress(tracks, met):
        at, reach = track.signals[distance.key].argmin(), int(_MEETING_SECONDS / 2 / track.period)
        near = velocities_in(track.signals)[max(0, at - reach) : at + reach + 1]
        changes.append(abs(near - near.mean()).mean())
    return float(np.median(changes)) / pace
