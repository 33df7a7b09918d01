"""Which of a topic's tracks is the robot itself, where a tracker sees the robot too.

The robot's track is the nearest one within `robot.self_radius`, and it is chosen again with every
message. A track is somebody else's for good once it has been seen beside the robot's own, or has
come into that radius by its own or the robot's motion. A leap of the robot's estimated position is
no such motion: it is how a wrong localization gets corrected.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from stl_conformal_ros.stl.geometry.regions import Point

# Seconds that a track must stay inside the radius to become the robot's, or outside to cease to be.
_SETTLING_SECONDS = 1.0
_MEMORY_SECONDS = 10.0
_LONGEST_COUNTED_PAUSE = 0.25
# Distances in metres.
_NEARER, _CLEARLY_FARTHER = 0.15, 0.25
_SAME_PLACE = 0.4
_NEARBY = 1.0  # beyond the radius


@dataclass(slots=True)
class _Track:
    place: Point
    seen_at: float
    distance: float = math.inf  # from the robot
    is_inside: bool = False
    since: float = -math.inf  # when it last came inside or went out; -inf if it has not
    credit: float = 0.0  # seconds as the robot's track, less those outside the radius
    is_other: bool = False


class OwnTrack:
    """Follows one topic. `agent` is the id of the robot's track there, or None."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._tracks: dict[str, _Track] = {}
        self._last_message: float | None = None
        self._time = 0.0  # seconds, which pass only while the topic sends
        self._replaced: str | None = None  # the id before this one, if that had vanished
        self.agent: str | None = None

    def update(
        self,
        places: Mapping[str, Point],
        robot: Point | None,
        now: float,
        *,
        has_leapt: bool,
        named: str | None = None,
    ) -> None:
        """Take a message's agents. `named` is the one among them that has the robot's given id."""
        seconds = 0.0 if self._last_message is None else now - self._last_message
        seconds = min(max(seconds, 0.0), _LONGEST_COUNTED_PAUSE)
        self._last_message, self._time = now, self._time + seconds
        absent = {agent: track for agent, track in self._tracks.items() if agent not in places}
        for agent, place in places.items():
            is_new = agent not in self._tracks
            track = self._tracks[agent] = self._tracks.get(agent) or self._begin(place, absent)
            track.place, track.seen_at = place, self._time
            if robot is not None:
                self._measure(track, robot, has_leapt=has_leapt, is_new=is_new)
                track.credit += seconds * ((agent == self.agent) - (not track.is_inside))
        if named is not None:
            self.agent = named
        elif robot is not None:
            self._choose({agent: self._tracks[agent] for agent in places})
        self._mark_others(places)
        for agent, track in absent.items():
            is_far = math.isfinite(track.distance) and track.distance > self._radius + _NEARBY
            if agent != self.agent and (is_far or self._time - track.seen_at > _MEMORY_SECONDS):
                del self._tracks[agent]

    def _begin(self, place: Point, absent: Mapping[str, _Track]) -> _Track:
        """A new id where a track has vanished is that track's agent again."""
        nearest = min(absent.values(), key=lambda each: math.dist(each.place, place), default=None)
        if nearest is not None and math.dist(nearest.place, place) < _SAME_PLACE:
            return replace(nearest)
        return _Track(place, self._time)

    def _measure(self, track: _Track, robot: Point, *, has_leapt: bool, is_new: bool) -> None:
        was_measured = math.isfinite(track.distance)
        track.distance = math.dist(track.place, robot)
        if (is_inside := track.distance < self._radius) != track.is_inside:
            track.is_inside = is_inside
            if was_measured or not is_new:
                track.since = self._time
            track.is_other |= is_inside and was_measured and not has_leapt and track.credit <= 0

    def _choose(self, present: Mapping[str, _Track]) -> None:
        if self._replaced in present:  # so the id had not changed, and these are two agents
            if usurper := self._tracks.get(self.agent or ""):
                usurper.is_other = True
            self.agent, self._replaced = self._replaced, None
        own = self._tracks.get(self.agent or "")
        if own is not None and not own.is_inside:
            if self._is_settled(own) or own.distance > self._radius + _NEARBY:
                self.agent = own = None
            else:
                return
        candidates = {
            agent: track
            for agent, track in present.items()
            if track.is_inside and not track.is_other and self._is_settled(track)
        }
        if not candidates:
            return
        agent, track = min(candidates.items(), key=lambda item: item[1].distance)
        if own is None or (self.agent in present and track.distance < own.distance - _NEARER):
            self.agent, self._replaced = agent, None
        elif self.agent not in present and track.distance < own.distance + _CLEARLY_FARTHER:
            self.agent, self._replaced = agent, self.agent

    def _mark_others(self, places: Mapping[str, Point]) -> None:
        own = self._tracks.get(self.agent or "")
        if own is not None and own.is_inside:
            for track in map(self._tracks.__getitem__, places):
                is_farther = own.distance + _CLEARLY_FARTHER < track.distance < math.inf
                track.is_other |= is_farther and track.credit <= 0

    def _is_settled(self, track: _Track) -> bool:
        return self._time - track.since >= _SETTLING_SECONDS
