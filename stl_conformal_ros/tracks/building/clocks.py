"""Faults of clocks, found from stamps in their order of arrival."""

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats, Ints

FAR_OFF_SECONDS = 3600.0
LEAST_REWIND_SECONDS = 1.0

_SAMPLES_AROUND_REWIND = 5
_MOST_STEPS_BACK = 1 / 3  # of shuffled stamps, half go back
# Sorting has tangled two runs if it makes the path this many times as long, or as rough.
_LONGER, _ROUGHER = 1.5, 4.0


def rewinds(times: Floats) -> list[int]:
    """Return where the clock goes back and runs on from there, as it does when a bag loops.

    A few late or shuffled stamps are no rewind: sorting repairs those.
    """
    found = []
    for at in (np.flatnonzero(np.diff(times) < -LEAST_REWIND_SECONDS) + 1).tolist():
        before = times[max(0, at - _SAMPLES_AROUND_REWIND) : at]
        after = times[at : at + _SAMPLES_AROUND_REWIND]
        runs_on = len(before) > 1 and len(after) > 1 and after[-1] < before[-1]
        steady = (np.diff(before) >= 0).all() and (np.diff(after) >= 0).all()
        if runs_on and steady and after[0] < before[-2]:
            found.append(at)
    return found


def restarts(times: Floats, x: Floats, y: Floats, least: float = 0.0) -> list[int]:
    """Return where a clock restarts or wraps, among samples that may also just be out of order.

    Stamps alone cannot tell, but the path can: sorting mends disorder, and tangles two runs.
    """
    back = np.flatnonzero(np.diff(times) < -least) + 1
    if not 0 < len(back) <= _MOST_STEPS_BACK * len(times):
        return []
    at = back[(back > 1) & (back < len(times) - 1)]
    steady = (times[at - 2] <= times[at - 1]) & (times[at] <= times[at + 1])
    runs_on = (times[at + 1] <= times[at - 1]) | np.isin(at - 2, [0, *back])
    starts = at[steady & runs_on]
    return starts.tolist() if len(starts) and _sorting_tangles(times, x + 1j * y, starts) else []


def _sorting_tangles(times: Floats, places: Array, starts: Ints) -> bool:
    runs = np.searchsorted(starts, np.arange(len(times)), side="right")
    apart, mixed = np.lexsort((times, runs)), np.argsort(times, kind="stable")
    steps, changes_run = np.abs(np.diff(places[mixed])), np.diff(runs[mixed]) != 0
    in_two_places = changes_run & (np.diff(times[mixed]) == 0) & (steps > 0)
    if in_two_places.sum() > 1 or steps.sum() > _LONGER * np.abs(np.diff(places[apart])).sum():
        return True
    # Runs along one route do not lengthen the path, but they make it go by fits and starts.
    own = _off_course(times[apart], places[apart])[runs[apart][:-2] == runs[apart][2:]]
    seams = _off_course(times[mixed], places[mixed])[changes_run[:-1] & changes_run[1:]]
    if min(len(own), len(seams)) < 2:
        return False
    return bool(np.median(seams) > _ROUGHER * own.mean() + steps.mean() / 20)


def _off_course(times: Floats, places: Array) -> Floats:
    """Return how far each inner sample is from where its two neighbours would put it."""
    spans = times[2:] - times[:-2]
    shares = (times[1:-1] - times[:-2]) / np.where(spans > 0, spans, 1)
    return np.asarray(np.abs(places[:-2] + shares * (places[2:] - places[:-2]) - places[1:-1]))


def wild_stamps(times: Floats) -> Bools:
    """Mark each stamp that is far from both its neighbours, while the clock itself runs on."""
    wild = np.zeros(len(times), bool)
    if len(times) < 3 or np.ptp(times) <= FAR_OFF_SECONDS:
        return wild
    # At either end the two nearest stamps stand in for the neighbours.
    one = np.concatenate([times[2:3], times[:-1]])
    other = np.concatenate([times[1:], times[-3:-2]])
    far = np.minimum(np.abs(times - one), np.abs(times - other)) > FAR_OFF_SECONDS
    wild[far & (np.abs(one - other) <= FAR_OFF_SECONDS)] = True
    return wild
