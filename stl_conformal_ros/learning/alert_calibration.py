"""Calibrating a fitted model: its intervals, and then either its false alerts or its warnings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.calibration import (
    CalibrationScores,
    calibrate,
    calibration_scores,
    plan_groups,
)
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.false_alerts import depths, leeway_needed
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.conformal.warn_share import breaker_scores, breakers_needed, least_safety
from stl_conformal_ros.model import Model, compat
from stl_conformal_ros.model.training_report import Alerting
from stl_conformal_ros.monitoring.evaluation import outcomes_on
from stl_conformal_ros.stl import robustness
from stl_conformal_ros.stl.syntax.rewriting import loosened
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.by_time import largest_meeting
from stl_conformal_ros.tracks.splits.cases import joined_midway

_OTHER_ALPHAS = (0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
_TRACKS_TO_CHECK = 500


def covers_joins(config: Config) -> bool:
    """Tell whether tracks may be first seen midway. Rolling windows begin anywhere as it is."""
    return not config.tracks.entries and config.tracks.horizon is None


def score_views(
    model: Model, cases: Sequence[Track], rng: np.random.Generator
) -> list[CalibrationScores]:
    """Score the cases as they are, and where that is covered, as joined midway."""
    views = [cases]
    if covers_joins(model.config) and not model.estimator.rule.entries:
        views.append(joined_midway(cases, model.config.builder, model.signals, rng))
    return [calibration_scores(_most_lenient(model), view, model.config, rng) for view in views]


def calibrated(
    model: Model,
    cases: Sequence[Track],
    views: Sequence[CalibrationScores],
    bad: Sequence[Track] = (),
    *,
    may_loosen: bool,
) -> Model:
    """Return the model calibrated on the `views` of unseen cases, and on unseen bad examples."""
    config, facts = model.config, model.training
    groups = plan_groups(facts.class_shares, len(cases), config.alpha, facts.exempt_classes)
    model = replace(model, calibration=calibrate(views, groups, config))
    if not compat.has_alert_calibration(model.estimator):
        return model
    alerting = Alerting(alerted=Rate())
    if config.alerts.warn_share is not None:
        model, alerting = _with_warnings(model, [*cases, *bad], config.alerts.warn_share)
    if alerting.warn_share is None:
        model, alerting = _with_false_rate(model, alerting, cases, views, may_loosen=may_loosen)
    alerting = replace(alerting, slack=model.estimator.rule.scale.centre)
    if any(measure.is_social for measure in model.estimator.rule.measures):
        facts = replace(facts, largest_meeting=largest_meeting(cases))
    return replace(model, training=replace(facts, alerting=alerting))


def with_share_alerted(model: Model, cases: Sequence[Track]) -> Model:
    """Add to a calibrated model's facts how many of its cases it alerts on."""
    if model.training.alerting is None:
        return model
    alerted = Rate.of(outcomes_on(model, cases)[0].ever_alerted)
    alerting = replace(model.training.alerting, alerted=alerted)
    return replace(model, training=replace(model.training, alerting=alerting))


def _with_warnings(model: Model, tracks: Sequence[Track], share: float) -> tuple[Model, Alerting]:
    """The rule is not loosened as well, or these tracks would choose which of them break it."""
    scores = breaker_scores(model.estimator, tracks, model.config.alerts.warn_time)
    if len(scores) >= breakers_needed(share):
        estimator = replace(model.estimator, least_safety=least_safety(scores, share))
        alerting = Alerting(alerted=Rate(), breakers=len(scores), warn_share=share)
        return replace(model, estimator=estimator), alerting
    if model.training.alerting and model.training.alerting.warn_share:
        return (
            model,
            model.training.alerting,
        )  # it rests on the earlier breakers alone, so it stands
    return model, Alerting(alerted=Rate(), breakers=len(scores))


def _with_false_rate(
    model: Model,
    alerting: Alerting,
    cases: Sequence[Track],
    views: Sequence[CalibrationScores],
    *,
    may_loosen: bool,
) -> tuple[Model, Alerting]:
    scale, wanted = model.estimator.rule.scale, model.config.alerts.false_rate
    precedents, widest = model.estimator.precedents, _most_lenient(model).precedents.radius
    radius, slack, rate = leeway_needed(views, model.calibration, scale, widest, wanted)
    if math.isinf(slack) or not _moves_by(slack, model.estimator, cases[:_TRACKS_TO_CHECK]):
        return model, replace(alerting, alpha_needed=_alpha_needed(model, views))
    if _may_give_way(model) and (may_loosen or not slack):
        precedents = replace(precedents, radius=max(radius, precedents.radius))
        estimator = replace(_loosened(model.estimator, slack), precedents=precedents)
        return replace(model, estimator=estimator), replace(
            alerting, false_rate=rate, slack_needed=0.0
        )
    return model, replace(alerting, slack_needed=slack, alpha_needed=_alpha_needed(model, views))


def _may_give_way(model: Model) -> bool:
    """A user's own formula is watched as it is."""
    return model.training.objective is not None and compat.has_alert_calibration(model.estimator)


def _most_lenient(model: Model) -> Estimator:
    if not _may_give_way(model):
        return model.estimator
    return replace(model.estimator, precedents=model.estimator.precedents.widened())


def _loosened(estimator: Estimator, slack: float) -> Estimator:
    rule = estimator.rule
    scale = replace(rule.scale, centre=round(rule.scale.centre + slack, 12))
    rule = replace(rule, formula=loosened(rule.formula, slack), scale=scale)
    return replace(estimator, rule=rule)


def _moves_by(slack: float, estimator: Estimator, tracks: Sequence[Track]) -> bool:
    """Undefined arithmetic has the robustness 0 however a rule is loosened."""
    before, after = (
        robustness(each.rule.monitored_formula, tracks, each.rule.regions)
        for each in (estimator, _loosened(estimator, slack))
    )
    return bool(np.allclose(before + slack, after))


def _alpha_needed(model: Model, views: Sequence[CalibrationScores]) -> float | None:
    """Return the least usual alpha at which few enough of these tracks would be alerted on."""
    calibration, tracks = model.calibration, views[0]
    groups, scale = calibration.groups(tracks.classes), model.estimator.rule.scale
    for alpha in (each for each in _OTHER_ALPHAS if each > calibration.alpha):
        alerted = depths(tracks, calibration.corrections_at(alpha)[groups], scale) >= 0
        if alerted.mean() <= model.config.alerts.false_rate:
            return alpha
    return None
