"""Noticing motion that no person or vehicle has, which usually comes from a wrong unit."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.readers.geodesy import on_earth
from stl_conformal_ros.readers.read_result import ReadResult
from stl_conformal_ros.units import METRES_IN

_SLOWEST, _WALKING, _RUNNING, _DRIVING, _FASTEST = 0.005, 1.3, 4.0, 20.0, 50.0  # m/s
_WIDEST, _FARTHEST_FROM_ORIGIN = 1e6, 3e5  # metres
_METRES_IN_DEGREE = 111_000
_STRIDE_SECONDS = 0.5  # over less, a tracker's noise would pass for speed
_ON_FOOT = re.compile("ped|pedestrian|person|human|walker|worker", re.IGNORECASE)


def typical_speed(paths: Iterable[Sequence[Floats]]) -> float:
    """Return the upper quartile of the speed along paths of time, x and y; NaN if none moves."""
    speeds = np.concatenate([[], *(_speeds(*path)[1] for path in paths)])
    moving = speeds[speeds > 1e-9]  # less is what rounding leaves of standing still
    return float(np.quantile(moving, 0.75, method="lower")) if len(moving) else math.nan


def speed_ratio(paths: Iterable[Sequence[Floats]]) -> float:
    """Return the median of computed over recorded speed, for paths of time, x, y and speed."""
    ratios = [np.zeros(0)]
    for times, x, y, recorded in paths:
        ends, speeds = _speeds(times, x, y)
        clear = (speeds > _WALKING / 3) & (recorded[ends] > 0) & np.isfinite(recorded[ends])
        ratios.append(speeds[clear] / recorded[ends][clear])
    pooled = np.concatenate(ratios)
    return float(np.median(pooled)) if len(pooled) else math.nan


def _speeds(times: Floats, x: Floats, y: Floats) -> tuple[Ints, Floats]:
    """Return the sample that ends each stride, and the speed over it."""
    share = _STRIDE_SECONDS / max(times[-1] - times[0], _STRIDE_SECONDS)
    rows = np.arange(0, len(times), max(1, int(share * (len(times) - 1))))
    pauses, east, north = (np.diff(values[rows]) for values in (times, x, y))
    return rows[1:][pauses > 0], np.hypot(east, north)[pauses > 0] / pauses[pauses > 0]


def is_plausible(speed: float) -> bool:
    """Tell whether people or vehicles typically have this speed."""
    return not (speed < _SLOWEST or speed > _FASTEST)


def motion_warnings(result: ReadResult, metres_per_unit: float, advice: str) -> list[str]:
    """Warn if the speeds or the extent are implausible, and guess the true unit of length."""
    recordings = result.recordings
    x, y = (np.concatenate([each.signals[axis] for each in recordings]) for axis in "xy")
    if result.in_degrees and (distance := np.median(np.hypot(x, y))) > _FARTHEST_FROM_ORIGIN:
        return [
            f"It lies {distance / 1000:,.0f} km from the origin, where lengths are distorted. "
            "Check 'source.origin', which has the latitude first."
        ]
    speed = typical_speed((each.times, each.signals["x"], each.signals["y"]) for each in recordings)
    on_foot = all(_ON_FOOT.fullmatch(each.agent_class) for each in recordings)
    fastest, usual = (_RUNNING, [_WALKING]) if on_foot else (_FASTEST, [_WALKING, _DRIVING])
    if not (speed < _SLOWEST or speed > fastest):
        return _extent_warnings(x, y, len(recordings), advice)
    fact = f"Its agents move at about {float(f'{speed:.3g}'):g} m/s"
    if speed / metres_per_unit * _METRES_IN_DEGREE < 2 * _FASTEST and _may_be_degrees(
        x / metres_per_unit, y / metres_per_unit
    ):
        return [
            f"{fact}. If its positions are degrees, name them as lat and lon in "
            "'source.columns' or 'source.fields'."
        ]
    speeds = {
        name: speed / metres_per_unit * METRES_IN[name] for name in ("m", "cm", "mm", "ft", "km")
    }
    likely = [name for name, value in speeds.items() if _WALKING / 3 < value <= fastest]
    likely.sort(key=lambda name: min(abs(math.log(speeds[name] / pace)) for pace in usual))
    if not likely and speed < _SLOWEST:
        return []  # a parked robot drifts
    guesses = " or ".join(f"{name} ({speeds[name]:.3g} m/s)" for name in likely[:2])
    cause = f"may be in {guesses}" if likely else "may not be metres"
    return [f"{fact}. Its positions {cause}, or its times not in seconds. {advice}"]


def _extent_warnings(x: Floats, y: Floats, agents: int, advice: str) -> list[str]:
    extent = max(float(np.ptp(np.quantile(values, [0.01, 0.99]))) for values in (x, y))
    if extent > _WIDEST:
        return [
            f"Its positions lie {extent / 1000:,.0f} km apart, which is no one site. They may be "
            f"in mm or cm. {advice}"
        ]
    if agents > 1 and not np.ptp(x) and not np.ptp(y):
        return [f"All its agents are always at {x[0]:g}, {y[0]:g}. Check what holds the positions."]
    return []


def _may_be_degrees(x: Floats, y: Floats) -> bool:
    return bool((on_earth(x, y) | on_earth(y, x)).mean() > 0.5 and np.median(np.hypot(x, y)) > 1)
