"""What came of each replayed track: its misses, its alerts, and how early they came."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats, Ints
from stl_conformal_ros.conformal.alert_thresholds import first_true, steps_of_notice
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.offline import ReplayedSteps, replay_steps
from stl_conformal_ros.monitoring.status import (
    AT_RISK,
    SATISFIED,
    UNDECIDED,
    UNFAMILIAR,
    StepResults,
)
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import Rows, chunks

NOTICE_SECONDS = (1.0, 2.0)  # how long before a break warnings are counted
NOT_SEEN = -1


class TrackOutcomes(NamedTuple):
    """Each array has a row a track."""

    truth: Floats
    steps: Ints
    missed_steps: Ints
    bounded_steps: Ints
    undecided_steps: Ints
    summed_width: Floats
    ever_satisfied: Bools
    ever_unfamiliar: Bools  # as its status
    ever_alerted: Bools  # a track that ends broken counts
    is_novel: Bools  # its novelty ever exceeded the threshold, even under an alert
    risk: Floats  # the highest
    break_step: Ints  # at which the break is sure: at the latest, the one after the last
    lead_steps: Ints  # from the first alert to the break; 0 where the alert came no sooner
    # With a column for each of NOTICE_SECONDS before the break:
    severity_before: Ints  # NOT_SEEN where the track had not begun
    risk_before: Floats


def outcomes_on(model: Model, cases: Sequence[Track]) -> tuple[TrackOutcomes, Bools, StepResults]:
    """Return each case's outcome, and for every step whether it is alerted on, and its result."""
    parts, alerts, results = [], [], []
    for chunk in progress(list(chunks(cases)), "evaluating"):
        replayed = replay_steps(model, chunk)
        parts.append(outcomes_of(model, replayed))
        alerts.append(replayed.results.severity >= AT_RISK)
        alerts[-1][replayed.starts + replayed.lengths - 1] |= replayed.truth <= 0
        results.append(replayed.results)
    return concatenate_rows(parts), np.concatenate(alerts), concatenate_rows(results)


def concatenate_rows(parts: Sequence[Rows]) -> Rows:
    """Join named tuples of arrays."""
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def lowest_alerting_ends(replayed: ReplayedSteps) -> Floats:
    """Return a number for each track that is 0 or less just if the track is alerted on.

    It is the least lower end, but for the steps that reach zero and raise no alert.
    """
    lower, _, severity, _ = replayed.results
    silent = (severity < AT_RISK) & (lower <= 0)
    ends = np.minimum.reduceat(np.where(silent, np.inf, lower), replayed.starts)
    return np.minimum(ends, replayed.truth)


def outcomes_of(model: Model, replayed: ReplayedSteps) -> TrackOutcomes:
    """Sum up each replayed track."""
    estimates, (lower, upper, severity, _), truth, lengths, starts, thresholds = replayed
    break_step = first_true(estimates.sure_upper <= 0, lengths)
    notice = [steps_of_notice(seconds, model.config.period) for seconds in NOTICE_SECONDS]
    before = break_step[:, None] - notice

    def count(marks: Bools) -> Ints:
        return np.add.reduceat(marks.astype(np.int64), starts)

    def before_break(values: Array, if_unseen: float) -> Array:
        return np.where(before >= 0, values[starts[:, None] + before.clip(min=0)], if_unseen)

    widths = np.subtract(upper, lower, out=np.zeros(len(lower)), where=lower < upper)
    bounded, each_truth = np.isfinite(widths), np.repeat(truth, lengths)
    return TrackOutcomes(
        truth=truth,
        steps=lengths,
        missed_steps=count((each_truth < lower) | (each_truth > upper)),
        bounded_steps=count(bounded),
        undecided_steps=count(severity == UNDECIDED),
        summed_width=np.add.reduceat(np.where(bounded, widths, 0), starts),
        ever_satisfied=count(severity == SATISFIED) > 0,
        ever_unfamiliar=count(severity == UNFAMILIAR) > 0,
        ever_alerted=(count(severity >= AT_RISK) > 0) | (truth <= 0),
        is_novel=np.maximum.reduceat(estimates.novelty, starts) > thresholds.novelty,
        risk=np.maximum.reduceat(estimates.risk, starts),
        break_step=break_step,
        lead_steps=np.maximum(0, break_step - first_true(severity >= AT_RISK, lengths)),
        severity_before=before_break(severity, NOT_SEEN),
        risk_before=before_break(estimates.risk, -np.inf),
    )
