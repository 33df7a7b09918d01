"""From estimates to calibrated intervals and a status."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.conformal.intervals import Estimates, is_suspect
from stl_conformal_ros.model import Model
from stl_conformal_ros.tracks.stepwise import take_rows


class Status(str, Enum):
    """What an interval says of an agent. Each member equals its name in lower case.

    Attributes:
        SATISFIED: The whole interval is above zero, so the agent may be relied on.
        UNKNOWN: The agent is not to be relied on, but raises no alert.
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


# In arrays a status is its severity: its index in STATUSES.
STATUSES = tuple(Status)
SATISFIED, UNKNOWN, AT_RISK, VIOLATED = range(len(STATUSES))


class StepResults(NamedTuple):
    """What the monitor says at a step. Each array has a row a step."""

    lower: Floats
    upper: Floats
    severity: Ints
    wide_zones: Bools  # the agent gets the others' zones, and not a rule-keeper's


def step_results(model: Model, estimates: Estimates, corrections: Floats) -> StepResults:
    """Return the results for open tracks. Being unfamiliar never silences an alert.

    It does override a settled `satisfied`, which may only mean that the rule ignores the class.
    """
    lower, upper = model.estimator.intervals(estimates, corrections)
    severity = np.where(upper <= 0, VIOLATED, np.where(lower <= 0, AT_RISK, SATISFIED))
    unfamiliar = (estimates.novelty > model.calibration.novelty_threshold) & (severity == SATISFIED)
    uncalibrated = np.isinf(corrections) & (estimates.ceiling > 0) & (lower <= 0)
    severity[unfamiliar | uncalibrated] = UNKNOWN
    wide_zones = (severity != SATISFIED) | is_suspect(estimates, model.estimator.rule.scale)
    return StepResults(lower, upper, severity, wide_zones)


def final_results(truth: Floats) -> StepResults:
    """Return the results for finished tracks, whose interval is their true robustness."""
    severity = np.where(truth > 0, SATISFIED, VIOLATED)
    return StepResults(truth + 0.0, truth + 0.0, severity, truth <= 0)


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
