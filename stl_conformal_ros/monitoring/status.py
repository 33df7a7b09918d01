"""From estimates to calibrated intervals and a status."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.conformal.calibration import Thresholds
from stl_conformal_ros.conformal.intervals import Estimates
from stl_conformal_ros.model import Model
from stl_conformal_ros.tracks.stepwise import take_rows


class Status(str, Enum):
    """What an interval says of an agent. Each member equals its name in lower case.

    Attributes:
        SATISFIED: The whole interval is above zero, so the agent may be relied on.
        UNKNOWN: No alert, but the agent is not to be relied on: it is unfamiliar, or undecided.
        AT_RISK: An alert: the agent may break the rule.
        VIOLATED: An alert: the agent has broken the rule.

    Example:
        >>> Status.AT_RISK == "at_risk"
        True
    """

    SATISFIED = "satisfied"
    UNKNOWN = "unknown"
    AT_RISK = "at_risk"
    VIOLATED = "violated"

    def __str__(self) -> str:
        return self.value


STATUSES = tuple(Status)

# In arrays a status is a severity, which also tells the two kinds of `unknown` apart. An agent is
# undecided where its interval spans zero and no break is near.
SATISFIED, UNDECIDED, UNFAMILIAR, AT_RISK, VIOLATED = range(5)
STATUS_BY_SEVERITY = (
    Status.SATISFIED,
    Status.UNKNOWN,
    Status.UNKNOWN,
    Status.AT_RISK,
    Status.VIOLATED,
)


class StepResults(NamedTuple):
    """What the monitor says at a step. Each array has a row a step."""

    lower: Floats
    upper: Floats
    severity: Ints
    wide_zones: Bools  # the agent gets the others' zones, and not a rule-keeper's


def step_results(model: Model, estimates: Estimates, thresholds: Thresholds) -> StepResults:
    """Return the results for open tracks.

    The interval says whether an agent may be relied on, and the risk whether to alert. An alert
    takes the lower end down to zero, which only widens the interval.
    """
    is_risky = estimates.risk > thresholds.risk
    ceiling = np.where(is_risky, np.minimum(estimates.ceiling, 0), estimates.ceiling)
    lower, upper = model.estimator.intervals(
        estimates._replace(ceiling=ceiling), thresholds.correction
    )
    spans_zero, uncalibrated = lower <= 0, np.isinf(thresholds.correction)
    alerts = ceiling <= 0
    if model.calibration.alerts_when == "ever":
        alerts |= ~uncalibrated

    # Each line overrides those above it. Being unfamiliar never silences an alert. It does override
    # `satisfied`, which may only mean that the rule ignores the agent's class.
    severity = np.where(spans_zero, UNDECIDED, SATISFIED)
    severity[(estimates.novelty > thresholds.novelty) | (spans_zero & uncalibrated)] = UNFAMILIAR
    severity[spans_zero & alerts] = AT_RISK
    severity[upper <= 0] = VIOLATED
    return StepResults(lower, upper, severity, (severity >= UNFAMILIAR) | estimates.suspect)


def final_results(truth: Floats) -> StepResults:
    """Return the results for finished tracks, whose interval is their true robustness."""
    severity = np.where(truth > 0, SATISFIED, VIOLATED)
    return StepResults(truth + 0.0, truth + 0.0, severity, truth <= 0)  # never -0.0


def finalize(results: StepResults, rows: Ints, truth: Floats) -> None:
    """Make some rows the last steps of finished tracks. Their zones stay as they were."""
    results.lower[rows], results.upper[rows], results.severity[rows], _ = final_results(truth)


def worst_window(results: StepResults, owners: Ints) -> tuple[StepResults, Ints]:
    """Return for each owner the result of its worst open window, and the row that it came from.

    The worst is the most severe, and then the one with the least lower end.
    """
    order = np.lexsort((results.upper, results.lower, -results.severity, owners))
    rows = order[np.unique(owners[order], return_index=True)[1]]
    any_wide = np.bincount(owners, results.wide_zones) > 0
    return take_rows(results, rows)._replace(wide_zones=any_wide), rows
