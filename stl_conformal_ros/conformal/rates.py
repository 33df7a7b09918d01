"""A measured share with its finite-sample confidence bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, rel_entr

from stl_conformal_ros.arrays import Bools, Floats

DOUBT = 0.025  # on each side: the two bounds together hold with 95% confidence


@dataclass(frozen=True)
class Rate:
    """A share of `total` independent cases. It is None where there are no cases."""

    share: float | None = None
    low: float = 0.0
    high: float = 1.0
    total: int = 0

    @property
    def count(self) -> int:
        """The number of cases in which it happened."""
        return round((self.share or 0) * self.total)

    @staticmethod
    def of(happened: Bools) -> "Rate":
        """Measure a share, with the exact bounds of Clopper and Pearson (1934)."""
        count, total = int(np.count_nonzero(happened)), len(happened)
        if not total:
            return Rate()
        low = float(betaincinv(count, total - count + 1, DOUBT)) if count else 0.0
        high = float(betaincinv(count + 1, total - count, 1 - DOUBT)) if count < total else 1.0
        return Rate(count / total, low, high, total)

    @staticmethod
    def of_shares(shares: Floats) -> "Rate":
        """Measure the mean of values in [0, 1], with Hoeffding's (1963) entropy bound."""
        mean, total = float(shares.mean()), len(shares)

        def excess(guess: float) -> float:
            entropy = rel_entr(mean, guess) + rel_entr(1 - mean, 1 - guess)
            return float(total * entropy + np.log(DOUBT))

        low, high = (
            float(brentq(excess, edge, mean)) if excess(edge) > 0 else float(round(edge))
            for edge in (1e-15, 1 - 1e-15)
        )
        return Rate(mean, low, high, total)
