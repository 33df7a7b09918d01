"""Temporal operators at every step of each row, in a few passes over the array."""

import numpy as np

from stl_conformal_ros.arrays import Floats


def shifted(values: Floats, steps: int, beyond: Floats | float) -> Floats:
    """Return the values `steps` later, and `beyond` where that is past the last column."""
    if steps == 0:
        return values
    result = np.empty_like(values)
    kept = max(0, values.shape[1] - steps)
    result[:, :kept] = values[:, steps:]
    result[:, kept:] = beyond
    return result


def sliding(extreme: np.ufunc, values: Floats, span: int | None) -> Floats:
    """Return the minimum or maximum over each step and the `span` - 1 (or all) after it."""
    if span is None or span >= values.shape[1]:
        return extreme.accumulate(values[:, ::-1], axis=1)[:, ::-1]
    # Doubling: a few vector passes beat the fewer but sequential ones of a running extreme.
    covered = 1
    while covered < span:
        stride = min(covered, span - covered)
        wider = values.copy()
        extreme(values[:, :-stride], values[:, stride:], out=wider[:, :-stride])
        values, covered = wider, covered + stride
    return values


def until_scan(left: Floats, right: Floats) -> Floats:
    """Solve u[t] = max(right[t], min(left[t], u[t+1])) by halving: pairs of steps compose."""
    width = left.shape[1]
    if width == 1:
        return right
    pairs = width // 2
    even_left, even_right = left[:, ::2].copy(), right[:, ::2].copy()
    odd_left, odd_right = left[:, 1::2], right[:, 1::2]
    paired_left, paired_right = even_left[:, :pairs], even_right[:, :pairs]
    np.maximum(paired_right, np.minimum(paired_left, odd_right), out=paired_right)
    np.minimum(paired_left, odd_left, out=paired_left)
    at_even = until_scan(even_left, even_right)
    result = np.empty(left.shape)
    result[:, ::2] = at_even
    result[:, 1::2] = np.maximum(
        odd_right, np.minimum(odd_left, shifted(at_even, 1, -np.inf)[:, :pairs])
    )
    return result
