"""Where breaks of the rule gather, and which clause they break."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Ints, Texts
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import BreakCluster
from stl_conformal_ros.stl import to_text
from stl_conformal_ros.stl.online.blame import clauses_of
from stl_conformal_ros.tracks import Steps, Track
from stl_conformal_ros.tracks.stepwise import chunks, lengths_and_starts, run_stepwise

_RADIUS = 1.5  # metres
_FEWEST_BREAKS, _LEAST_SHARE = 5, 0.15
_MOST_CLUSTERS = 3


class _Clauses(NamedTuple):
    at_end: Ints


def break_clusters(
    model: Model, breakers: Sequence[Track], break_steps: Ints, periods: Texts | None
) -> tuple[BreakCluster, ...]:
    """Return the places with many of the breaks, the largest first. Arrays have a row a breaker."""
    fewest = max(_FEWEST_BREAKS, _LEAST_SHARE * len(breakers))
    if len(breakers) < fewest:
        return ()
    until_break = [t.cut(0, step + 1) for t, step in zip(breakers, break_steps, strict=True)]
    places = np.array([(track.signals["x"][-1], track.signals["y"][-1]) for track in until_break])
    clauses = np.concatenate([_broken_clauses(model, chunk) for chunk in chunks(until_break)])
    texts = list(map(to_text, clauses_of(model.estimator.rule.formula)))
    # Breaks of different clauses lie too far apart, along a third axis, to be neighbours.
    points, left = np.column_stack([places, 2 * _RADIUS * clauses]), np.arange(len(places))
    clusters: list[BreakCluster] = []
    while len(clusters) < _MOST_CLUSTERS and len(left):
        tree = cKDTree(points[left])
        densest = tree.query_ball_point(points[left], _RADIUS, return_length=True).argmax()
        members = left[tree.query_ball_point(points[left[densest]], _RADIUS)]
        if len(members) < fewest:
            break
        period, count = Counter([""] if periods is None else periods[members]).most_common(1)[0]
        x, y = places[left[densest]].round(1).tolist()
        clusters.append(
            BreakCluster(
                clause=texts[clauses[members[0]]],
                x=x,
                y=y,
                radius=_RADIUS,
                breaks=len(members),
                period=period if 2 * count > len(members) else "",
            )
        )
        left = np.setdiff1d(left, members)
    return tuple(clusters)


def _broken_clauses(model: Model, tracks: Sequence[Track]) -> Ints:
    extractor = model.estimator.feature_extractor()

    def step(steps: Steps) -> _Clauses:
        return _Clauses(
            extractor.clauses_at_fault(extractor.step(steps), np.arange(len(steps.slots)))[1]
        )

    lengths, starts = lengths_and_starts(tracks)
    return run_stepwise(tracks, step).at_end[starts + lengths - 1]
