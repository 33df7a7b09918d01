"""Whole recordings through the builder, and what only a finished recording can tell."""

import itertools
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.measures import is_recorded
from stl_conformal_ros.memory import beyond_memory, memory_for_data
from stl_conformal_ros.tracks.building.builder import TrackBuilder
from stl_conformal_ros.tracks.building.reidentification import distinct_names, reidentify
from stl_conformal_ros.tracks.scenes import identity_of, scenes_of_recordings, timely
from stl_conformal_ros.tracks.settings import BuilderSettings
from stl_conformal_ros.tracks.signals import recorded_signals
from stl_conformal_ros.tracks.stepwise import steps_of
from stl_conformal_ros.tracks.track import Provenance, Track, identity
from stl_conformal_ros.tracks.types import (
    SAME_INSTANT,
    Recording,
    Steps,
    TrackError,
)

MAX_STEPS_PER_TRACK = 10_000_000
# At the peak of learning, which is the most that any command takes.
_BYTES_PER_STEP, _BYTES_PER_VALUE = 160, 24
_SAMPLES_PER_PUSH = 500_000
_PERIODS_FROM_EDGE = 2
_SHARE_ON_OWN_CLOCKS = 0.9

_log = logging.getLogger(__name__)


def build_tracks(recordings: Sequence[Recording], settings: BuilderSettings) -> list[Track]:
    """Make recordings into tracks. An id's later tracks are named `agent#2` and so on."""
    if not recordings:
        return []
    names = recorded_signals(recordings)
    scenes = scenes_of_recordings(recordings, settings)
    recordings = [each for each in recordings if not each.source.is_neighbour_only]
    tracks: list[Track] = []
    dropped: Counter[str] = Counter()
    for chunk in _chunks(recordings, _counted_steps(recordings, len(names), settings)):
        builder = TrackBuilder(names, settings)
        kept = np.concatenate([timely(each, settings) for each in chunk])
        steps = builder.push(
            np.repeat(np.arange(len(chunk)), [len(each.times) for each in chunk])[kept],
            np.concatenate([each.times for each in chunk])[kept],
            {n: np.concatenate([each.signals[n] for each in chunk])[kept] for n in names},
            np.concatenate([each.classes for each in chunk])[kept],
        )
        owners = [(r.agent, Provenance(*identity_of(r), scene=scenes[r])) for r in chunk]
        tracks.extend(_tracks_of(steps, owners, builder, settings))
        dropped += builder.dropped + Counter({"late stamp": int((~kept).sum())})
    for reason, count in dropped.items():
        _log.warning("Dropped %d samples: %s.", count, reason)
    return _finished(tracks)


def resample(recordings: Sequence[Recording], *, period: float, gap: float) -> list[Track]:
    """Make recordings into tracks, with the samples as they are."""
    return build_tracks(recordings, BuilderSettings(period=period, gap=gap))


def filter_glitches(
    tracks: Sequence[Track], signals: Sequence[str], settings: BuilderSettings
) -> list[Track]:
    """Return what `build_tracks` would, for tracks that were only resampled from `signals`."""
    if all(track.provenance.filtered for track in tracks) or (
        settings.has_classes and not settings.limits
    ):
        return list(tracks)
    tracks = [track if "speed" in track.signals else _with_speed(track) for track in tracks]
    names = [n for n in tracks[0].signals if is_recorded(n) and all(n in t.signals for t in tracks)]
    classes = np.concatenate([_classes_by_step(track) for track in tracks])
    steps = _rejoined(replace(steps_of(tracks, names), classes=classes), tracks)
    builder = TrackBuilder(signals, settings)
    scenes = {s: s and replace(s, settings=settings) for s in {t.provenance.scene for t in tracks}}
    owners = [(t.agent, Provenance(*identity(t), scene=scenes[t.provenance.scene])) for t in tracks]
    return _finished(list(_tracks_of(builder.filter_glitches(steps), owners, builder, settings)))


def on_own_clocks(tracks: Sequence[Track]) -> bool:
    """Tell whether nearly all tracks begin together, as where each counts its own time."""
    starts = np.array([track.start for track in tracks])
    together = starts <= starts.min() + _PERIODS_FROM_EDGE * tracks[0].period
    return bool(together.mean() >= _SHARE_ON_OWN_CLOCKS)


def _rejoined(steps: Steps, tracks: Sequence[Track]) -> Steps:
    """Undo the cuts at changes of class, which the builder makes after mending glitches."""
    slots, indices, elapsed = steps.slots.copy(), steps.indices.copy(), steps.elapsed.copy()
    for (before, track), row in zip(itertools.pairwise(tracks), steps.firsts[1:], strict=True):
        goes_on = abs(before.start + len(before) * track.period - track.start) < SAME_INSTANT
        if (
            goes_on
            and track.agent_class != before.agent_class
            and identity(before) == identity(track)
        ):
            rows = slice(row, row + len(track))
            slots[rows], elapsed[row] = slots[row - 1], track.period
            indices[rows] += indices[row - 1] + 1
    return replace(steps, slots=slots, indices=indices, elapsed=elapsed)


def _with_speed(track: Track) -> Track:
    moves = np.hypot(*(np.diff(track.signals[axis]) for axis in "xy"))
    return replace(track, signals={**track.signals, "speed": np.r_[0, moves / track.period]})


def _classes_by_step(track: Track) -> np.ndarray:
    given = track.provenance.classes
    if given is not None and len(given) == len(track):
        return given
    return np.full(len(track), track.agent_class, object)


def _counted_steps(
    recordings: Sequence[Recording], signals: int, settings: BuilderSettings
) -> list[float]:
    """Return about how many steps each will have, and refuse too many before making any."""
    counts = []
    for recording in recordings:
        pauses = np.diff(recording.times[np.isfinite(recording.times)])
        filled = pauses[(pauses > 0) & (pauses <= settings.gap + SAME_INSTANT)]
        counts.append(steps := float(filled.sum()) / settings.period)
        if steps > MAX_STEPS_PER_TRACK:
            raise TrackError(
                f"Agent {recording.agent!r} would have {steps:,.0f} steps; the limit is "
                f"{MAX_STEPS_PER_TRACK:,}. Check that times are in seconds, or raise 'period'."
            )
    most = memory_for_data() / (_BYTES_PER_STEP + _BYTES_PER_VALUE * signals)
    if sum(counts) > most:
        raise TrackError(
            f"The tracks would have {sum(counts):,.0f} steps in all, and take {beyond_memory()}. "
            f"Raise 'period' to {1.1 * settings.period * sum(counts) / most:.2g} or more, or name "
            "less data."
        )
    return counts


def _chunks(recordings: Sequence[Recording], counts: Sequence[float]) -> Iterator[list[Recording]]:
    chunk: list[Recording] = []
    size = 0.0
    for recording, steps in zip(recordings, counts, strict=True):
        chunk.append(recording)
        size += max(steps, len(recording.times))
        if size > _SAMPLES_PER_PUSH:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _tracks_of(
    steps: Steps,
    owners: Sequence[tuple[str, Provenance]],
    builder: TrackBuilder,
    settings: BuilderSettings,
) -> Iterator[Track]:
    signals = {name: np.ascontiguousarray(values) for name, values in steps.signals.items()}
    edges = [*np.flatnonzero(steps.indices == 0).tolist(), len(steps.indices)]
    glitches = np.histogram(builder.filter.found_at, edges)[0] if len(edges) > 1 else ()
    for (first, stop), count in zip(itertools.pairwise(edges), glitches, strict=True):
        (name, origin), classes = owners[steps.slots[first]], steps.classes[first:stop]
        origin = Provenance(
            origin.input,
            origin.id,
            filtered=bool(settings.limits),
            glitches=int(count),
            classes=classes if (classes != classes[0]).any() else None,
            elapsed=steps.elapsed[first:stop],
            scene=origin.scene,
        )
        values = {signal: column[first:stop] for signal, column in signals.items()}
        start = float(steps.times[first])
        yield Track(name, classes[0], start, settings.period, values, provenance=origin)


def _finished(tracks: list[Track]) -> list[Track]:
    names = distinct_names([track.agent for track in tracks])
    cut = _cut_by_their_inputs(tracks)
    return reidentify(
        [
            replace(track, agent=name, provenance=replace(track.provenance, cut=track in cut))
            for track, name in zip(tracks, names, strict=True)
        ]
    )


def _cut_by_their_inputs(tracks: Sequence[Track]) -> set[Track]:
    """Return the tracks that were under way when their bag or table began or ended."""
    inputs: dict[int, list[Track]] = defaultdict(list)
    for track in tracks:
        inputs[track.provenance.input].append(track)
    cut: set[Track] = set()
    for members in inputs.values():
        if len(members) == 1:
            continue  # a file for each track has no edges of its own
        near = _PERIODS_FROM_EDGE * members[0].period
        first = -np.inf if on_own_clocks(members) else min(t.start for t in members) + near
        last = max(t.start + t.duration for t in members) - near
        cut.update(t for t in members if t.start < first or t.start + t.duration > last)
    return cut if len(cut) > 2 else set()  # any data has a first track and a last
