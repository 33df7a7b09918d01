"""Every step of some tracks as the monitor shows it, with the clause at fault."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.conformal.intervals import Estimates
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.offline import ReplayedSteps, apply_calibration, merge_windows
from stl_conformal_ros.monitoring.outcomes import lowest_alerting_ends
from stl_conformal_ros.monitoring.status import finalize
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Steps, Track
from stl_conformal_ros.tracks.stepwise import chunks, lengths_and_starts, run_stepwise
from stl_conformal_ros.tracks.windows import Windows


class ExplainedSteps(NamedTuple):
    """`StepResults` as they looked live, but that a track which ends broken ends `violated`."""

    lower: Floats
    upper: Floats
    severity: Ints
    wide_zones: Bools
    clauses: Ints  # at fault, as indices into `clauses_of` the rule, where the step is alerted on
    margins: Floats  # a row for each of `cases_of` the tracks: see `alert_margins`


def explain_steps(model: Model, tracks: Sequence[Track], windows: Windows | None) -> ExplainedSteps:
    """Replay tracks, in these windows unless they have been cut already."""
    parts = [_explain(model, c, windows) for c in progress(list(chunks(tracks)), "replaying")]
    return ExplainedSteps(*map(np.concatenate, zip(*parts, strict=True)))


def alert_margins(model: Model, replayed: ReplayedSteps) -> Floats:
    """Return how far each track stays from an alert: 0 or less just if it is alerted on.

    With `alerts.when: soon` that is a difference in risk, and with `ever` one in robustness.
    """
    if model.calibration.alerts_when == "ever":
        return lowest_alerting_ends(replayed)
    risk = np.maximum.reduceat(replayed.estimates.risk, replayed.starts)
    return np.where(replayed.truth <= 0, -np.inf, replayed.thresholds.risk - risk)


def _explain(model: Model, tracks: Sequence[Track], windows: Windows | None) -> ExplainedSteps:
    cases = windows.cut(tracks) if windows else tracks
    extractor, (lengths, starts) = model.estimator.feature_extractor(), lengths_and_starts(cases)
    clauses, at_end = np.zeros((2, lengths.sum()), np.int64)

    def step(steps: Steps) -> Estimates:
        features, rows = extractor.step(steps), starts[steps.slots] + steps.indices
        clauses[rows], at_end[rows] = extractor.clauses_at_fault(features, np.arange(len(rows)))
        return model.estimator.estimate(features)

    replayed = apply_calibration(model, cases, run_stepwise(cases, step))
    margins = alert_margins(model, replayed)
    closed = (replayed.truth <= 0) | (lengths == (windows.length if windows else 0))
    lasts = (starts + lengths - 1)[closed]
    clauses[lasts] = at_end[lasts]
    finalize(replayed.results, lasts, replayed.truth[closed])
    results, rows = merge_windows(replayed, tracks, windows)
    if windows:  # keep the windows that share no sample
        openings = np.concatenate([np.arange(0, len(t), windows.stride) for t in tracks])
        margins = margins[openings % windows.length == 0]
    return ExplainedSteps(*results, clauses[rows], margins)
