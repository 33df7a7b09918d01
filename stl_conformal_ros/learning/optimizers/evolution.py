"""What the iterative optimizers share: selection, and noticing that a run has stalled."""

import math
from collections.abc import Sequence
from random import Random

_PATIENCE = 30


def tournament_winners(scores: Sequence[float], count: int, size: int, random: Random) -> list[int]:
    """Return the indices of `count` winners, each the best of `size` drawn with replacement."""
    ranking = sorted(range(len(scores)), key=scores.__getitem__)
    # The least of `size` uniform numbers is distributed as 1 - u^(1 / size).
    draw, root, last = random.random, 1 / size, len(ranking) - 1
    return [ranking[last - int(draw() ** root * (last + 0.999999))] for _ in range(count)]


class Stall:
    """Says when to start afresh: a converged population would waste the iterations that remain."""

    def __init__(self) -> None:
        self._best = math.inf
        self._idle = 0

    def after(self, scores: Sequence[float]) -> bool:
        """Take a generation's scores, and return whether a new run should begin."""
        self._idle += 1
        if min(scores) < self._best:
            self._best, self._idle = min(scores), 0
        if self._idle < _PATIENCE:
            return False
        self._best, self._idle = math.inf, 0
        return True
