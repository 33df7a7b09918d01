"""Scenes: the recordings of agents that were in one place, on one clock, and so could meet."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats
from stl_conformal_ros.tracks.building.builder import BuilderSettings, usual_gap
from stl_conformal_ros.tracks.measures.neighbour_index import NeighbourIndex
from stl_conformal_ros.tracks.types import SAME_INSTANT, Recording, Source, Track, places_of

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Scene:
    recordings: Sequence[Recording]
    settings: BuilderSettings
    hidden: Mapping[tuple[int, str], Sequence[Track]] = field(default_factory=dict)  # by identity

    @staticmethod
    def of_tracks(tracks: Sequence[Track], settings: BuilderSettings | None) -> "Scene":
        """Return the scene of tracks that come with none, with each step for a sample."""
        period = tracks[0].period
        recordings = [
            Recording(
                t.agent,
                t.agent_class,
                t.start + period * np.arange(len(t)),
                t.signals,
                source=Source(*identity(t)),
            )
            for t in tracks
        ]
        return Scene(recordings, settings or BuilderSettings(period=period, gap=usual_gap(period)))

    @cached_property
    def _spans(self) -> Floats:
        stamps = (each.times[np.isfinite(each.times)] for each in self.recordings)
        spans = np.array([(t.min(initial=np.inf), t.max(initial=-np.inf)) for t in stamps])
        ends: dict[tuple[int, str], float] = {}
        for recording, (first, last) in zip(self.recordings, spans.tolist(), strict=True):
            if first < ends.get(key := identity_of(recording), -np.inf):
                _log.warning(
                    "The clock of %r restarts, so agents of different runs pass for neighbours. "
                    "For a rule about other agents, give each run a file of its own.",
                    key[1],
                )
                break
            ends[key] = last
        return spans.T

    def fill(self, crowd: NeighbourIndex, tracks: Sequence[Track]) -> None:
        """Add to a crowd all who may count at some step of the tracks, which are in time order."""
        starts = np.array([track.start for track in tracks])
        ends = np.maximum.accumulate(starts + [track.duration for track in tracks])
        firsts, lasts = self._spans
        begun = np.searchsorted(starts, lasts + 2 * self.settings.gap)
        present = np.flatnonzero((begun > 0) & (ends[begun - 1] + self.settings.period >= firsts))
        if not (members := [self.recordings[n] for n in present[np.argsort(firsts[present])]]):
            return
        who = crowd.number(list(map(identity_of, members)))
        columns: tuple[Array, ...] = (
            np.repeat(who, [len(each.times) for each in members]),
            np.concatenate([each.classes for each in members]),
            np.concatenate([each.times for each in members]),
            np.concatenate([places_of(each.signals) for each in members]),
        )
        kept = np.concatenate([self._shown(each) for each in members])
        crowd.add(*(column[kept] for column in columns))

    def _shown(self, recording: Recording) -> Bools:
        shown, times = timely(recording, self.settings), recording.times
        for track in self.hidden.get(identity_of(recording), ()):
            shown &= (times < track.start - SAME_INSTANT) | (
                times > track.start + len(track) * track.period
            )
        return shown


def apart_from(tracks: Sequence[Track], others: Sequence[Track]) -> list[Track]:
    """Return the tracks in scenes without the others, which then have no say in their measures."""
    hidden = defaultdict(list)
    for track in others:
        hidden[identity(track)].append(track)
    scenes = {s: s and replace(s, hidden=hidden) for s in {t.provenance.scene for t in tracks}}

    def moved(track: Track) -> Track:
        known = replace(track.provenance, scene=scenes[track.provenance.scene])
        if known.window_of:
            known = replace(known, window_of=(wholes[known.window_of[0]], known.window_of[1]))
        return replace(track, provenance=known)

    cut_from = {track.provenance.window_of[0] for track in tracks if track.provenance.window_of}
    wholes = {whole: moved(whole) for whole in cut_from}
    return list(map(moved, tracks))


def scenes_by_input(recordings: Sequence[Recording], settings: BuilderSettings) -> dict[int, Scene]:
    """Give each bag or table a scene of its own. Those with a single agent all share one."""
    inputs = defaultdict(list)
    for recording in recordings:
        inputs[recording.source.input].append(recording)
    alone = {n for n, each in inputs.items() if len(set(map(identity_of, each))) == 1}
    shared = Scene([recording for n in sorted(alone) for recording in inputs[n]], settings)
    return {n: shared if n in alone else Scene(each, settings) for n, each in inputs.items()}


def identity(track: Track) -> tuple[int, str]:
    """Return what a track's agent is called in its scene."""
    return track.provenance.input, track.provenance.id or track.agent


def identity_of(recording: Recording) -> tuple[int, str]:
    """Return the `identity` of a recording's tracks."""
    return recording.source.input, recording.source.id or recording.agent


def timely(recording: Recording, settings: BuilderSettings) -> Bools:
    """Mark the samples that are not dropped for coming late."""
    late = recording.source.late
    if settings.drops_late and late is not None and len(late) == len(recording.times):
        return ~late
    return np.ones(len(recording.times), bool)
