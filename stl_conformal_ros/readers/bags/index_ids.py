"""Telling true ids from detections that are merely numbered anew in each message."""

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints

_LEAST_SWAPS = 2


def ids_are_indices(ids: Ints, times: Floats, positions: Floats) -> bool:
    """Tell whether ids, given in order of arrival, are places in a list.

    They are if each message counts 0, 1, 2 (or from 1), and if, as detections come and go,
    an id repeatedly moves to where another was.
    """
    if not len(ids) or ids[0] not in (0, 1):
        return False
    begins = ids == ids[0]
    counts_up = (np.diff(ids) == 1) & (np.abs(np.diff(times)) < 0.01)
    if not (begins[1:] | counts_up).all():
        return False
    edges = np.append(np.flatnonzero(begins), len(ids))
    changes = np.diff(edges, 2)
    if np.count_nonzero(changes < 0) < _LEAST_SWAPS:
        return False
    swaps = 0
    for at in np.flatnonzero(changes).tolist():
        before, after = (positions[edges[i] : edges[i + 1]] for i in (at, at + 1))
        fewer, more = sorted((before, after), key=len)
        distances = np.abs((fewer @ [1, 1j])[:, None] - more @ [1, 1j])
        swaps += bool((2 * distances.min(axis=1) < distances.diagonal()).any())
        if swaps >= _LEAST_SWAPS:
            return True
    return False
