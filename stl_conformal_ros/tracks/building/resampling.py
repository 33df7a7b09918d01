"""Samples to evenly spaced steps."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, SlotArray, Texts, ragged_ranges
from stl_conformal_ros.tracks.runs import Runs
from stl_conformal_ros.tracks.types import SAME_INSTANT, Steps, TrackError

MAX_STEPS_PER_SAMPLE = 10_000
# A larger value is a tracker's marker for "invalid", and its square would overflow a float32.
LARGEST_VALUE = 1e18
NOT_FINITE, REPEATED_STAMP, LATE_STAMP = "not finite", "repeated stamp", "late stamp"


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
        self.rejected: dict[int, str] = {}  # why each row of the latest push was dropped
        # The time at which the track began, then the latest sample's time, x, y and other signals.
        self._origin_and_sample = SlotArray([0, *[-np.inf] * (1 + len(self._names))])
        self._last_step = SlotArray([0, 0, 0, 0])  # the held sample's time, x and y, and the speed

    def last_seen(self, slots: Ints) -> Floats:
        """Return the time of each slot's latest sample, -inf where it has had none."""
        times: Floats = self._origin_and_sample[slots][1]
        return times

    def forget(self, slots: Ints) -> None:
        """Let the next sample of each slot begin a new track."""
        self._origin_and_sample[slots] = np.array([-np.inf])

    def push(
        self, slots: Ints, times: Floats, signals: Mapping[str, Floats], classes: Texts
    ) -> Steps:
        """Take samples, each slot's in order of arrival, and return the steps now due."""
        samples = np.array([times, *(signals[name] for name in self._names)], float)
        sources, runs, before = self._usable(slots, samples)
        samples = samples.take(sources, 1)
        times, previous = samples[0], runs.preceding(samples, before[1:])
        begins = times - previous[0] > self._gap + SAME_INSTANT
        origins = runs.carried(np.where(begins, times, before[0]), begins)
        runs.keep_last(self._origin_and_sample, [origins, *samples])

        ages = times - origins
        due = self._steps_due(ages)
        counts = due - np.where(begins, 0, self._steps_due(np.maximum(previous[0] - origins, 0)))
        indices = ragged_ranges(due, counts)
        if not (runs.are_single and np.count_nonzero(counts == 1) == len(counts)):
            maker = np.arange(len(counts)).repeat(counts)
            sources, origins, ages = sources[maker], origins[maker], ages[maker]
            samples, previous = samples.take(maker, 1), previous.take(maker, 1)
            runs = Runs(slots[sources])
        slots, step_ages = slots[sources], indices * self._period
        held = np.where(ages <= step_ages + SAME_INSTANT, samples, previous)
        values = dict(zip(self._names, held[1:], strict=True))
        elapsed, speeds = self._moves(slots, runs, indices > 0, held[:3])
        values.setdefault("speed", speeds)
        return Steps(slots, indices, origins + step_ages, values, classes[sources], elapsed)

    def _steps_due(self, elapsed: Floats) -> Ints:
        return ((elapsed + SAME_INSTANT) / self._period).astype(np.int64) + 1

    def _usable(self, slots: Ints, samples: Floats) -> tuple[Ints, Runs, Floats]:
        """Return the rows to keep, sorted by slot, their runs and state. Count the others."""
        kept, finite = slots.argsort(kind="stable"), np.abs(samples) < LARGEST_VALUE
        self.rejected = {}
        if np.count_nonzero(finite) < finite.size:
            is_finite = np.logical_and.reduce(finite)[kept]
            self._reject(kept[~is_finite], NOT_FINITE)
            kept = kept[is_finite]
        slots, times = slots[kept], samples[0][kept]
        runs, before = Runs(slots), self._origin_and_sample[slots]
        latest = runs.latest_before(times, before[1])
        if not np.count_nonzero(times <= latest):
            return kept, runs, before
        self._reject(kept[times == latest], REPEATED_STAMP)
        self._reject(kept[times < latest], LATE_STAMP)
        newer = times > latest
        return kept[newer], Runs(slots[newer]), before[:, newer]

    def _reject(self, rows: Ints, reason: str) -> None:
        self.rejected |= dict.fromkeys(rows.tolist(), reason)
        self.dropped += Counter({reason: len(rows)})

    def _moves(
        self, slots: Ints, runs: Runs, goes_on: Bools, held: Floats
    ) -> tuple[Floats, Floats]:
        """Return the seconds between the samples that steps hold, and the speed between them.

        Dividing by the period instead would make the speed beat against the sample rate.
        """
        before = self._last_step[slots]
        elapsed, dx, dy = held - runs.preceding(held, before[:3])
        elapsed *= goes_on
        measured, speeds = elapsed > 0, before[3] * goes_on
        np.divide(np.hypot(dx, dy), elapsed, out=speeds, where=measured)
        speeds = runs.carried(speeds, measured | ~goes_on)
        runs.keep_last(self._last_step, [*held, speeds])
        return elapsed + 0.0, speeds
