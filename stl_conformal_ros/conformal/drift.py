"""A sequential test of whether finished tracks still behave as the calibration tracks did.

Given the calibration set, the chance of a miss is not alpha but a draw from a Beta law about it
(Vovk, 2012), so a test against alpha itself would in the end cry wolf on half of all models. Half
of the false rate therefore buys an upper bound on each such chance. The other half is spent on
betting against those bounds: by Ville's inequality, a bettor who starts with 1 ever reaches 1/d
with probability at most d. The bettor keeps some stake for every future start of the drift.
Each group of classes has a bettor of its own too, whom the hits of a larger group cannot ruin.
"""

from collections import deque

from scipy.special import betaincinv

from stl_conformal_ros.conformal.calibration import Calibration
from stl_conformal_ros.conformal.quantile import conformal_rank

_RECENT_TRACKS = 500
_SHIFTS = (0.04, 0.12, 0.3, 0.7)  # bets on this share of further tracks going wrong


class DriftTest:
    """Running coverage, and a flag that stays up once misses or unfamiliar agents are too many."""

    def __init__(self, calibration: Calibration, false_rate: float) -> None:
        alpha = calibration.alpha
        doubt = false_rate / 2 / (len(calibration.counts) + 1)
        self._miss_chances = [_most_chance(count, alpha, doubt) for count in calibration.counts]
        self._novelty_chance = _most_chance(
            sum(calibration.counts), calibration.novelty_rate, doubt
        )
        # They bet on all misses, on unfamiliar tracks, and on each of several groups' misses.
        groups = len(calibration.counts)
        self._wealth = [[0.0] * len(_SHIFTS) for _ in range(2 + groups * (groups > 1))]
        self._bets = [0] * len(self._wealth)
        self._goal = 2 * len(self._wealth) / false_rate
        self._recent: deque[tuple[bool, bool]] = deque(maxlen=_RECENT_TRACKS)
        self.tracks = 0  # all that have finished, as counted by the caller; not all are recorded
        self.flag = False

    @property
    def coverage(self) -> float | None:
        """The share of recent tracks whose intervals held; None before the first has finished."""
        return 1 - self._recent_share(0) if self._recent else None

    @property
    def unfamiliar_share(self) -> float | None:
        """The share of recent tracks that were unlike anything recorded."""
        return self._recent_share(1) if self._recent else None

    def record(self, group: int, *, missed: bool, unfamiliar: bool) -> None:
        """Take one finished track."""
        self._recent.append((missed, unfamiliar))
        if self.flag:
            return
        miss = missed, self._miss_chances[group]
        events = {0: miss, 1: (unfamiliar, self._novelty_chance), 2 + group: miss}
        for bettor, (happened, chance) in events.items():
            if bettor < len(self._wealth):
                bets = self._bets[bettor] = self._bets[bettor] + 1
                stake, gain = 1 / (bets * (bets + 1) * len(_SHIFTS)), happened / chance - 1
                wealth = self._wealth[bettor] = [
                    (held + stake) * (1 + shift * gain)
                    for held, shift in zip(self._wealth[bettor], _SHIFTS, strict=True)
                ]
                self.flag = self.flag or bool(sum(wealth) >= self._goal)

    def _recent_share(self, column: int) -> float:
        return sum(events[column] for events in self._recent) / len(self._recent)


def _most_chance(count: int, rate: float, doubt: float) -> float:
    """Bound the chance of exceeding the conformal threshold for `rate` from `count` scores."""
    rank = min(count, conformal_rank(count, rate))
    return float(betaincinv(count + 1 - rank, rank, 1 - doubt)) if rank else 1.0
