"""How a model does on finished tracks."""

import itertools
import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, Texts
from stl_conformal_ros.conformal.drift import DriftTest
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.conformal.warn_share import first_true, steps_of_notice
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.model.training_report import Evaluation, ZoneFigures
from stl_conformal_ros.monitoring.data import Data, tracks_for
from stl_conformal_ros.monitoring.offline import ReplayedSteps, replay_steps, results_by_step
from stl_conformal_ros.monitoring.status import AT_RISK, SATISFIED, UNKNOWN, StepResults
from stl_conformal_ros.monitoring.time_watched import time_watched
from stl_conformal_ros.monitoring.zone_figures import zone_figures
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import Rows, chunks, classes_of_tracks, take_rows

_MOST_CLASSES_LISTED = 12

_log = logging.getLogger(__name__)


class TrackOutcomes(NamedTuple):
    """A row for each track."""

    truth: Floats
    steps: Ints
    missed_steps: Ints
    bounded_steps: Ints
    summed_width: Floats
    ever_satisfied: Bools
    ever_unknown: Bools
    ever_alerted: Bools  # a track that ends broken counts
    unfamiliar: Bools
    break_step: Ints  # at which the break is sure: at the latest, the one after the last
    lead_steps: Ints  # from the first alert to the break; 0 where the alert came no sooner


def evaluate(model: Model, data: Data) -> Evaluation:
    """Measure coverage, width, alerts and lead time on data that the model has not seen.

    Args:
        model: The rule and its calibration.
        data: A path to a bag, a table or a folder of them; or a list of such paths, of
            `Recording`s or of `Track`s.

    Returns:
        The figures. Each rate among them has a `share`, its 95% bounds `low` and `high`, and the
        `total` that it is a share of.

    Raises:
        UserError: The data cannot be read, or lacks a signal that the rule reads.

    Example:
        >>> evaluate(model, later_recordings).holds.share
        1.0
    """
    return evaluate_tracks(model, unseen_tracks(model, data))


def unseen_tracks(model: Model, data: Data) -> list[Track]:
    """Return the tracks to judge a model on, and warn if it has seen them."""
    tracks = tracks_for(model, data)
    cases = cases_of(model, tracks)
    if seen := np.count_nonzero(model.was_fitted_on(cases)):
        _log.warning(
            "The model was fitted on %d of these %d tracks, so the figures flatter it. "
            "Evaluate on a new recording.",
            seen,
            len(cases),
        )
    return tracks


def cases_of(model: Model, tracks: Sequence[Track]) -> list[Track]:
    """Return the tracks, or with a horizon their windows that share no sample."""
    return model.windows.cut(tracks, overlapping=False) if model.windows else list(tracks)


def evaluate_tracks(model: Model, tracks: Sequence[Track], *, with_cut: bool = True) -> Evaluation:
    """Measure on tracks. Blips, and without `with_cut` cut tracks, count only as alerts in time."""
    config = model.config
    blips = np.array([config.builder.is_blip(len(track)) for track in tracks])
    cut = np.array([track.provenance.cut and not model.windows for track in tracks]) & ~blips
    counts = ~blips if with_cut or (blips | cut).all() else ~(blips | cut)
    if not counts.any():
        _log.warning(
            "All tracks are shorter than 'tracks.min_duration': nothing is promised of them."
        )
        counts = blips
    by_track = [cases_of(model, [track]) for track in tracks]
    owners = np.repeat(np.arange(len(tracks)), list(map(len, by_track)))
    cases = [case for each in by_track for case in each]
    everyone, alerts, results = outcomes_on(model, cases)
    counted = np.flatnonzero(counts[owners])
    outcomes, classes = take_rows(everyone, counted), classes_of_tracks(cases)[counted]
    keeps, missed = outcomes.truth > 0, outcomes.missed_steps > 0
    leads = outcomes.lead_steps[~keeps]
    notice = steps_of_notice(config.alerts.warn_time, config.period)
    steps, bounded = int(outcomes.steps.sum()), int(outcomes.bounded_steps.sum())
    missed_looks = Rate.of_shares(outcomes.missed_steps / outcomes.steps)
    promised = Rate.of(missed) if config.guarantee == "track" else missed_looks
    hours, alert_share = time_watched(cases, alerts)
    return Evaluation(
        tracks=len(counted),
        steps=steps,
        holds=Rate.of(keeps),
        missed_looks=missed_looks,
        missed_tracks=Rate.of(missed),
        missed_tracks_by_class={
            name: Rate.of(missed[classes == name])
            for name, _ in Counter(classes).most_common(_MOST_CLASSES_LISTED)
        },
        width=float(outcomes.summed_width.sum() / bounded) if bounded else None,
        unbounded_share=1 - bounded / steps,
        broke_after_satisfied=Rate.of(~keeps & outcomes.ever_satisfied),
        false_alerts=Rate.of(outcomes.ever_alerted[keeps]),
        false_unknowns=Rate.of(outcomes.ever_unknown[keeps]),
        broken_at_first_sight=Rate.of(outcomes.break_step[~keeps] == 0),
        warned_beforehand=Rate.of(leads > 0),
        lead_seconds=round(float(np.median(leads)) * config.period, 9) if len(leads) else None,
        drift=promised.low > config.alpha or drift_test(model, outcomes, classes, owners[counted]),
        misses_too_often=promised.low > config.alpha,
        alerted=Rate.of(outcomes.ever_alerted),
        warned_in_time=Rate.of(leads[outcomes.break_step[~keeps] >= notice] >= notice),
        alert_share=alert_share,
        alerts_per_hour=int(everyone.ever_alerted.sum()) / hours,
        blips=int(blips.sum()),
        cut_tracks=int(cut.sum()),
        glitches=sum(track.provenance.glitches for track in tracks),
        zones=_zones_on(model, tracks, counts, results),
    )


def _zones_on(
    model: Model, tracks: Sequence[Track], counts: Bools, of_cases: StepResults
) -> ZoneFigures | None:
    if model.zone_model is None:
        return None
    counted = list(itertools.compress(tracks, counts))
    results = take_rows(of_cases, np.repeat(counts, list(map(len, tracks))))
    if model.windows:  # live, the windows that the cases leave out are open too
        results = _joined([results_by_step(model, chunk) for chunk in chunks(counted)])
    return zone_figures(model.zone_model, counted, results)


def outcomes_on(model: Model, cases: Sequence[Track]) -> tuple[TrackOutcomes, Bools, StepResults]:
    """Return each case's outcome, and for every step whether it is alerted on, and its result."""
    parts, alerts, results = [], [], []
    for chunk in progress(list(chunks(cases)), "evaluating"):
        replayed = replay_steps(model, chunk)
        parts.append(outcomes_of(model, replayed))
        alerts.append(replayed.results.severity >= AT_RISK)
        alerts[-1][replayed.starts + replayed.lengths - 1] |= replayed.truth <= 0
        results.append(replayed.results)
    return _joined(parts), np.concatenate(alerts), _joined(results)


def _joined(parts: Sequence[Rows]) -> Rows:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def outcomes_of(model: Model, replayed: ReplayedSteps) -> TrackOutcomes:
    """Sum up each replayed track."""
    estimates, (lower, upper, severity, _), truth, lengths, starts = replayed
    break_step = first_true(estimates.sure_upper <= 0, lengths)

    def count(marks: Bools) -> Ints:
        return np.add.reduceat(marks.astype(np.int64), starts)

    widths = np.subtract(upper, lower, out=np.zeros(len(lower)), where=lower < upper)
    bounded, each_truth = np.isfinite(widths), np.repeat(truth, lengths)
    return TrackOutcomes(
        truth,
        lengths,
        count((each_truth < lower) | (each_truth > upper)),
        count(bounded),
        np.add.reduceat(np.where(bounded, widths, 0), starts),
        count(severity == SATISFIED) > 0,
        count(severity == UNKNOWN) > 0,
        (count(severity >= AT_RISK) > 0) | (truth <= 0),
        count(estimates.novelty > model.calibration.novelty_threshold) > 0,
        break_step,
        np.maximum(0, break_step - first_true(severity >= AT_RISK, lengths)),
    )


def drift_test(model: Model, outcomes: TrackOutcomes, classes: Texts, owners: Ints) -> bool:
    """Run the live monitor's test on finished tracks, or on the windows of the tracks `owners`."""
    config = model.config
    drift = DriftTest(model.calibration, config.drift.false_rate)
    rng = np.random.default_rng(0)
    missed = outcomes.missed_steps > (
        0 if config.guarantee == "track" else rng.integers(outcomes.steps)
    )
    groups = model.calibration.groups(classes)
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    firsts = np.flatnonzero(places % model.training.windows_per_agent == 0)
    drawn = firsts + rng.integers(np.diff(firsts, append=len(owners)))
    # Files are often sorted by kind of track, which in that order would step like drift.
    for row in rng.permutation(drawn).tolist():
        drift.record(groups[row], missed=missed[row], unfamiliar=outcomes.unfamiliar[row])
    return drift.flag
