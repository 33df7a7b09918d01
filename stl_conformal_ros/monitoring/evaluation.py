"""How a model does on finished tracks."""

import itertools
import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, Texts
from stl_conformal_ros.conformal.alert_thresholds import steps_of_notice
from stl_conformal_ros.conformal.drift import DriftTest
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.model.training_report import (
    Evaluation,
    PeriodFigures,
    WarningPoint,
    ZoneFigures,
)
from stl_conformal_ros.monitoring.break_clusters import break_clusters
from stl_conformal_ros.monitoring.data import Data, tracks_for
from stl_conformal_ros.monitoring.offline import results_by_step
from stl_conformal_ros.monitoring.outcomes import (
    NOT_SEEN,
    TrackOutcomes,
    concatenate_rows,
    outcomes_on,
)
from stl_conformal_ros.monitoring.periods import period_names
from stl_conformal_ros.monitoring.status import AT_RISK, SATISFIED, StepResults
from stl_conformal_ros.monitoring.time_watched import time_watched
from stl_conformal_ros.monitoring.zone_figures import zone_figures
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import chunks, classes_of_tracks, take_rows

_MOST_CLASSES_LISTED = 12
_FALSE_RATES_ON_CURVE = np.array([0.01, 0.02, 0.05, 0.1, 0.2])

_log = logging.getLogger(__name__)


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
    zones, zones_held = _zones_on(model, tracks, counts, results)
    periods = period_names([cases[row] for row in counted])
    breakers = [cases[row] for row in counted[~keeps]]
    hours, alert_share = time_watched(cases, alerts)
    at_1s, at_2s = (each[each != NOT_SEEN] for each in outcomes.severity_before[~keeps].T)
    has_soon = model.calibration.alerts_when == "ever" and model.estimator.risk is not None
    return Evaluation(
        tracks=len(counted),
        steps=steps,
        holds=Rate.of(keeps),
        missed_looks=Rate.of_shares(outcomes.missed_steps / outcomes.steps),
        missed_tracks=Rate.of(missed),
        missed_tracks_by_class={
            name: Rate.of(missed[classes == name])
            for name, _ in Counter(classes).most_common(_MOST_CLASSES_LISTED)
        },
        width=float(outcomes.summed_width.sum() / bounded) if bounded else None,
        unbounded_share=1 - bounded / steps,
        broke_after_satisfied=Rate.of(~keeps & outcomes.ever_satisfied),
        false_alerts=Rate.of(outcomes.ever_alerted[keeps]),
        false_unknowns=Rate.of(outcomes.ever_unfamiliar[keeps]),
        broken_at_first_sight=Rate.of(outcomes.break_step[~keeps] == 0),
        warned_beforehand=Rate.of(leads > 0),
        lead_seconds=round(float(np.median(leads)) * config.period, 9) if len(leads) else None,
        drift=drift_test(model, outcomes, classes, owners[counted]),
        misses_too_often=_missed_as_promised(model, outcomes).low > config.alpha,
        alerted=Rate.of(outcomes.ever_alerted),
        warned_in_time=Rate.of(leads[outcomes.break_step[~keeps] >= notice] >= notice),
        alert_share=alert_share,
        alerts_per_hour=int(everyone.ever_alerted.sum()) / hours,
        blips=int(blips.sum()),
        cut_tracks=int(cut.sum()),
        glitches=sum(track.provenance.glitches for track in tracks),
        zones=zones,
        warned_1s=Rate.of(at_1s >= AT_RISK),
        warned_2s=Rate.of(at_2s >= AT_RISK),
        relied_on_1s=Rate.of(at_1s == SATISFIED),
        undecided=Rate.of(outcomes.undecided_steps[keeps] > 0),
        undecided_share=int(outcomes.undecided_steps.sum()) / steps,
        with_soon=_warning_point(outcomes, model.calibration.risk_threshold) if has_soon else None,
        warning_curve=_warning_curve(outcomes),
        periods=_by_period(model, periods, outcomes, zones_held[owners[counted]]),
        break_clusters=break_clusters(
            model,
            breakers,
            outcomes.break_step[~keeps],
            None if periods is None else periods[~keeps],
        ),
    )


def _zones_on(
    model: Model, tracks: Sequence[Track], counts: Bools, of_cases: StepResults
) -> tuple[ZoneFigures | None, Floats]:
    held = np.full(len(tracks), np.nan)
    if model.zone_model is None:
        return None, held
    counted = list(itertools.compress(tracks, counts))
    results = take_rows(of_cases, np.repeat(counts, list(map(len, tracks))))
    if model.windows:  # live, the windows that the cases leave out are open too
        results = concatenate_rows([results_by_step(model, chunk) for chunk in chunks(counted)])
    figures, held[counts] = zone_figures(
        model.zone_model, counted, results, model.zone_widenings(counted)
    )
    return figures, held


def _missed_as_promised(model: Model, outcomes: TrackOutcomes) -> Rate:
    if model.config.guarantee == "track":
        return Rate.of(outcomes.missed_steps > 0)
    return Rate.of_shares(outcomes.missed_steps / outcomes.steps)


def _by_period(
    model: Model, periods: Texts | None, outcomes: TrackOutcomes, zones_held: Floats
) -> tuple[PeriodFigures, ...]:
    figures = []
    for name in () if periods is None else sorted(set(periods)):
        own, held = take_rows(outcomes, periods == name), zones_held[periods == name]
        keeps, held = own.truth > 0, held[~np.isnan(held)]
        figures.append(
            PeriodFigures(
                name=" ".join(name.split()),
                holds=Rate.of(keeps),
                missed=_missed_as_promised(model, own),
                false_alerts=Rate.of(own.ever_alerted[keeps]),
                false_unknowns=Rate.of(own.ever_unfamiliar[keeps]),
                zones_held=Rate.of_shares(held) if len(held) else Rate(),
            )
        )
    return tuple(figures)


def _warning_point(outcomes: TrackOutcomes, threshold: float) -> WarningPoint:
    keeps, warned = outcomes.truth > 0, outcomes.risk_before > threshold
    in_sight = (outcomes.severity_before != NOT_SEEN) & ~keeps[:, None]
    return WarningPoint(
        false_alerts=Rate.of(outcomes.risk[keeps] > threshold),
        warned_1s=Rate.of(warned[in_sight[:, 0], 0]),
        warned_2s=Rate.of(warned[in_sight[:, 1], 1]),
    )


def _warning_curve(outcomes: TrackOutcomes) -> tuple[WarningPoint, ...]:
    """Return the timely warnings at several false rates, if there are breakers to warn of."""
    keepers = outcomes.risk[outcomes.truth > 0]
    if not np.isfinite(keepers).any() or not _warning_point(outcomes, 0).warned_1s.total:
        return ()
    thresholds = np.unique(np.quantile(keepers, 1 - _FALSE_RATES_ON_CURVE, method="higher"))
    return tuple(_warning_point(outcomes, threshold) for threshold in thresholds[::-1].tolist())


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
    # Files are often sorted by kind of track, which in that order would look like drift.
    for row in rng.permutation(drawn).tolist():
        drift.record(groups[row], missed=missed[row], unfamiliar=outcomes.is_novel[row])
    return drift.flag
