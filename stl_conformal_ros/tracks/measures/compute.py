"""The builder's last stage: adding measures to steps, live and for recorded tracks alike."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints, SlotArray
from stl_conformal_ros.measures import (
    OTHER,
    Measure,
    is_recorded,
    measures_among,
    velocities_in,
)
from stl_conformal_ros.tracks.measures.kinematic import KinematicMeasures
from stl_conformal_ros.tracks.measures.neighbour_index import NeighbourIndex
from stl_conformal_ros.tracks.scenes import Scene, identity_of
from stl_conformal_ros.tracks.settings import BuilderSettings, usual_gap
from stl_conformal_ros.tracks.stepwise import chunks, lengths_and_starts, steps_of
from stl_conformal_ros.tracks.track import Track, identity
from stl_conformal_ros.tracks.types import Recording, Source, Steps, places_of


class Measures:
    """Measures many tracks step by step, each in a slot that the caller numbers.

    For the `social` measures, the caller first adds everyone's samples to `neighbours`.
    """

    def __init__(self, measures: Sequence[Measure], settings: BuilderSettings) -> None:
        self.social = [measure for measure in measures if measure.is_social]
        self.neighbours = NeighbourIndex(settings)
        self._kinematic = KinematicMeasures(
            [m for m in measures if not m.is_social], settings.period
        )
        self._first_times, self._first_places = SlotArray([0]), SlotArray([0], complex)

    def with_measures(self, steps: Steps, who: Ints) -> Steps:
        """Return the steps with the measures. `who` has each step's number in `neighbours`."""
        signals = self._kinematic.measure(steps)
        if self.social and len(who):
            from stl_conformal_ros.tracks.measures.social import (  # loads scipy
                QuerySteps,
                social_signals,
            )

            queries = QuerySteps(
                who,
                steps.classes,
                steps.times,
                steps.places,
                velocities_in(signals),
                _at_track_start(steps, steps.times, self._first_times),
                _at_track_start(steps, steps.places, self._first_places),
            )
            for measure in self.social:
                signals |= social_signals(measure, queries, self.neighbours)
        return replace(steps, signals={**steps.signals, **signals})


def _at_track_start(steps: Steps, values: Array, store: SlotArray) -> Array:
    """Return for each step the value at its track's first step, which `store` remembers."""
    begins = steps.indices == 0
    firsts = steps.runs.carried(np.where(begins, values, store[steps.slots][0]), begins)
    steps.runs.keep_last(store, [firsts])
    return firsts


def with_measures(
    tracks: Sequence[Track], measures: Iterable[Measure], settings: BuilderSettings | None = None
) -> list[Track]:
    """Return the tracks with any of these measures that they lack.

    A track's neighbours are everyone in its scene. Tracks that come with no scene make one
    together, under `settings`.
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
        others = scene or scene_of(members if is_social else members[:1], settings)
        for chunk in chunks(sorted(members, key=lambda track: track.start)):
            signals = _measured(chunk, Measures(missing, others.settings), others)
            for track, first in zip(chunk, lengths_and_starts(chunk)[1].tolist(), strict=True):
                added[track] = signals, first
    return [
        _with_signals(track, added[whole][0], added[whole][1] + offset)
        for track, (whole, offset) in zip(tracks, wholes, strict=True)
    ]


def without_measures(track: Track) -> Track:
    """Return a track without its measures, and no longer a window of a longer one."""
    signals = {name: values for name, values in track.signals.items() if is_recorded(name)}
    origin = track.provenance
    origin = replace(origin, window_of=None) if origin.window_of else origin
    return Track(
        track.agent, track.agent_class, track.start, track.period, signals, provenance=origin
    )


def with_fresh_measures(tracks: Sequence[Track]) -> list[Track]:
    """Return the tracks with their measures as if nothing had been seen before they begin."""
    measures = measures_among(tracks[0].signals) if tracks else []
    return with_measures(list(map(without_measures, tracks)), measures)


def other_agent(track: Track, step: int, measure: Measure) -> str:
    """Return the id of the agent that a social measure is about at a step, or "" if none."""
    if (scene := track.provenance.scene) is None:
        return ""
    measures = Measures([measure], scene.settings)
    number = int(_measured([track.cut(0, step + 1)], measures, scene)[measure.beside(OTHER)][-1])
    return str(measures.neighbours.names[number][1]) if number >= 0 else ""


def scene_of(tracks: Sequence[Track], settings: BuilderSettings | None) -> Scene:
    """Return a scene for tracks that come with none, with each step for a sample."""
    period = tracks[0].period
    recordings = [
        Recording(
            track.agent,
            track.agent_class,
            track.start + period * np.arange(len(track)),
            track.signals,
            source=Source(*identity(track)),
        )
        for track in tracks
    ]
    return Scene(recordings, settings or BuilderSettings(period=period, gap=usual_gap(period)))


def _measured(tracks: Sequence[Track], measures: Measures, scene: Scene) -> Mapping[str, Floats]:
    """Return the signals at all steps of some tracks, which are in order of their starts."""
    if measures.social:
        scene.check()
        _add_neighbours(measures.neighbours, scene, tracks)
    who = measures.neighbours.number([identity(track) for track in tracks])
    steps = steps_of(tracks, ("x", "y"))
    return measures.with_measures(steps, who[steps.slots]).signals


def _add_neighbours(neighbours: NeighbourIndex, scene: Scene, tracks: Sequence[Track]) -> None:
    """Add everyone in the scene who may be in view at some step of the tracks."""
    starts = np.array([track.start for track in tracks])
    ends = np.maximum.accumulate(starts + [track.duration for track in tracks])
    firsts, lasts = scene.spans
    begun = np.searchsorted(starts, lasts + 2 * scene.settings.gap)
    present = np.flatnonzero((begun > 0) & (ends[begun - 1] + scene.settings.period >= firsts))
    if not (members := [scene.recordings[n] for n in present[np.argsort(firsts[present])]]):
        return
    who = neighbours.number(list(map(identity_of, members)))
    columns: tuple[Array, ...] = (
        np.repeat(who, [len(each.times) for each in members]),
        np.concatenate([each.classes for each in members]),
        np.concatenate([each.times for each in members]),
        np.concatenate([places_of(each.signals) for each in members]),
    )
    shown = np.concatenate([scene.shown(each) for each in members])
    neighbours.add(*(column[shown] for column in columns))


def _with_signals(track: Track, columns: Mapping[str, Floats], first: int) -> Track:
    rows = slice(first, first + len(track))
    new = {name: values[rows] for name, values in columns.items() if not is_recorded(name)}
    return replace(track, signals={**track.signals, **new})
