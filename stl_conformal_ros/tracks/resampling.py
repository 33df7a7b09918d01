"""Samples to evenly spaced steps. Recorded and live data both go through `Resampler`."""

import itertools
import logging
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, grown
from stl_conformal_ros.tracks.types import Recording, Track, TrackError

MAX_STEPS_PER_TRACK = 10_000_000
MAX_STEPS_PER_SAMPLE = 10_000
# Stamps this close are one instant: a float holds epoch seconds only to 0.2 microseconds.
SAME_INSTANT = 1e-6
# A larger value is a tracker's marker for "invalid", and its square would overflow a float32.
_LARGEST_VALUE = 1e18
_SAMPLES_PER_PUSH = 500_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps grouped by slot, in order of time. A step of index 0 begins a new track."""

    slots: Ints
    indices: Ints
    times: Floats
    signals: Mapping[str, Floats]
    sources: Ints  # the pushed sample that made each step due


class Resampler:
    """Holds each agent's last value at every `period` from its first sample.

    The caller numbers the agents with slots. A step comes out once a sample at or after its time
    has come in, so the steps do not depend on how the samples are cut into pushes.
    """

    def __init__(self, signals: Sequence[str], *, period: float, gap: float) -> None:
        if gap / period > MAX_STEPS_PER_SAMPLE:
            raise TrackError(
                f"'tracks.gap' is {gap:g} s, over {MAX_STEPS_PER_SAMPLE:,} periods of "
                f"{period:g} s. Shorten the gap or lengthen the period."
            )
        self._names = ["x", "y", *(name for name in signals if name not in ("x", "y"))]
        self._period = period
        self._gap = gap
        self.dropped: Counter[str] = Counter()
        # A row a slot. Samples are rows of time, x, y and further signals.
        self._origin = np.zeros(0)
        self._last_sample = np.zeros((0, 1 + len(self._names)))
        self._last_step = np.zeros((0, 4))  # the held sample's time, x and y, and the speed

    def last_seen(self, slots: Ints) -> Floats:
        """Return the time of each slot's latest sample, -inf where it has had none."""
        return self._last_sample[:, 0].take(slots)

    def forget(self, slots: Ints) -> None:
        """Let the next sample of each slot begin a new track."""
        self._last_sample[slots, 0] = -np.inf

    def push(self, slots: Ints, times: Floats, signals: Mapping[str, Floats]) -> Steps:
        """Take samples, each slot's in order of arrival, and return the steps now due."""
        if len(slots) and (size := int(slots.max()) + 1) > len(self._origin):
            self._origin = grown(self._origin, size, 0.0)
            self._last_sample = grown(self._last_sample, size, -np.inf)
            self._last_step = grown(self._last_step, size, 0.0)
        samples = np.column_stack([times, *(signals[name] for name in self._names)])
        sources = self._usable(slots, samples)
        slots, samples = slots[sources], samples[sources]
        first, last = _run_edges(slots)
        previous = _preceding(samples, first, self._last_sample[slots[first]])
        begins = samples[:, 0] - previous[:, 0] > self._gap + SAME_INSTANT
        origins = _carried(np.where(begins, samples[:, 0], self._origin[slots]), begins | first)
        self._origin[slots[last]], self._last_sample[slots[last]] = origins[last], samples[last]

        due = self._steps_due(samples[:, 0] - origins)
        counts = due - np.where(begins, 0, self._steps_due(np.maximum(previous[:, 0] - origins, 0)))
        maker = np.repeat(np.arange(len(slots)), counts)
        indices = np.arange(len(maker)) + (due - np.cumsum(counts))[maker]
        arrived = (samples[:, 0] - origins)[maker] <= indices * self._period + SAME_INSTANT
        held = np.where(arrived[:, None], samples[maker], previous[maker])
        values = {name: held[:, column] for column, name in enumerate(self._names, 1)}
        if "speed" not in values:
            values["speed"] = self._speeds(slots[maker], indices, held[:, :3])
        step_times = origins[maker] + indices * self._period
        return Steps(slots[maker], indices, step_times, values, sources[maker])

    def _steps_due(self, elapsed: Floats) -> Ints:
        return ((elapsed + SAME_INSTANT) / self._period).astype(np.int64) + 1

    def _usable(self, slots: Ints, samples: Floats) -> Ints:
        """Return the samples to keep, grouped by slot, and count the others."""
        finite = np.abs(samples).max(axis=1) < _LARGEST_VALUE
        self._count("not finite", ~finite)
        kept = np.flatnonzero(finite)
        kept = kept[np.argsort(slots[kept], kind="stable")]
        slots, times = slots[kept], samples[kept, 0]
        first, _ = _run_edges(slots)
        latest = self._last_sample[slots, 0]
        if not first.all():
            latest = np.maximum(latest, _preceding(_running_maximum(times, first), first, -np.inf))
        self._count("repeated stamp", times == latest)
        self._count("late stamp", times < latest)
        return kept.compress(times > latest)

    def _speeds(self, slots: Ints, indices: Ints, held: Floats) -> Floats:
        """Divide by the time between the held samples, as the period would alias their jitter."""
        first, last = _run_edges(slots)
        elapsed, dx, dy = (held - _preceding(held, first, self._last_step[slots[first], :3])).T
        measured = (elapsed > 0) & (indices > 0)
        speeds = np.where(indices > 0, self._last_step[slots, 3], 0.0)
        np.divide(np.hypot(dx, dy), elapsed, out=speeds, where=measured)
        speeds = _carried(speeds, measured | first | (indices == 0))
        self._last_step[slots[last], :3], self._last_step[slots[last], 3] = held[last], speeds[last]
        return speeds

    def _count(self, reason: str, marks: Bools) -> None:
        if count := np.count_nonzero(marks):
            self.dropped[reason] += int(count)


def resample(recordings: Sequence[Recording], *, period: float, gap: float) -> list[Track]:
    """Make recordings into tracks. An agent's tracks after a gap are named `agent#2` and so on."""
    if not recordings:
        return []
    names = recorded_signals(recordings)
    tracks: list[Track] = []
    dropped: Counter[str] = Counter()
    for chunk in _chunks(recordings, period, gap):
        resampler = Resampler(names, period=period, gap=gap)
        steps = resampler.push(
            np.repeat(np.arange(len(chunk)), [len(recording.times) for recording in chunk]),
            np.concatenate([recording.times for recording in chunk]),
            {name: np.concatenate([each.signals[name] for each in chunk]) for name in names},
        )
        tracks.extend(_tracks_of(steps, chunk, period))
        dropped += resampler.dropped
    for reason, count in dropped.items():
        _log.warning("Dropped %d samples: %s.", count, reason)
    return _with_distinct_names(tracks)


def recorded_signals(recordings: Sequence[Recording]) -> list[str]:
    """Return the names of the signals that all the recordings have."""
    return [n for n in recordings[0].signals if all(n in each.signals for each in recordings)]


def signals_to_record(used: Collection[str], recordings: Sequence[Recording]) -> tuple[str, ...]:
    """Return what samples must carry for the `used` signals: speed only where it was recorded."""
    derived = set() if "speed" in recorded_signals(recordings) else {"speed"}
    return ("x", "y", *sorted(set(used) - {"x", "y"} - derived))


def _chunks(
    recordings: Sequence[Recording], period: float, gap: float
) -> Iterator[list[Recording]]:
    chunk: list[Recording] = []
    size = 0.0
    for recording in recordings:
        pauses = np.diff(recording.times[np.isfinite(recording.times)])
        steps = pauses[(pauses > 0) & (pauses <= gap + SAME_INSTANT)].sum() / period
        if steps > MAX_STEPS_PER_TRACK:
            raise TrackError(
                f"Agent {recording.agent!r} would have {steps:,.0f} steps; the limit is "
                f"{MAX_STEPS_PER_TRACK:,}. Check that times are in seconds, or raise 'period'."
            )
        chunk.append(recording)
        size += max(steps, len(recording.times))
        if size > _SAMPLES_PER_PUSH:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _tracks_of(steps: Steps, recordings: Sequence[Recording], period: float) -> Iterator[Track]:
    signals = {name: np.ascontiguousarray(values) for name, values in steps.signals.items()}
    edges = [*np.flatnonzero(steps.indices == 0).tolist(), len(steps.indices)]
    for first, stop in itertools.pairwise(edges):
        source = recordings[steps.slots[first]]
        values = {name: column[first:stop] for name, column in signals.items()}
        yield Track(source.agent, source.agent_class, float(steps.times[first]), period, values)


def _with_distinct_names(tracks: list[Track]) -> list[Track]:
    taken = {track.agent for track in tracks}
    uses: Counter[str] = Counter()
    for index, track in enumerate(tracks):
        uses[track.agent] += 1
        if uses[track.agent] > 1:
            while (name := f"{track.agent}#{uses[track.agent]}") in taken:
                uses[track.agent] += 1
            tracks[index] = replace(track, agent=name)
    return tracks


def _run_edges(slots: Ints) -> tuple[Bools, Bools]:
    """Mark the first and the last element of each run of equal slots."""
    edges = np.ones(len(slots) + 1, bool)
    edges[1:-1] = slots[1:] != slots[:-1]
    return edges[:-1], edges[1:]


def _preceding(values: Floats, first: Bools, before_first: Floats | float) -> Floats:
    result = np.empty_like(values)
    result[1:] = values[:-1]
    result[first] = before_first
    return result


def _carried(values: Floats, fresh: Bools) -> Floats:
    """Carry each fresh value forward until the next."""
    return values[np.maximum.accumulate(np.where(fresh, np.arange(len(fresh)), 0))]


def _running_maximum(values: Floats, first: Bools) -> Floats:
    """Return the running maximum within each run; numpy orders complex numbers by real part."""
    return np.maximum.accumulate(np.cumsum(first) + 1j * values).imag
