"""The cases that a guarantee is about: tracks or windows, one an agent, whole or joined midway."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.tracks.building.builder import BuilderSettings
from stl_conformal_ros.tracks.building.reidentification import by_agent
from stl_conformal_ros.tracks.measures.compute import with_fresh_measures
from stl_conformal_ros.tracks.types import Track
from stl_conformal_ros.tracks.windows import Windows

AgentTracks = list[Track]  # tracks that depend on each other, and so stay in one set

# With more cut than this, the whole tracks are mostly the short ones, and no better to go by.
MOST_CUT_SHARE = 0.25


def units_of(
    tracks: Sequence[Track], windows: Windows | None, needed: int
) -> tuple[list[AgentTracks], bool]:
    """Return each agent's tracks and False; with too few agents, each track or window and True."""
    agents = by_agent(tracks)
    if len(agents) >= needed:
        return agents, False
    cases = windows.cut(tracks, overlapping=False) if windows else tracks
    return [[case] for case in cases], True


def without_cut(units: Sequence[AgentTracks]) -> list[AgentTracks]:
    """Leave out the tracks that a recording's start or end has cut."""
    whole = ([track for track in unit if not track.provenance.cut] for unit in units)
    return [unit for unit in whole if unit]


def one_case_each(
    units: Sequence[AgentTracks], windows: Windows | None, rng: np.random.Generator
) -> list[Track]:
    """Draw a track or window of each unit: unlike one agent's, these are exchangeable."""
    tracks = [unit[rng.integers(len(unit))] for unit in units]
    if windows is None:
        return tracks
    firsts = [windows.stride * int(rng.integers(-(-len(t) // windows.stride))) for t in tracks]
    pairs = zip(map(Track.as_whole, tracks), firsts, strict=True)
    return [track.cut(first, first + windows.length) for track, first in pairs]


def joined_midway(
    tracks: Sequence[Track],
    settings: BuilderSettings,
    signals: Sequence[str],
    rng: np.random.Generator,
) -> list[Track]:
    """Return each track as if first seen at a random step, early enough for it to be no blip."""
    fewest = 1 + int(np.ceil(settings.min_duration / settings.period - 1e-6))
    joined = [t.cut(int(rng.integers(max(1, len(t) - fewest + 1))), len(t)) for t in tracks]
    joined = with_fresh_measures(joined)
    if "speed" in signals:
        return joined
    return [
        replace(t, signals={**t.signals, "speed": np.r_[0.0, t.signals["speed"][1:]]})
        for t in joined
    ]
