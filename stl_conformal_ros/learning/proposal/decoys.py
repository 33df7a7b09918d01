"""Decoys: real tracks, changed in ways that a rule worth monitoring should notice.

Sizes come from the tracks themselves, so nothing here assumes people, roads or metres.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from stl_conformal_ros.arrays import Array
from stl_conformal_ros.config.search import DecoyKind
from stl_conformal_ros.measures import DISTANCE, OFFSETS, Measure
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.measures.compute import with_measures, without_measures
from stl_conformal_ros.tracks.splits.sets import shuffled
from stl_conformal_ros.tracks.types import places_of

_HEADING_SECONDS = 1.0
_STOP_SECONDS, _MOST_STEPS_STOPPED = (12.0, 20.0), 1000
_BEND_SECONDS = 2.0
_NEAREST = Measure(DISTANCE)
_LEAST_REACH = 0.1  # so that agents that never move can still be displaced


def make_decoys(
    tracks: Sequence[Track], kinds: Sequence[DecoyKind], count: int, rng: np.random.Generator
) -> dict[str, list[Track]]:
    """Return `count` decoys of each kind, but none of a kind that these tracks cannot give."""
    maker = _DecoyMaker(tracks, rng)
    changes = {
        "turn": maker.turned,
        "shift": maker.shifted,
        "veer": maker.veering,
        "reverse": maker.reversed,
        "speed": maker.retimed,
        "class": maker.disguised,
        "stop": maker.stopping,
        "detour": maker.detouring,
        "delay": maker.delayed,
    }
    plain = list(map(without_measures, tracks))
    decoys: dict[str, list[Track]] = {
        kind: list(map(changes[kind], islice(cycle(shuffled(plain, rng)), count)))
        for kind in dict.fromkeys(kinds)
        if kind in changes and (kind != "class" or len(maker.classes) > 1)
    }
    if "approach" in kinds and (meeting := _meeting(tracks)):
        decoys["approach"] = [maker.closer(t) for t in islice(cycle(shuffled(meeting, rng)), count)]
    return decoys


class _DecoyMaker:
    def __init__(self, tracks: Sequence[Track], rng: np.random.Generator) -> None:
        self._rng = rng
        self.classes = list(Counter(track.agent_class for track in tracks))
        sizes: dict[str, list[tuple[float, float]]] = {name: [] for name in self.classes}
        for track in tracks:
            path = _path(track)
            pace = np.quantile(np.abs(np.diff(path, prepend=path[0])), 0.75)
            sizes[track.agent_class].append((np.abs(path - path[0]).max(), float(pace)))
        starts = np.array([_path(track)[0] for track in tracks])
        least = max(_LEAST_REACH, 0.25 * float(np.median(np.abs(starts - starts.mean()))))
        # By class: how far a track gets from its start, and how far it moves in a step.
        usual = {name: np.quantile(each, 0.75, axis=0) for name, each in sizes.items()}
        self._reach = {name: max(least, reach) for name, (reach, _) in usual.items()}
        self._pace = {name: pace for name, (_, pace) in usual.items()}

    def turned(self, track: Track) -> Track:
        path = _path(track)
        pivot = int(len(path) * self._rng.uniform(0, 0.5))
        path[pivot:] = path[pivot] + (path[pivot:] - path[pivot]) * self._rotation(30, 150)
        return _along(track, path)

    def shifted(self, track: Track) -> Track:
        distance = self._distance(track, 0.08, 0.8)
        return _along(track, _path(track) + distance * self._rotation(0, 180))

    def veering(self, track: Track) -> Track:
        path, pace = _path(track), self._pace[track.agent_class]
        last = int(len(path) * self._rng.uniform(0.2, 0.7))
        course = path[last] - path[max(0, last - max(1, round(_HEADING_SECONDS / track.period)))]
        heading = np.exp(1j * np.angle(course)) * self._rotation(45, 135)
        distance = self._distance(track, 0.2, 1.2)
        steps = int(np.clip(distance / max(pace, 1e-9), 1, 2 * len(path) + 10))
        onward = path[last] + heading * distance * np.arange(1, steps + 1) / steps
        sources = np.minimum(np.arange(last + 1 + steps), len(path) - 1)
        changed = _resequenced(track, sources, slice(last + 1, None), distance / steps)
        return _along(changed, np.r_[path[: last + 1], onward])

    def stopping(self, track: Track) -> Track:
        at = int(len(track) * self._rng.uniform(0.1, 0.9))
        steps = min(round(self._rng.uniform(*_STOP_SECONDS) / track.period), _MOST_STEPS_STOPPED)
        sources = np.insert(np.arange(len(track)), at, np.full(steps, at))
        return _resequenced(track, sources, slice(at + 1, at + 1 + steps), 0.0)

    def detouring(self, track: Track) -> Track:
        """Go straight to a point aside, and straight back to where the track is later."""
        path, pace = _path(track), max(self._pace[track.agent_class], 1e-9)
        leave, back = (len(path) * self._rng.uniform([0.1, 0.5], [0.5, 0.9])).astype(int)
        side = np.exp(1j * np.angle(path[back] - path[leave])) * self._rotation(90, 90)
        point = (path[leave] + path[back]) / 2 + side * self._distance(track, 0.1, 0.6)
        length = abs(point - path[leave]) + abs(path[back] - point)
        steps = int(np.clip(length / pace, 2, 2 * len(path) + 10))
        corners = [path[leave], point, path[back]]
        way = np.interp(np.arange(1, steps + 1), [0, steps / 2, steps], corners)
        sources = np.r_[: leave + 1, np.full(steps, leave), back + 1 : len(path)]
        changed = _resequenced(track, sources, slice(leave + 1, leave + 1 + steps), length / steps)
        return _along(changed, np.r_[path[: leave + 1], way, path[back + 1 :]])

    def delayed(self, track: Track) -> Track:
        seconds = self._rng.uniform(0.5, 3.0) * self._rng.choice([-1, 1])
        return replace(track, start=track.start + float(seconds))

    def closer(self, track: Track) -> Track:
        """Bend the track toward the other agent that it comes nearest to."""
        at = int(track.signals[_NEAREST.key].argmin())
        toward = complex(*(track.signals[_NEAREST.beside(axis)][at] for axis in OFFSETS))
        bump = np.exp(-(((np.arange(len(track)) - at) * track.period / _BEND_SECONDS) ** 2))
        return _along(
            without_measures(track), _path(track) + self._rng.uniform(0.25, 0.7) * toward * bump
        )

    def reversed(self, track: Track) -> Track:
        signals = {name: values[::-1] for name, values in track.signals.items()}
        # A step's speed is that of the move before it.
        known = replace(track.provenance, elapsed=np.roll(track.elapsed[::-1], 1))
        signals["speed"] = np.roll(signals["speed"], 1)
        return replace(track, signals=signals, provenance=known)

    def retimed(self, track: Track) -> Track:
        factor = self._rng.uniform(1.5, 3.0) ** (1 if self._rng.random() < 0.75 else -1)
        steps = np.arange(len(track))
        times = np.arange(0, len(track) - 1 + 1e-9, factor)
        signals = {name: np.interp(times, steps, values) for name, values in track.signals.items()}
        return replace(track, signals=signals | {"speed": signals["speed"] * factor})

    def disguised(self, track: Track) -> Track:
        others = [name for name in self.classes if name != track.agent_class]
        return replace(track, agent_class=others[self._rng.integers(len(others))])

    def _distance(self, track: Track, least: float, most: float) -> float:
        """Draw a share of the reach, evenly in its logarithm: near misses make a rule tight."""
        return float(self._reach[track.agent_class] * least * (most / least) ** self._rng.random())

    def _rotation(self, least_degrees: float, most_degrees: float) -> complex:
        degrees = self._rng.uniform(least_degrees, most_degrees) * self._rng.choice([-1, 1])
        return complex(np.exp(1j * np.radians(degrees)))


def _meeting(tracks: Sequence[Track]) -> list[Track]:
    """Return the tracks that come about as near to another agent as is usual, or nearer."""
    tracks = with_measures(tracks, [_NEAREST])
    least = np.array([track.signals[_NEAREST.key].min() for track in tracks])
    near = 2 * np.median(least[least < np.inf]) if least.min() < np.inf else 0
    return [track for track, metres in zip(tracks, least, strict=True) if metres < near]


def _resequenced(track: Track, sources: Array, made: slice, metres: float) -> Track:
    """Return these steps of a track, of which the `made` ones each move by some metres."""
    signals = {name: values[sources] for name, values in track.signals.items()}
    elapsed = track.elapsed[sources]
    signals["speed"][made], elapsed[made] = metres / track.period, track.period
    return replace(track, signals=signals, provenance=replace(track.provenance, elapsed=elapsed))


def _path(track: Track) -> Array:
    return places_of(track.signals)


def _along(track: Track, path: Array) -> Track:
    return replace(track, signals={**track.signals, "x": path.real, "y": path.imag})


def kinds_for(kinds: Sequence[DecoyKind], *, social: bool) -> list[DecoyKind]:
    """Leave out the kinds that only a rule about other agents could notice, unless `social`."""
    return [kind for kind in kinds if social or kind not in ("delay", "approach")]
