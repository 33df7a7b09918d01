"""The builder's last stage: adding measures to steps, live and for recorded tracks alike."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, SlotArray, as_complex
from stl_conformal_ros.measures import EASTWARD, NORTHWARD, Measure, is_recorded, measures_among
from stl_conformal_ros.tracks.building.builder import BuilderSettings
from stl_conformal_ros.tracks.measures.kinematic import KinematicMeasures
from stl_conformal_ros.tracks.measures.neighbour_index import NeighbourIndex
from stl_conformal_ros.tracks.scenes import Scene, identity
from stl_conformal_ros.tracks.stepwise import chunks, lengths_and_starts, steps_of
from stl_conformal_ros.tracks.types import Steps, Track


class Measures:
    """Measures many tracks, each in a slot that the caller numbers, against its `crowd`."""

    def __init__(self, measures: Sequence[Measure], settings: BuilderSettings) -> None:
        self.social = [measure for measure in measures if measure.is_social]
        self.crowd = NeighbourIndex(settings)
        self._gait = KinematicMeasures(measures, settings.period)
        self._firsts = SlotArray([0, 0], complex)  # the time and place at which each track began

    def with_measures(self, steps: Steps, who: Ints) -> Steps:
        """Return the steps with the measures. `who` has each step's number in the crowd."""
        signals = self._gait.measure(steps)
        if self.social and len(who):
            from stl_conformal_ros.tracks.measures.social import (  # loads scipy
                QuerySteps,
                social_signals,
            )

            begins, here = steps.indices == 0, (steps.times, steps.places)
            firsts = steps.runs.carried(np.where(begins, here, self._firsts[steps.slots]), begins)
            steps.runs.keep_last(self._firsts, firsts)
            velocity = as_complex(signals[EASTWARD.key], signals[NORTHWARD.key])
            subjects = QuerySteps(who, steps.classes, *here, velocity, firsts[0].real, firsts[1])
            for measure in self.social:
                signals |= social_signals(measure, subjects, self.crowd)
        return steps.with_signals(signals)


def with_measures(
    tracks: Sequence[Track], measures: Iterable[Measure], settings: BuilderSettings | None = None
) -> list[Track]:
    """Return the tracks with any of these measures that they lack.

    The others are everyone in a track's scene. Tracks that come with none make one together,
    under `settings`.
    """
    wanted = dict.fromkeys(part for measure in measures for part in measure.stored)
    missing = [m for m in wanted if any(m.key not in track.signals for track in tracks)]
    if not missing:
        return list(tracks)
    wholes = [track.provenance.window_of or (track, 0) for track in tracks]
    scenes: dict[Scene | None, list[Track]] = defaultdict(list)
    is_social = any(measure.is_social for measure in missing)
    for whole in dict.fromkeys(whole for whole, _ in wholes):
        scenes[whole.provenance.scene if is_social else None].append(whole)
    added = {}
    for scene, members in scenes.items():
        others = scene or Scene.of_tracks(members if is_social else members[:1], settings)
        for chunk in chunks(sorted(members, key=lambda track: track.start)):
            gauges, who = _gauges_for(chunk, missing, others)
            steps = steps_of(chunk, ("x", "y"))
            signals = gauges.with_measures(steps, who[steps.slots]).signals
            for track, first in zip(chunk, lengths_and_starts(chunk)[1].tolist(), strict=True):
                added[track] = signals, first
    return [
        _with_signals(track, added[whole][0], added[whole][1] + offset)
        for track, (whole, offset) in zip(tracks, wholes, strict=True)
    ]


def without_measures(track: Track) -> Track:
    """Return a track without measures, as one of its own, so that it may be changed."""
    signals = {name: values for name, values in track.signals.items() if is_recorded(name)}
    known = track.provenance
    known = replace(known, window_of=None) if known.window_of else known
    return Track(
        track.agent, track.agent_class, track.start, track.period, signals, provenance=known
    )


def with_fresh_measures(tracks: Sequence[Track]) -> list[Track]:
    """Return the tracks with their measures as if nothing had been seen before they begin."""
    measures = measures_among(tracks[0].signals) if tracks else []
    return with_measures(list(map(without_measures, tracks)), measures)


def _gauges_for(
    tracks: Sequence[Track], measures: Sequence[Measure], scene: Scene
) -> tuple[Measures, Ints]:
    gauges = Measures(measures, scene.settings)
    names: list[Hashable] = [identity(track) for track in tracks]
    if gauges.social:
        scene.fill(gauges.crowd, tracks)
    return gauges, gauges.crowd.number(names)


def _with_signals(track: Track, columns: Mapping[str, Floats], first: int) -> Track:
    rows = slice(first, first + len(track))
    new = {name: values[rows] for name, values in columns.items() if not is_recorded(name)}
    return replace(track, signals={**track.signals, **new})
