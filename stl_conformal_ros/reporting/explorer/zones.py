"""The zones to play back: all of them, or as many as fit, nearest to the alerts first."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from stl_conformal_ros.arrays import Array, Bools, Ints
from stl_conformal_ros.forecasting.recorded_steps import RecordedSteps, blocks
from stl_conformal_ros.forecasting.zone_model import ZoneModel
from stl_conformal_ros.reporting.explorer.packing import packed
from stl_conformal_ros.reporting.explorer.playback import Playback, Timeline
from stl_conformal_ros.tracks.stepwise import chunks, take_rows

_MOST_ELLIPSES = 200_000
_FEWEST_TIMES_AHEAD = 4
_WIDEST_SPACING = 1.0  # seconds between an agent's zones, beyond which some are left out
_METRES_PER_SECOND = 3.0  # what time counts for in the distance to an alert


class PackedZones(NamedTuple):
    text: str
    note: str


def zones_of(
    zone_model: ZoneModel,
    timeline: Timeline,
    playback: Playback,
    wide_zones: Bools,
    onsets: Ints,
    room: int,
) -> PackedZones:
    """Pack into `room` characters. `onsets` are the rows at which alerts begin."""
    seconds, rows = zone_model.forecaster.seconds, playback.rows
    most = min(len(seconds), max(_FEWEST_TIMES_AHEAD, _MOST_ELLIPSES // len(rows)))
    aheads = np.ceil(np.arange(1, most + 1) * len(seconds) / most).astype(np.int64) - 1
    widest = int(min(_WIDEST_SPACING, seconds[-1] / 2) / timeline.period / playback.stride)
    stride = playback.stride * max(1, min(widest, math.ceil(len(rows) * most / _MOST_ELLIPSES)))
    wanted = rows[(timeline.indices[rows] % stride == 0) | np.isin(rows, onsets)]
    chosen = _nearest_first(timeline, wanted, onsets)[: _MOST_ELLIPSES // most]
    owners, shapes = _ellipses(zone_model, timeline, np.sort(chosen), wide_zones, aheads)
    facts = {"aheads": seconds[aheads].tolist(), "life": stride * timeline.period}
    while True:
        kept = np.isin(owners, chosen)
        columns = {name: values[kept].T.ravel() for name, values in shapes.items()}
        text = packed(facts, {"row": np.searchsorted(rows, owners[kept]), **columns})
        if len(text) <= room or not len(chosen):
            break
        chosen = chosen[: int(0.95 * len(chosen) * room / len(text))]
    note = f"Zones are drawn for {most} of {len(seconds)} times ahead" * (most < len(seconds))
    note = note or "Zones are drawn for all times ahead"
    note += f", anew every {stride * timeline.period:.3g} s"
    if len(chosen) < len(wanted):
        which = "nearest to the alerts" if len(onsets) else "earliest"
        note += f"; only the {len(chosen) / len(wanted):.0%} {which} fit"
    return PackedZones(text, f"{note}.")


def _nearest_first(timeline: Timeline, rows: Ints, onsets: Ints) -> Ints:
    def points(of: Ints) -> Array:
        times = timeline.begins[timeline.owners[of]] + timeline.indices[of] * timeline.period
        places = timeline.places[of]
        return np.column_stack([_METRES_PER_SECOND * times, places.real, places.imag])

    distances = (
        cKDTree(points(onsets)).query(points(rows))[0] if len(onsets) else points(rows)[:, 0]
    )
    ordered: Ints = rows[np.argsort(distances, kind="stable")]
    return ordered


def _ellipses(
    zone_model: ZoneModel, timeline: Timeline, rows: Ints, wide_zones: Bools, aheads: Ints
) -> tuple[Ints, dict[str, Array]]:
    """Return the row of each way, and its ellipses' shapes with a column for each time ahead."""
    parts, first = [], 0
    for chunk in chunks(timeline.tracks):
        stop = first + sum(map(len, chunk))
        if len(own := rows[(first <= rows) & (rows < stop)]):
            history = RecordedSteps.of(chunk).history
            for block in blocks(own, len(zone_model.forecaster.seconds)):
                ways, *shapes = zone_model.ellipses(
                    take_rows(history, block - first), wide_zones[block]
                )
                parts.append((block[ways], *(shape[:, aheads] for shape in shapes)))
        first = stop
    owners, centres, major, minor, angle = map(np.concatenate, zip(*parts, strict=True))
    offsets = (centres - timeline.places[owners, None]) / timeline.grain
    return owners, {
        "dx": offsets.real,
        "dy": offsets.imag,
        "major": np.ceil(major / timeline.grain),
        "minor": np.ceil(minor / timeline.grain),
        "degrees": np.degrees(angle),
    }
