"""Which tracks are one agent's, and what tracks are called."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.tracks.track import Track

# An agent may come back as far off as 1.5 times its speed takes it, and a metre more.
_SPEED_FACTOR, _SPARE_METRES = 1.5, 1.0
# After a longer pause anywhere is within reach, so an id's return tells nothing: unless the
# agent had been there for longer than that, as a fleet's robot has.
_LONGEST_PAUSE_SECONDS = 10.0


def distinct_names(wanted: Sequence[str]) -> list[str]:
    """Keep each name's first use, and number the later ones `name#2` and so on."""
    taken = set(wanted)
    uses: Counter[str] = Counter()
    names = []
    for base in wanted:
        uses[base] += 1
        name = base
        while uses[base] > 1 and (name := f"{base}#{uses[base]}") in taken:
            uses[base] += 1
        names.append(name)
    return names


def reidentify(tracks: Sequence[Track]) -> list[Track]:
    """Tell an agent that comes back after a dropout from another that is given its id."""
    latest: dict[tuple[int, str], tuple[Track, Track]] = {}  # an agent's first and last track
    named = []
    for track in tracks:
        key = track.provenance.input, track.provenance.id
        first, last = latest.get(key, (track, track))
        if last is not track and not _goes_on(first, last, track):
            first = track
        latest[key] = first, track
        named.append(replace(track, provenance=replace(track.provenance, individual=first.agent)))
    return named


def by_agent(tracks: Iterable[Track]) -> list[list[Track]]:
    """Return each agent's tracks, or windows."""
    agents: dict[str, list[Track]] = {}
    for track in tracks:
        agents.setdefault(track.individual, []).append(track)
    return list(agents.values())


def _goes_on(first: Track, last: Track, track: Track) -> bool:
    end = last.start + last.duration
    pause = track.start - end
    if track.agent_class != last.agent_class or pause > max(
        _LONGEST_PAUSE_SECONDS, end - first.start
    ):
        return False
    distance = np.hypot(*(track.signals[axis][0] - last.signals[axis][-1] for axis in "xy"))
    pace = max(float(np.quantile(each.signals["speed"], 0.75)) for each in (last, track))
    return bool(distance <= _SPARE_METRES + _SPEED_FACTOR * pace * max(pause, 0))
