"""From estimates to calibrated intervals and a status."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.conformal.estimator import Estimates
from stl_conformal_ros.conformal.intervals import doubted, interval
from stl_conformal_ros.model import Model


class Status(str, Enum):
    """What an interval says of an agent, from the least concern to the most."""

    SATISFIED = "satisfied"
    UNKNOWN = "unknown"
    AT_RISK = "at_risk"
    VIOLATED = "violated"

    def __str__(self) -> str:
        return self.value


STATUSES = tuple(Status)
SATISFIED, UNKNOWN, AT_RISK, VIOLATED = range(len(STATUSES))


class Verdicts(NamedTuple):
    """A row for each look at an agent; `concern` indexes STATUSES."""

    lower: Floats
    upper: Floats
    concern: Ints


class Standings(NamedTuple):
    """A row for each step of an agent, over all its open windows."""

    satisfied: Bools
    as_other: Bools  # it does not get a rule-keeper's zones

    def by_owner(self, owners: Ints) -> "Standings":
        """Join the rows of each owner's windows."""
        return Standings(
            np.bincount(owners, ~self.satisfied) == 0, np.bincount(owners, self.as_other) > 0
        )


def standings_of(model: Model, estimates: Estimates, verdicts: Verdicts) -> Standings:
    """Return the standings of open tracks or windows."""
    satisfied = verdicts.concern == SATISFIED
    return Standings(satisfied, ~satisfied | doubted(estimates, model.estimator.rule.scale))


def judge(model: Model, estimates: Estimates, corrections: Floats) -> Verdicts:
    """Return the verdicts on open tracks. Being unfamiliar never silences an alert.

    It does override a settled `satisfied`, which may only mean that the rule ignores the class.
    """
    rule = model.estimator.rule
    lower, upper = interval(estimates, corrections, rule.scale)
    if not rule.format_1:  # `violated` stops a robot, so it is kept for what is sure
        upper = np.where(upper <= 0, np.minimum(estimates.sure_upper, rule.scale.unit), upper)
    concern = np.where(upper <= 0, VIOLATED, np.where(lower <= 0, AT_RISK, SATISFIED))
    unfamiliar = (estimates.novelty > model.calibration.novelty_threshold) & (concern == SATISFIED)
    uncalibrated = np.isinf(corrections) & (estimates.ceiling > 0) & (lower <= 0)
    concern[unfamiliar | uncalibrated] = UNKNOWN
    return Verdicts(lower, upper, concern)


def closing(truth: Floats) -> Verdicts:
    """Return the verdicts on finished tracks."""
    return Verdicts(truth + 0.0, truth + 0.0, np.where(truth > 0, SATISFIED, VIOLATED))


def gravest(verdicts: Verdicts, owners: Ints) -> Ints:
    """Return for each owner, in order, its row of most concern and then of least lower end."""
    order = np.lexsort((verdicts.upper, verdicts.lower, -verdicts.concern, owners))
    return order[np.unique(owners[order], return_index=True)[1]]
