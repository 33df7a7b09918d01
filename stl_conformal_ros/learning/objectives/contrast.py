"""The contrast objective: hold on real tracks, foreseeably so, and reject decoys.

A formula is judged on three kinds of case: real tracks partly seen, through their conformal
intervals; real tracks finished; and decoys. A rejection that comes only when the track ends is of
less use to a robot, so every other decoy counts only if it is rejected while still open.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats
from stl_conformal_ros.learning.logic.trees import AND, MAX_LEAVES, NOT, OR, Tree
from stl_conformal_ros.learning.objectives.intervals import IntervalArithmetic
from stl_conformal_ros.learning.objectives.objective import Objective

# In decoys rejected: what a real track costs that breaks the rule, within the allowance and past
# it, and what a prefix costs whose lower bound is not positive. The first is high because a break
# is an alert until the track ends. The last is low because the atoms' intervals are wider than
# those of the monitor, whose predictor is fitted to the one rule.
BREAK_PRICE, EXCESS_PRICE, UNSURE_PRICE = 4.0, 15.0, 0.05
# Sized so that at the default length penalty a test must reject about 1% more decoys.
_LOSS_SCALE = 0.17
_OVERFIT_PRICE = 1.5
_BEAM_WIDTH = 12


def gain(breaks: Array, rejects: Array, allowance: float, price: float = BREAK_PRICE) -> Array:
    """Return what a rule is worth that fails on these shares of real tracks and of decoys."""
    # Squared, so that an excess as small as the sampling noise does not cost a good clause.
    excess = np.maximum(breaks - allowance, 0) ** 2 / allowance
    worth: Array = rejects - price * breaks - EXCESS_PRICE * excess
    return worth


def overfit_penalty(real_tracks: int) -> float:
    """Return a further length penalty: a test fitted to n tracks fails about 1 in n new ones."""
    return _LOSS_SCALE * _OVERFIT_PRICE / real_tracks


@dataclass(frozen=True, eq=False)
class Contrast:
    """The atoms' intervals, a row an atom and a column a case, and each case's weight by kind."""

    lower: Floats
    upper: Floats
    weights: Floats  # columns for prefixes, real tracks and decoys; each sums to 1
    costs: Sequence[int]
    allowance: float  # the share of real tracks that may break the rule
    break_price: float = BREAK_PRICE

    @staticmethod
    def of(
        prefixes: tuple[Floats, Floats],
        real: Floats,
        decoys: Floats,
        open_decoys: tuple[Floats, Floats],
        costs: Sequence[int],
        allowance: float,
    ) -> "Contrast":
        """Join the intervals of prefixes, robustness on whole tracks, and open decoys' bounds."""
        # With its bounds swapped, an open decoy's lower end is positive until it is rejected.
        ends = zip(prefixes, reversed(open_decoys), strict=True)
        lower, upper = (np.hstack([prefix, real, decoys, bound]) for prefix, bound in ends)
        kinds = np.searchsorted(
            np.cumsum([prefixes[0].shape[1], real.shape[1]]), range(lower.shape[1]), side="right"
        )
        weights = (kinds[:, None] == np.arange(3)).astype(float)
        return Contrast(lower, upper, weights / weights.sum(axis=0), costs, allowance)

    def objective(self) -> Objective:
        """Return it in the form that the optimizers take."""
        return Objective(
            self.lower,
            self.upper,
            lambda lower, _: self._loss((lower > 0) @ self.weights),
            self.costs,
        )

    def shares(self, holds: Array) -> Floats:
        """Return the weighted shares of prefixes, real tracks and decoys that are marked."""
        shares: Floats = holds @ self.weights
        return shares

    def of_atoms(self, rows: Sequence[int]) -> "Contrast":
        """Return the objective over some of the atoms."""
        costs = [self.costs[row] for row in rows]
        return replace(self, lower=self.lower[rows], upper=self.upper[rows], costs=costs)

    def breaks(self, tree: Tree) -> float:
        """Return the share of real tracks that break a formula."""
        return float(self.shares(self._lower_of(tree) <= 0)[1])

    def rejected(self, tree: Tree) -> Bools:
        """Mark the decoys that a formula rejects: the finished ones, and then the open ones."""
        marks: Bools = self._lower_of(tree)[self.weights[:, 2] > 0] <= 0
        return marks

    def best_chain(self, max_tests: int, length_penalty: float) -> tuple[Tree, float]:
        """Return the best of the `chains`, and what it is worth as a share of decoys rejected."""
        scores = self._scored_chains(max_tests, length_penalty)
        best = min(scores, key=scores.__getitem__, default=())
        return best, -scores.get(best, np.inf) / _LOSS_SCALE

    def chains(self, max_tests: int, length_penalty: float) -> list[Tree]:
        """Return good formulas that join one literal at a time, found by beam search.

        They start the optimizer off near the answer, and there are short ones among them.
        """
        return list(self._scored_chains(max_tests, length_penalty))

    def _scored_chains(self, max_tests: int, length_penalty: float) -> dict[Tree, float]:
        atoms = range(len(self.costs))
        literals: list[Tree] = [*((atom,) for atom in atoms), *((NOT, atom) for atom in atoms)]
        holds = np.vstack([self.lower > 0, self.upper < 0]).astype(float)
        costs, alone = np.tile(self.costs, 2), self.shares(holds)
        sizes = np.maximum(costs, 1) + np.repeat([1, 2], len(atoms))
        found: dict[Tree, float] = {}
        beam: list[tuple[Tree, Floats, int, int]] = [((), np.ones(holds.shape[1]), 0, 0)]
        for _ in range(min(MAX_LEAVES, max_tests)):
            offers = []
            for parent, (tree, held, cost, size) in enumerate(beam):
                both = holds @ (held[:, None] * self.weights)
                joins = {AND: both, OR: alone + self.shares(held) - both} if tree else {AND: both}
                for join, shares in joins.items():
                    scores = self._loss(shares) + length_penalty * (size + sizes)
                    changes = np.abs(shares - self.shares(held)).max(axis=1) > 1e-9
                    for n in np.flatnonzero((cost + costs <= max_tests) & changes).tolist():
                        offers.append((round(scores[n], 10), parent, join, n))
            # Equal scores are nearly always one formula, joined in another order.
            distinct = {offer[0]: offer for offer in sorted(offers, reverse=True)}
            parents, beam = beam, []
            for score, parent, join, n in sorted(distinct.values())[:_BEAM_WIDTH]:
                tree, held, cost, size = parents[parent]
                held = held * holds[n] if join == AND else np.maximum(held, holds[n])
                tree = (join, *tree, *literals[n]) if tree else literals[n]
                beam.append((tree, held, cost + costs[n], size + sizes[n]))
                found[tree] = score
        return found

    def _lower_of(self, tree: Tree) -> Floats:
        lower: Floats = self._arithmetic.of_tree(tree)[0]
        return lower

    @cached_property
    def _arithmetic(self) -> IntervalArithmetic:
        return IntervalArithmetic(self.lower, self.upper)

    def _loss(self, shares: Floats) -> Array:
        unsure, breaks, rejects = 1 - shares.T
        worth = gain(breaks, rejects, self.allowance, self.break_price)
        return np.asarray(_LOSS_SCALE * (UNSURE_PRICE * unsure - worth))
