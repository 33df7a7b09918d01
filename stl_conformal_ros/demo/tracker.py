"""What a poor tracker makes of agents' true paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats
from stl_conformal_ros.tracks import Recording
from stl_conformal_ros.tracks.types import places_of

_SPIKE_METRES = (0.5, 2.0)
_SWAP_METRES = 1.5
_BLIP_SCATTER = 0.5


@dataclass(frozen=True, kw_only=True)
class Faults:
    noise: float = 0.05  # in metres, on each axis
    spikes: float = 0.01  # of the samples
    id_changes: float = 0.1  # of the agents: a swap with a neighbour, or else a new id
    blips: float = 0.3  # of all tracks: one or two samples near where someone has been


class Tracked(NamedTuple):
    """What the tracker reports, and for each of its ids the real agents behind it."""

    recordings: list[Recording]
    agents: dict[str, set[str]]


def tracked(truth: Sequence[Recording], faults: Faults, rng: np.random.Generator) -> Tracked:
    """Spoil recordings of x and y. New ids are numbered on from a million, within their class."""
    seen = [_along(each, each.times, _shaken(_path(each), faults, rng)) for each in truth]
    agents = {each.agent: {each.agent} for each in truth}

    def add(like: Recording, times: Floats, path: Array, behind: set[str]) -> None:
        name = f"{like.agent_class}/{1_000_000 + len(seen)}".lstrip("/")
        seen.append(replace(_along(like, times, path), agent=name))
        agents[name] = behind

    for number in np.flatnonzero(rng.random(len(truth)) < faults.id_changes).tolist():
        own = seen[number]
        if len(own.times) < 4:
            continue
        at = int(rng.integers(2, len(own.times) - 1))
        if (other := _neighbour(seen, number, at)) is None:
            seen[number] = _along(own, own.times[:at], _path(own)[:at])
            add(own, own.times[at:], _path(own)[at:], set(agents[own.agent]))
        else:
            pair = own, seen[other]
            seen[number], seen[other] = (_spliced(*p, own.times[at]) for p in (pair, pair[::-1]))
            agents[own.agent] = agents[pair[1].agent] = agents[own.agent] | agents[pair[1].agent]
    for _ in range(round(len(seen) * faults.blips / (1 - faults.blips))):
        where, when = (truth[n] for n in rng.integers(len(truth), size=2))
        times = when.times[rng.integers(len(when.times)) :][: rng.integers(1, 3)]
        place = rng.choice(_path(where)) + _BLIP_SCATTER * _normal(1, rng)
        add(where, times, place + faults.noise * _normal(len(times), rng), set())
    return Tracked(seen, agents)


def _shaken(path: Array, faults: Faults, rng: np.random.Generator) -> Array:
    count = len(path)
    spikes = rng.uniform(*_SPIKE_METRES, count) * np.exp(2j * np.pi * rng.random(count))
    shaken: Array = path + faults.noise * _normal(count, rng)
    shaken += spikes * (rng.random(count) < faults.spikes)
    return shaken


def _neighbour(seen: Sequence[Recording], number: int, at: int) -> int | None:
    """Return an agent of the same class that is close to this one at its sample `at`."""
    own = seen[number]
    time, place = own.times[at], _path(own)[at]
    for other, each in enumerate(seen):
        alike = other != number and each.agent_class == own.agent_class
        if alike and each.times[0] < time < each.times[-1]:
            there = _path(each)[np.searchsorted(each.times, time)]
            if abs(there - place) < _SWAP_METRES:
                return other
    return None


def _spliced(head: Recording, tail: Recording, time: float) -> Recording:
    before, after = head.times < time, tail.times >= time
    times = np.r_[head.times[before], tail.times[after]]
    return _along(head, times, np.r_[_path(head)[before], _path(tail)[after]])


def _normal(count: int, rng: np.random.Generator) -> Array:
    return rng.normal(size=count) + 1j * rng.normal(size=count)


def _path(recording: Recording) -> Array:
    return places_of(recording.signals)


def _along(like: Recording, times: Floats, path: Array) -> Recording:
    return Recording(like.agent, like.agent_class, times, {"x": path.real, "y": path.imag})
