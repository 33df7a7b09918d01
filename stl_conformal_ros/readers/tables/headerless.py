"""Proposing `source` keys for a table that has no header."""

import itertools
import math
from typing import Any

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.readers.errors import NoTracksError
from stl_conformal_ros.readers.tables.header_search import number_or_nan

_TIME_AND_AGENT = ((0, 1), (1, 0), (0, None))
_MOT_WIDTHS, _MOT_WORLD = (9, 10), [7, 8]
_USUAL_RATE = 25
_LEAST_MM_A_SECOND = 300  # a slow walk, and too fast for any other unit
_MOST_FRAMES_APART, _LEAST_EPOCH = 20, 3e8


def no_header_error(rows: list[list[str]], rate: float | None) -> NoTracksError:
    """Return the refusal. It proposes the columns with which agents take the shortest steps."""
    rows = [row for row in rows if len(row) == len(rows[0])]
    values = np.array([[number_or_nan(cell) for cell in row[:20]] for row in rows])
    ids = [np.unique([row[index] for row in rows], return_inverse=True)[1] for index in (0, 1)]
    best, keys = math.inf, dict[str, Any]()
    for time, agent in _TIME_AND_AGENT:
        agents = np.zeros(len(rows)) if agent is None else ids[agent]
        order = np.lexsort((values[:, time], agents))
        steps = np.diff(values[order], axis=0)[np.diff(agents[order]) == 0]
        axes = _axes(values, steps, (time, agent))
        if len(axes) < 2 or not len(steps) or np.mean(steps[:, time] > 0) < 0.9:
            continue
        is_id = agent is None or not (values[:, agent] % 1 > 0).any()
        if is_id and (length := np.nansum(np.hypot(*steps[:, axes].T)) / len(steps)) < best:
            roles = {"time": time, "agent": agent, "x": axes[0], "y": axes[1]}
            columns = {role: index + 1 for role, index in roles.items() if index is not None}
            best, keys = (
                length,
                {"columns": columns, **_clock(values[:, time], steps[:, time], rate)},
            )
            if len(keys) == 1 and length > _LEAST_MM_A_SECOND * np.nanmean(steps[:, time]):
                keys["length_unit"] = "mm"
    text = "no header names the columns agent, time, x and y. Give their numbers, from 1, in "
    text += "'source.columns'"
    if keys:
        guess = str(keys).replace("'", "")
        text += f". A guess, which 'stl-conformal init' writes into a config: source: {guess}"
    if keys and len(rows[0]) in _MOT_WIDTHS and keys["columns"]["x"] == 3:
        text += ". If x and y are pixels, as in MOT, give the metres in one in 'source.length_unit'"
    return NoTracksError(f"{text}.", keys)


def _axes(values: Floats, steps: Floats, taken: tuple[int, int | None]) -> list[int]:
    """Return the first two neighbouring columns that could be positions, of which one changes."""
    changes, has_fractions, is_large, is_used = (
        np.sum(marks, axis=0) > 0
        for marks in (np.abs(steps) > 0, values % 1 > 0, np.abs(values) >= 100, np.abs(values) > 0)
    )
    if values.shape[1] == _MOT_WIDTHS[1] and changes[_MOT_WORLD].any():
        return _MOT_WORLD
    free = [
        i for i in range(values.shape[1]) if i not in taken and not np.isnan(values[:, i]).all()
    ]
    # Small whole numbers are flags or classes, and huge ones are dates.
    is_length = has_fractions | (is_large & (np.abs(values) < _LEAST_EPOCH).all(axis=0))
    for pair in map(list, itertools.pairwise(i for i in free if is_used[i])):
        if is_length[pair].all() and changes[pair].any():
            return pair
    free.sort(key=lambda index: (not has_fractions[index], not changes[index]))
    return sorted(free[:2])


def _clock(times: Floats, pauses: Floats, rate: float | None) -> dict[str, Any]:
    """Whole numbers that are no dates count frames, or if far apart, milliseconds."""
    if (times % 1 > 0).any() or np.median(times) > _LEAST_EPOCH:
        return {}
    if rate:
        return {"rate": rate}
    return {"time_unit": "ms"} if np.median(pauses) > _MOST_FRAMES_APART else {"rate": _USUAL_RATE}
