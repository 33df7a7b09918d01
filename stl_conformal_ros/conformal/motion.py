"""Smoothed velocities, and the features of motion that predictors see."""

import numpy as np

from stl_conformal_ros.arrays import Array, Floats, SlotArray
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.stl.syntax.rewriting import outermost_operators
from stl_conformal_ros.tracks import Steps

# A track's state: its first and latest position, and its quickly and slowly smoothed velocity.
FIRST, PLACE, QUICK, SLOW, _MOVES = range(5)

_SMOOTHING_SECONDS = np.array([[0.25], [2.0]])
# By then the velocities have settled, and a track's age would only tell where it began.
_YOUNG_SECONDS = 2.0


class VelocityFilter:
    """Smooths the velocities of many tracks, one step at a time."""

    def __init__(self, rule: RuleSpec) -> None:
        self._rule = rule
        is_timed = any(operator.window for operator in outermost_operators(rule.formula))
        self._oldest = np.inf if is_timed or rule.windows else _YOUNG_SECONDS
        self._state = SlotArray([0] * (_MOVES + 1), complex)

    def step(self, steps: Steps) -> tuple[Array, Floats]:
        """Return the rows FIRST to SLOW as complex vectors, and each track's number of moves."""
        state, places, seconds = self._state[steps.slots], steps.places, steps.elapsed
        moved = seconds > 0
        if len(firsts := steps.firsts):
            moved[firsts], state[:, firsts] = False, 0
            state[FIRST][firsts] = places[firsts]
        moves, smoothed = state[_MOVES].real, state[QUICK:_MOVES]
        moves += moved
        velocity = (places - state[PLACE]) / np.where(moved, seconds, 1)
        # A plain mean at first, so that a young track's velocity is not biased toward zero.
        gains = np.maximum(1 - np.exp(seconds / -_SMOOTHING_SECONDS), 1 / np.maximum(moves, 1))
        smoothed += gains * moved * (velocity - smoothed)
        state[PLACE] = places
        self._state[steps.slots] = state
        return state[:_MOVES], moves

    def features(self, vectors: Array, steps: Steps) -> list[Floats]:
        """Return rows of features. Where a track began counts only with `tracks.entries`."""
        speeds, age = abs(vectors[QUICK:]), steps.indices[None] * self._rule.period
        if self._rule.entries:
            sizes = [speeds, abs(vectors[PLACE] - vectors[FIRST])[None], age]
        else:
            vectors, age = vectors[PLACE:], np.minimum(age, self._oldest)
            sizes = [speeds, age]
        return [coordinates(vectors), speeds[:1], age, np.log(np.concatenate(sizes) + 0.1)]


def coordinates(vectors: Array) -> Floats:
    """Return for each row of complex vectors a row of x and a row of y."""
    rows = np.empty((2 * len(vectors), vectors.shape[1]))
    rows[::2], rows[1::2] = vectors.real, vectors.imag
    return rows
