"""Whether a model is fit to deploy, and why, in three lines."""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Evaluation
from stl_conformal_ros.reporting.warnings import is_prescriptive, warnings_of
from stl_conformal_ros.reporting.wording import percent, rate_text
from stl_conformal_ros.tracks.splits.cases import MOST_CUT_SHARE

_LEAST_CAUGHT = 0.25
_MOST_ALERTED_FOR_WARNINGS = 0.25  # `alerts.warn_share` gives up the false-alert rate
_TOO_VAGUE = 3  # an upper bound of so many times the limit shows nothing


class Grade(IntEnum):
    PASS = 0
    DOUBT = 1
    FAIL = 2


class Reason(NamedTuple):
    grade: Grade
    topic: str
    text: str


class Verdict(NamedTuple):
    grade: Grade
    headline: str
    reasons: tuple[Reason, Reason, Reason]


def verdict_on(
    model: Model, evaluation: Evaluation, caught: float | None, *, is_unseen: bool
) -> Verdict:
    """Judge by figures from tracks that the model has or has not seen, and decoys `caught`."""
    reasons = (
        _intervals(model, evaluation, is_unseen),
        _alerts(model, evaluation),
        _catches(model, evaluation, caught),
    )
    grade = max(reason.grade for reason in reasons)
    if grade == Grade.PASS and _has_grave_warnings(model):
        return Verdict(Grade.DOUBT, "Not shown fit to deploy: read the warnings", reasons)
    headlines = "Fit to deploy in traffic like this", "Not shown fit to deploy", "Not fit to deploy"
    return Verdict(grade, headlines[grade], reasons)


def _has_grave_warnings(model: Model) -> bool:
    """The validation gives way to the figures judged here, and blips only narrow the scope."""
    counts = model.training.census
    if counts and counts.cut_tracks > MOST_CUT_SHARE * (counts.tracks - counts.blips):
        return True
    return bool(
        warnings_of(replace(model, training=replace(model.training, validation=None, census=None)))
    )


def _intervals(model: Model, evaluation: Evaluation, is_unseen: bool) -> Reason:
    alpha, by_track = model.config.alpha, model.config.guarantee == "track"
    missed = evaluation.missed_tracks if by_track else evaluation.missed_looks
    grade, finding = _against(missed, alpha, f"alpha {alpha:g}")
    if grade == Grade.FAIL:
        finding += " Recalibrate on a recent recording."
    elif evaluation.drift:
        grade, finding = Grade.FAIL, ", and the tracks have drifted. Recalibrate or learn again."
    elif not is_unseen:
        grade, finding = Grade.DOUBT, ", but the model has seen some. Report on a new recording."
    for name, rate in evaluation.missed_tracks_by_class.items():
        if grade != Grade.FAIL and by_track and rate.low > alpha:
            grade = Grade.DOUBT
            finding += f" Of class {name!r}, {percent(rate.share)} are missed."
    zones = evaluation.zones.everyone.held if evaluation.zones else Rate()
    if zones.high < 1 - alpha:
        grade = max(grade, Grade.DOUBT)
        finding += f" The zones hold only {percent(zones.share)} of paths."
    if evaluation.blips:
        finding += f" Blips ({evaluation.blips:,}) have no guarantee."
    unit = "Looks" if not by_track else "Windows" if model.windows else "Tracks"
    return Reason(grade, "Intervals", f"{unit} missed: {rate_text(missed)}{finding}")


def _alerts(model: Model, evaluation: Evaluation) -> Reason:
    limit, alerting = model.config.alerts.false_rate, model.training.alerting
    wanted = f"the {percent(limit)} asked for"
    if alerting and alerting.warn_share:
        limit = max(limit, _MOST_ALERTED_FOR_WARNINGS)
        wanted = percent(limit)
    grade, finding = _against(evaluation.false_alerts, limit, wanted)
    text = f"Rule-keepers alerted on: {rate_text(evaluation.false_alerts)}{finding}"
    if grade == Grade.FAIL:
        is_ever = model.calibration.alerts_when == "ever"
        fix = "Set 'alerts.when: soon', and learn again." if is_ever else "Recalibrate."
        return Reason(grade, "Alerts", f"{text} {fix}")
    # Rule-keepers say little about a rule that ordinary agents break.
    if (
        not is_prescriptive(model)
        and max(1 - evaluation.holds.high, evaluation.alerted.low) > limit
    ):
        share = evaluation.alerted.share or 1 - (evaluation.holds.share or 0)
        grade = Grade.FAIL if 1 - evaluation.holds.high > model.config.alpha else Grade.DOUBT
        text += f" But {percent(share)} of all tracks alert: too many, if this is ordinary traffic."
    return Reason(grade, "Alerts", text)


def _catches(model: Model, evaluation: Evaluation, caught: float | None) -> Reason:
    grade, text = Grade.DOUBT, "There are no decoys to try it on: see 'search.decoys'."
    if caught is not None:
        grade, text = Grade.PASS, f"It alerts on {percent(caught)} of decoys."
    has_real_breaks = is_prescriptive(model) and evaluation.warned_in_time.total
    if caught is not None and caught < _LEAST_CAUGHT and not has_real_breaks:
        # A user's own formula need not be about what decoys do.
        grade = Grade.FAIL if model.training.objective else Grade.DOUBT
        text = f"It alerts on only {percent(caught)} of decoys, so most odd behaviour passes."
    warned, alerting = evaluation.warned_in_time, model.training.alerting
    if warned.total:
        text += (
            f" It warned of {percent(warned.share)} of {warned.total} real breaks "
            f"{model.config.alerts.warn_time:g} s ahead, among agents seen for that long."
        )
    promised = alerting.warn_share if alerting else None
    if not promised and warned.high < _LEAST_CAUGHT:
        grade, text = max(grade, Grade.DOUBT), f"{text} For more, set 'alerts.warn_share'."
    if promised and warned.high < promised:
        grade, text = (
            Grade.FAIL,
            f"{text} That is under the {percent(promised)} promised.",
        )
    return Reason(grade, "Catches", text)


def _against(rate: Rate, limit: float, name: str) -> tuple[Grade, str]:
    """Grade a rate that should be at most `limit`, and end the sentence that gives it."""
    if rate.low > limit:
        return Grade.FAIL, f", over {name}."
    if (rate.share or 0) > limit:
        return Grade.DOUBT, f", over {name}, which may be chance. Check on another recording."
    if rate.high > _TOO_VAGUE * limit or not rate.total:
        return Grade.DOUBT, f", too few to check against {name}. Record more."
    return Grade.PASS, f", within {name}."
