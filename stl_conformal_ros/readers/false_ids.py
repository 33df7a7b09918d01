"""Ids that identify nobody: places in a list of detections, and placeholders such as -1."""

import re

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints

SHARED_PLACEHOLDER = "an id such as -1, which several detections have at once"

_PLACEHOLDER = re.compile(
    r"(.*[/:])?(-1|-99+|nan|n/a|null|none|unknown|untracked|65535|4294967295)", re.IGNORECASE
)
_HIGHEST_FIRST_INDEX = 3  # the first few may have gone to decorations
_LEAST_SWAPS = 2
_LEAST_SHARE_IN_ORDER = 0.8  # single messages get lost


def may_be_placeholder(agent: str) -> bool:
    """Tell whether trackers write this id for detections that they do not track."""
    return bool(_PLACEHOLDER.fullmatch(agent))


def is_shared_placeholder(agent: str, times: Floats, x: Floats, y: Floats) -> bool:
    """Tell a placeholder by its being in two places at once. Else -1 may be a true id."""
    if not may_be_placeholder(agent):
        return False
    order = np.argsort(times, kind="stable")
    apart = np.hypot(np.diff(x[order]), np.diff(y[order])) > 0
    return bool((apart & (np.diff(times[order]) == 0)).any())


def ids_are_indices(ids: Ints, positions: Floats) -> bool:
    """Tell whether ids, given in order of arrival, are places in a list.

    They are if each scan counts up from the first id and skips none, and if, as detections come
    and go, an id repeatedly moves to where another was. A scan may take one message or many.
    """
    if not len(ids) or not 0 <= ids.min() <= _HIGHEST_FIRST_INDEX:
        return False
    ranks = np.unique(ids, return_inverse=True)[1]
    edges = np.r_[0, np.flatnonzero(np.diff(ranks) <= 0) + 1, len(ids)]
    sizes = np.diff(edges)
    in_order = ranks[edges[1:] - 1] == sizes - 1
    changes = np.flatnonzero((np.diff(sizes) != 0) & in_order[:-1] & in_order[1:])
    shrinks = np.count_nonzero(sizes[changes + 1] < sizes[changes])
    # The recording may begin in the middle of a scan.
    if shrinks < _LEAST_SWAPS or in_order[1:].mean() < _LEAST_SHARE_IN_ORDER:
        return False
    # Where scans do skip ids, as a true tracker's would, a few swaps prove nothing.
    enough = _LEAST_SWAPS if in_order[1:].all() else max(_LEAST_SWAPS, len(changes) / 10)
    swaps = 0
    for at in changes.tolist():
        before, after = (positions[edges[i] : edges[i + 1]] for i in (at, at + 1))
        fewer, more = sorted((before, after), key=len)
        distances = np.abs((fewer @ [1, 1j])[:, None] - more @ [1, 1j])
        swaps += bool((2 * distances.min(axis=1) < distances.diagonal()).any())
        if swaps >= enough:
            return True
    return False
