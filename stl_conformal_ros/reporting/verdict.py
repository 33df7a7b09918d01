"""Whether a model is fit to deploy, and why, in three findings."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.model import fingerprints
from stl_conformal_ros.model.training_report import Evaluation
from stl_conformal_ros.monitoring.evaluation import cases_of, evaluate_tracks
from stl_conformal_ros.reporting.warnings import (
    advice_to_recalibrate,
    has_many_cut_tracks,
    is_prescriptive,
    promised_misses,
    remedy_for_false_alerts,
    warnings_of,
)
from stl_conformal_ros.reporting.wording import (
    case_noun,
    counted,
    exact_percent,
    percent,
    share_text,
)
from stl_conformal_ros.tracks import Track

_LEAST_CAUGHT = 0.25
_MOST_ALERTED_FOR_WARNINGS = 0.25  # `alerts.warn_share` gives up the false-alert rate
# A rate passes only if its upper bound is at most so many times its limit.
_BOUND_IF_UNDER, _BOUND_IF_OVER = 3, 2


class Grade(IntEnum):
    PASS = 0
    DOUBT = 1
    FAIL = 2


class Reason(NamedTuple):
    grade: Grade
    topic: str
    finding: str
    remedy: str = ""


class Verdict(NamedTuple):
    grade: Grade
    headline: str
    reasons: tuple[Reason, Reason, Reason]  # about intervals, false alerts and detection


class Evidence(NamedTuple):
    """What a verdict rests on."""

    evaluation: Evaluation
    source: str  # completes "measured on ..."
    is_unseen: bool  # so that the figures are a test


def evidence_for(model: Model, tracks: Sequence[Track] | None = None) -> Evidence:
    """Measure on these tracks, or else take the best figures that the model itself can give."""
    if tracks:
        seen = np.r_[model.fitted_on, fingerprints(model.examples)]
        is_unseen = not np.isin(fingerprints(cases_of(model, tracks)), seen).any()
        return Evidence(evaluate_tracks(model, tracks), "the given data", is_unseen)
    noun, counts = case_noun(model), model.training.census
    if validation := model.training.validation:
        which = "the latest " if counts and counts.in_time_order else ""
        source = f"{which}{counted(validation.tracks, noun)}, held back for this test"
        return Evidence(validation, source, is_unseen=True)
    source = f"{noun}s that set the thresholds, so this is no test"
    return Evidence(evaluate_tracks(model, model.examples), source, is_unseen=False)


def verdict_on(
    model: Model, evaluation: Evaluation, caught: float | None, *, is_unseen: bool
) -> Verdict:
    """Judge by figures from tracks that the model has or has not seen, and decoys `caught`."""
    reasons = (
        _judge_intervals(model, evaluation, is_unseen),
        _judge_false_alerts(model, evaluation),
        _judge_detection(model, evaluation, caught),
    )
    grade = max(reason.grade for reason in reasons)
    if grade == Grade.PASS and _has_grave_warnings(model):
        return Verdict(Grade.DOUBT, "Not shown fit to deploy: read the warnings", reasons)
    headlines = "Fit to deploy in traffic like this", "Not shown fit to deploy", "Not fit to deploy"
    return Verdict(grade, headlines[grade], reasons)


def _has_grave_warnings(model: Model) -> bool:
    """Leave out warnings about figures, which the reasons judge afresh, and about short tracks."""
    counts = model.training.census
    without_figures = replace(model.training, validation=None, census=None)
    return bool(
        (counts and has_many_cut_tracks(counts))
        or warnings_of(replace(model, training=without_figures))
    )


def _judge_intervals(model: Model, evaluation: Evaluation, is_unseen: bool) -> Reason:
    alpha, by_track = model.config.alpha, model.config.guarantee == "track"
    missed = promised_misses(model, evaluation)
    grade, comparison = _compare(missed, alpha)
    when = "" if by_track else " at a random step"
    finding = f"Missed the truth{when} on {share_text(missed, case_noun(model))}, {comparison}."
    if evaluation.drift:
        grade = Grade.FAIL
        finding += " The traffic has changed since the thresholds were set."
    elif not is_unseen:
        grade = max(grade, Grade.DOUBT)
        finding += " The model has seen some of them."
    for name, rate in evaluation.missed_tracks_by_class.items():
        if grade != Grade.FAIL and by_track and rate.low > alpha:
            grade = Grade.DOUBT
            finding += f" Of class {name!r}, {percent(rate.share)} were missed."
    zones = evaluation.zones.everyone.held if evaluation.zones else Rate()
    if zones.high < 1 - alpha:
        grade = max(grade, Grade.DOUBT)
        finding += f" The zones held only {percent(zones.share)} of the agents' paths."
    is_validation = evaluation is model.training.validation
    remedies = (
        "",
        _advice_to_evaluate(is_validation=is_validation),
        advice_to_recalibrate(is_validation=is_validation),
    )
    return Reason(grade, "Intervals", finding, remedies[grade])


def _judge_false_alerts(model: Model, evaluation: Evaluation) -> Reason:
    limit, alerting, noun = (
        model.config.alerts.false_rate,
        model.training.alerting,
        case_noun(model),
    )
    if alerting and alerting.warn_share:
        limit = max(limit, _MOST_ALERTED_FOR_WARNINGS)
    grade, comparison = _compare(evaluation.false_alerts, limit)
    finding = f"On {share_text(evaluation.false_alerts, noun)} that kept the rule, {comparison}."
    is_validation = evaluation is model.training.validation
    remedy = (
        "",
        _advice_to_evaluate(is_validation=is_validation),
        remedy_for_false_alerts(model, is_validation=is_validation),
    )[grade]
    # Rule-keepers say little about a rule that ordinary agents break.
    least_broken = 1 - evaluation.holds.high
    is_noisy = not is_prescriptive(model) and max(least_broken, evaluation.alerted.low) > limit
    if is_noisy and grade != Grade.FAIL:
        share = evaluation.alerted.share or 1 - (evaluation.holds.share or 0)
        grade = Grade.FAIL if least_broken > model.config.alpha else Grade.DOUBT
        finding += f" But {percent(share)} of all {noun}s raised an alert."
        remedy = (
            "If this is ordinary traffic, learn again from it."
            if model.config.formula is None
            else "If this is ordinary traffic, loosen the rule. If not, set 'alerts.when: soon'."
        )
    return Reason(grade, "False alerts", finding, remedy)


def _judge_detection(model: Model, evaluation: Evaluation, caught: float | None) -> Reason:
    warned, alerting = evaluation.warned_in_time, model.training.alerting
    # A user's own formula need not be about what decoys do, so real breaks can stand in for them.
    warns_of_breaks = is_prescriptive(model) and warned.low >= _LEAST_CAUGHT
    grade, findings, remedy = Grade.PASS, [], ""
    if caught is None or not warns_of_breaks:
        grade, of_decoys, remedy = _judge_decoys(model, caught)
        findings.append(of_decoys)
    promised = alerting.warn_share if alerting else None
    in_time = (
        f"The first alert came {model.config.alerts.warn_time:g} s or more ahead for "
        f"{share_text(warned, 'real break')}"
    )
    if promised and warned.high < promised:
        grade, remedy = Grade.FAIL, "Learn again, and give breaks like these with --bad."
        findings.append(f"{in_time}, under the {percent(promised)} promised.")
    elif not promised and warned.high < _LEAST_CAUGHT:
        findings.append(f"{in_time}.")
        if grade != Grade.FAIL:
            grade = Grade.DOUBT
            remedy = "For earlier alerts, and more false ones, set 'alerts.warn_share'."
    elif warned.total and (promised or is_prescriptive(model)):
        findings.append(f"{in_time}.")
    return Reason(grade, "Detection", " ".join(findings), remedy)


def _judge_decoys(model: Model, caught: float | None) -> tuple[Grade, str, str]:
    """Return the grade, the finding and the remedy."""
    if caught is None:
        finding = "There are no decoys (made-up misbehaviour) to try it on."
        return Grade.DOUBT, finding, "Name some kinds in 'search.decoys'."
    needed = f"; {exact_percent(_LEAST_CAUGHT)} is needed" if model.training.objective else ""
    finding = f"Alerts on {percent(caught)} of decoys (real tracks, changed to misbehave){needed}."
    if caught >= _LEAST_CAUGHT:
        return Grade.PASS, finding, ""
    finding += " So the rule lets most odd behaviour pass."
    if model.training.objective:
        return Grade.FAIL, finding, "Draw tighter regions, or write a 'formula' of your own."
    return Grade.DOUBT, finding, "Try it on a recording in which the rule is often broken."


def _advice_to_evaluate(*, is_validation: bool) -> str:
    saved = "The saved model has been adjusted to these tracks too. " if is_validation else ""
    return (
        f"{saved}Run `stl-conformal evaluate` on a new recording: a few hundred tracks usually "
        "settle it."
    )


def _compare(rate: Rate, limit: float) -> tuple[Grade, str]:
    """Grade a rate that should be at most `limit`, and say how it compares."""
    allowed, is_over = f"the {exact_percent(limit)} allowed", (rate.share or 0) > limit
    if rate.low > limit:
        return Grade.FAIL, f"over {allowed}"
    if not rate.total or rate.high > limit * (_BOUND_IF_OVER if is_over else _BOUND_IF_UNDER):
        text = f"over {allowed}, perhaps by chance" if is_over else f"too few to confirm {allowed}"
        return Grade.DOUBT, text
    # A sound model is over its limit in about half of all tests.
    if is_over:
        return Grade.PASS, f"over {allowed}, but no more than chance explains"
    return Grade.PASS, f"within {allowed}"
