"""The cases that a guarantee is about: tracks or windows, one an agent, whole or joined midway."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.tracks.building.reidentification import by_agent
from stl_conformal_ros.tracks.measures.compute import with_fresh_measures
from stl_conformal_ros.tracks.settings import BuilderSettings
from stl_conformal_ros.tracks.track import Track, identity
from stl_conformal_ros.tracks.windows import Windows

AgentTracks = list[Track]  # tracks that depend on each other, and so stay in one set

# Where a recording's ends cut more of the tracks than this, leaving those out would leave mostly
# short tracks, so they are kept.
MOST_CUT_SHARE = 0.25


def group_by_agent(
    tracks: Sequence[Track], windows: Windows | None, needed: int
) -> tuple[list[AgentTracks], bool]:
    """Group the tracks by agent, and tell whether the sets will have to share agents.

    They do where there are fewer than `needed` agents: each track or window is then a group.
    """
    agents = by_agent(tracks)
    if len(agents) >= needed:
        return agents, False
    cases = windows.cut(tracks, overlapping=False) if windows else tracks
    return [[case] for case in cases], True


def without_cut(groups: Sequence[AgentTracks]) -> list[AgentTracks]:
    """Leave out the tracks that a recording's start or end has cut."""
    whole = ([track for track in group if not track.provenance.cut] for group in groups)
    return [group for group in whole if group]


def one_case_each(
    groups: Sequence[AgentTracks], windows: Windows | None, rng: np.random.Generator
) -> list[Track]:
    """Draw one track or window of each agent: several of one agent are not exchangeable."""
    tracks = [group[rng.integers(len(group))] for group in groups]
    if windows is None:
        return tracks
    firsts = [windows.stride * int(rng.integers(-(-len(t) // windows.stride))) for t in tracks]
    pairs = zip(map(Track.as_whole, tracks), firsts, strict=True)
    return [track.cut(first, first + windows.length) for track, first in pairs]


def apart_from(tracks: Sequence[Track], others: Sequence[Track]) -> list[Track]:
    """Return the tracks in scenes without the others, which then have no say in their measures."""
    hidden = defaultdict(list)
    for track in others:
        hidden[identity(track)].append((track.start, track.start + len(track) * track.period))
    scenes = {s: s and replace(s, hidden=hidden) for s in {t.provenance.scene for t in tracks}}

    def moved(track: Track) -> Track:
        origin = replace(track.provenance, scene=scenes[track.provenance.scene])
        if origin.window_of:
            origin = replace(origin, window_of=(wholes[origin.window_of[0]], origin.window_of[1]))
        return replace(track, provenance=origin)

    cut_from = {track.provenance.window_of[0] for track in tracks if track.provenance.window_of}
    wholes = {whole: moved(whole) for whole in cut_from}
    return list(map(moved, tracks))


def joined_midway(
    tracks: Sequence[Track],
    settings: BuilderSettings,
    signals: Sequence[str],
    rng: np.random.Generator,
    latest: Sequence[int] | None = None,
) -> list[Track]:
    """Return each track as if first seen at a random step, early enough for it to be no blip.

    With `latest`, that step is also no later than each track's index there.
    """
    fewest = 1 + int(np.ceil(settings.min_duration / settings.period - 1e-6))
    lasts = [max(0, len(track) - fewest) for track in tracks]
    lasts = lasts if latest is None else list(map(min, lasts, latest))
    joined = [t.cut(int(rng.integers(n + 1)), len(t)) for t, n in zip(tracks, lasts, strict=True)]
    joined = with_fresh_measures(joined)
    if "speed" in signals:
        return joined
    return [
        replace(t, signals={**t.signals, "speed": np.r_[0.0, t.signals["speed"][1:]]})
        for t in joined
    ]
