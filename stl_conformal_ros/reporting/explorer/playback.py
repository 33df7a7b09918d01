"""Tracks on one time line, thinned until they fit the page."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, Ints
from stl_conformal_ros.reporting.explained_steps import ExplainedSteps
from stl_conformal_ros.reporting.explorer.alerts import Alert
from stl_conformal_ros.reporting.explorer.packing import packed
from stl_conformal_ros.text import printable
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import lengths_and_starts, steps_of

_MOST_ROWS = 500_000  # for the time that the page takes to open
_WIDEST_SPACING = 5.0  # seconds between kept steps, beyond which the latest tracks are left out
_LONGEST_LULL = 3.0  # seconds with nobody in view


@dataclass(frozen=True, eq=False)
class Timeline:
    """Tracks in the order of playing. Arrays but `begins` have a row a step."""

    tracks: Sequence[Track]
    begins: Floats  # seconds of playback
    owners: Ints
    indices: Ints
    places: Array  # complex
    origin: complex
    grain: float  # the metres to which places are rounded

    @staticmethod
    def of(tracks: Sequence[Track]) -> "Timeline":
        """Lay recordings end to end, as each has its own clock, and cut long lulls short."""
        scenes: dict[Hashable, int] = {}
        numbers = {t: scenes.setdefault(t.provenance.scene, len(scenes)) for t in tracks}
        tracks = sorted(tracks, key=lambda track: (numbers[track], track.start))
        begins, scene, shift, end = [], -1, 0.0, -_LONGEST_LULL
        for track in tracks:
            if numbers[track] != scene or track.start + shift > end + _LONGEST_LULL:
                scene, shift = numbers[track], end + _LONGEST_LULL - track.start
            begins.append(track.start + shift)
            end = max(end, begins[-1] + track.duration)
        steps = steps_of(tracks, "xy")
        x, y = steps.signals["x"], steps.signals["y"]
        size = max(float(np.ptp(x)), float(np.ptp(y)), 0.1)
        grain = min(0.01, 10.0 ** math.floor(math.log10(size / 1000)))
        origin = complex(round(np.median(x)), round(np.median(y)))
        where = steps.slots, steps.indices, x + 1j * y
        return Timeline(tracks, np.array(begins), *where, origin, grain)

    @property
    def period(self) -> float:
        return self.tracks[0].period

    def rows_of(self, alerts: Sequence[Alert]) -> Ints:
        """Return the row at which each alert begins."""
        starts = lengths_and_starts(self.tracks)[1]
        return np.array([starts[alert.track] + alert.first for alert in alerts], np.int64)


class Playback(NamedTuple):
    """`rows` are the steps that were kept: every `stride`-th of the first so many `tracks`."""

    text: str
    rows: Ints
    stride: int
    tracks: int


def playback_of(
    timeline: Timeline,
    steps: ExplainedSteps | None,
    alerts: Sequence[Alert],
    unit: float,
    room: int,
) -> Playback:
    """Pack into `room` characters. Tracks' ends and changes of status are never thinned out.

    `unit` is a usual size of the robustness.
    """
    needed = np.r_[timeline.indices[1:] == 0, True]
    if steps:
        needed[1:] |= np.diff(steps.severity) != 0
    widest = max(1, int(_WIDEST_SPACING / timeline.period))
    stride, count = min(widest, math.ceil(len(needed) / _MOST_ROWS)), len(timeline.tracks)
    while True:
        kept = needed | (timeline.indices % stride == 0)
        rows = np.flatnonzero(kept & (timeline.owners < count))
        text = _packed(timeline, steps, [a for a in alerts if a.track < count], rows, unit)
        excess = max(len(text) / room, len(rows) / _MOST_ROWS)
        if excess <= 1 or (count == 1 and stride > len(needed)):
            return Playback(text, rows, stride, count)
        if stride < widest:
            stride = min(widest, math.ceil(stride * excess))
        elif count > 1:
            count = max(1, int(0.95 * count / excess))
        else:
            stride *= 2


def _packed(
    timeline: Timeline,
    steps: ExplainedSteps | None,
    alerts: Sequence[Alert],
    rows: Ints,
    unit: float,
) -> str:
    counts = np.bincount(timeline.owners[rows])
    tracks, begins = timeline.tracks[: len(counts)], timeline.begins[: len(counts)]
    places = (timeline.places[rows] - timeline.origin) / timeline.grain
    columns = {"counts": counts, "step": timeline.indices[rows], "x": places.real, "y": places.imag}
    interval_grain = 10.0 ** math.floor(math.log10(unit / 10))
    if steps:
        columns["status"] = steps.severity[rows]
        # Rounded outward, so that what is drawn holds the interval.
        columns["lower"] = np.floor(steps.lower[rows] / interval_grain + 1e-6)
        columns["upper"] = np.ceil(steps.upper[rows] / interval_grain - 1e-6)
    facts = {
        "period": timeline.period,
        "origin": [timeline.origin.real, timeline.origin.imag],
        "grain": timeline.grain,
        "intervalGrain": interval_grain,
        "agents": [printable(track.agent) for track in tracks],
        "classes": [printable(track.agent_class) for track in tracks],
        "begins": begins.round(3).tolist(),
        "clockOffsets": (np.array([track.start for track in tracks]) - begins).round(3).tolist(),
        "alerts": [alert._asdict() for alert in alerts],
    }
    return packed(facts, columns)
