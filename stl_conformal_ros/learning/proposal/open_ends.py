"""The open ends of a site: where tracks come and go, so that the ground beyond is merely unseen.

Agents who head for a wall turn away. Agents who head for an open end are no longer recorded.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from stl_conformal_ros.arrays import Array, Bools, Floats, Ints
from stl_conformal_ros.learning.proposal.joined_steps import JoinedSteps
from stl_conformal_ros.stl import Polygon, Region

_HEADING_SECONDS = 1.0
_MOVING = 0.3  # of the usual speed; a slower track end has no heading
# Each track is carried on for this long, straight or turning by up to this angle.
_ONWARD_SECONDS, _ONWARD_TURN = 2.0, np.radians(10)
# Tracks use the same end if they stop within this much travel of each other, headed alike.
_APART_SECONDS, _APART_ANGLE = 2.0, np.radians(30)
_FEWEST_TRACKS, _MOST_ENDS, _MOST_GROUPS = 3, 12, 40
_MOST_COMPARED = 1500  # track ends, each with every other
# An agent that is still seen this long after heading out has turned away. At an open end, few do.
_TURNING_SECONDS, _MOST_TURNING = 1.5, 0.35
# An open end reaches back into the site by this much travel, so that the margin has no dip there.
_OVERLAP_SECONDS = 1.0
# An end that this share of the tracks uses is a main way, which goes on and widens a little. Were
# every end to go on for good, a few stray tracks would open a whole side of the site.
_MAIN_SHARE, _MAIN_METRES, _MAIN_FLARE = 0.2, 1000.0, np.radians(5)


class _Approaches(NamedTuple):
    """Each step twice: as it goes on to its track's end, and played backwards to its start."""

    places: Array
    velocities: Array
    seconds_left: Floats
    owners: Ints


def find_open_ends(steps: JoinedSteps, site: Region, pace: float) -> tuple[Polygon, ...]:
    """Return the unseen ground beyond each open end of a site that was fitted to these steps.

    `pace` is the agents' usual speed.
    """
    approaches = _approaches(steps)
    is_end = (approaches.seconds_left == 0) & (abs(approaches.velocities) > _MOVING * pace)
    places, velocities = approaches.places[is_end], approaches.velocities[is_end]
    leaves = ~_within(site, places + _ONWARD_SECONDS * velocities)
    stride = 1 + int(leaves.sum()) // _MOST_COMPARED
    places, velocities = places[leaves][::stride], velocities[leaves][::stride]
    ahead = approaches.places + _TURNING_SECONDS * approaches.velocities
    heads_out = ~_within(site, ahead)
    ends = []
    for group in _groups(places, velocities, pace):
        end = _ground_beyond(places[group], velocities[group])
        seconds_left = approaches.seconds_left[heads_out][_within(end, ahead[heads_out])]
        if (seconds_left > _TURNING_SECONDS).sum() <= _MOST_TURNING * len(seconds_left):
            is_main = stride * len(group) >= _MAIN_SHARE * len(steps.lengths)
            ends.append(_main_way(end, velocities[group], approaches) if is_main else end)
    return tuple(ends[:_MOST_ENDS])


def _approaches(steps: JoinedSteps) -> _Approaches:
    rows, span = np.arange(len(steps.owners)), max(1, round(_HEADING_SECONDS / steps.period))
    firsts = steps.starts[steps.owners]
    lasts = firsts + steps.lengths[steps.owners] - 1
    now = np.r_[rows, rows]
    before = np.r_[np.maximum(rows - span, firsts), np.minimum(rows + span, lasts)]
    seconds = np.maximum(abs(now - before), 1) * steps.period
    velocities = (steps.places[now] - steps.places[before]) / seconds
    seconds_left = np.r_[lasts - rows, rows - firsts] * steps.period
    return _Approaches(steps.places[now], velocities, seconds_left, steps.owners[now])


def _groups(places: Array, velocities: Array, pace: float) -> list[Ints]:
    """Group the track ends that are headed like a busy one and chained to it, the busiest first."""
    is_near = abs(places[:, None] - places) < _APART_SECONDS * pace
    is_alike = abs(np.angle(velocities[:, None] / velocities)) < _APART_ANGLE
    is_like, left = is_near & is_alike, np.ones(len(places), bool)
    groups: list[Ints] = []
    while left.any() and len(groups) < _MOST_GROUPS:
        busiest = (is_like[:, left].sum(axis=1) * left).argmax()
        rows = np.flatnonzero(is_alike[busiest] & left)
        labels = connected_components(is_near[np.ix_(rows, rows)], directed=False)[1]
        if len(group := rows[labels == labels[rows.searchsorted(busiest)]]) < _FEWEST_TRACKS:
            break
        groups.append(group)
        left[group] = False
    # Strays join a group that they are like, or they would leave gaps between neighbouring ends.
    return [np.r_[group, np.flatnonzero(left & is_like[group].any(axis=0))] for group in groups]


def _ground_beyond(places: Array, velocities: Array) -> Polygon:
    """Return the ground that some tracks would cover if they went on, at their median speed."""
    velocities = velocities / abs(velocities) * np.median(abs(velocities))
    turns = np.exp(1j * _ONWARD_TURN * np.array([[-1], [0], [1]]))
    onward = places + _ONWARD_SECONDS * velocities * turns
    return _hull(np.r_[places - _OVERLAP_SECONDS * velocities, onward.ravel()])


def _main_way(end: Polygon, velocities: Array, recorded: _Approaches) -> Polygon:
    """Return an open end that goes on along most tracks' headings, unless that way is recorded."""
    axis = np.exp(1j * np.angle((velocities / abs(velocities)).sum()))
    right, left = np.quantile(np.angle(velocities / axis), [0.25, 0.75])
    angles = np.array([right - _MAIN_FLARE, left + _MAIN_FLARE])
    corners = end.outline() @ [1, 1j]
    far = corners.mean() + _MAIN_METRES * axis * np.exp(1j * angles)
    way = _hull(np.r_[corners, far])
    is_farther = (recorded.places / axis).real > (corners / axis).real.max()
    in_the_way = np.unique(recorded.owners[is_farther & _within(way, recorded.places)])
    return way if len(in_the_way) < _FEWEST_TRACKS else end


def _hull(points: Array) -> Polygon:
    """Return a convex polygon of few corners around some points."""
    hull = shapely.MultiPoint(np.c_[points.real, points.imag].round(3)).convex_hull
    tolerance = min(0.3, np.sqrt(hull.area) / 20)
    return Polygon(tuple(hull.simplify(tolerance).exterior.coords[:-1]))


def _within(region: Region, places: Array) -> Bools:
    return region.margin(places.real, places.imag) > 0
