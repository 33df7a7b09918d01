"""From a fitted model and tracks that it has not seen to a calibrated model."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from stl_conformal_ros.conformal.calibration import (
    CalibrationScores,
    calibrate,
    calibration_scores,
    plan_groups,
)
from stl_conformal_ros.forecasting.forecaster import Forecaster
from stl_conformal_ros.forecasting.sizes import StepScores, calibrate_sizes
from stl_conformal_ros.forecasting.zone_model import ZoneModel
from stl_conformal_ros.learning.alert_calibration import calibrate_alerts
from stl_conformal_ros.learning.zones import zone_scores
from stl_conformal_ros.model import Model, compat
from stl_conformal_ros.model.model import FittedModel
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.by_time import largest_meeting
from stl_conformal_ros.tracks.splits.cases import joined_midway
from stl_conformal_ros.tracks.stepwise import take_rows


@dataclass(frozen=True)
class CalibrationSet:
    """Scored cases, in one or two views: as recorded, and as if first seen midway.

    A robot mostly meets agents midway, so every threshold must be large enough for both views.
    """

    views: Sequence[Sequence[Track]]
    scores: Sequence[CalibrationScores]  # by view
    forecaster: Forecaster | None
    zone_scores: Sequence[StepScores]  # by view

    def subset(self, rows: Sequence[int]) -> "CalibrationSet":
        """Return the set of only some of the cases."""
        return CalibrationSet(
            [[view[row] for row in rows] for view in self.views],
            [take_rows(view, np.asarray(rows)) for view in self.scores],
            self.forecaster,
            [take_rows(view, np.isin(view.owners, rows)) for view in self.zone_scores],
        )


def score_cases(
    model: FittedModel,
    forecaster: Forecaster | None,
    cases: Sequence[Track],
    tracks: Sequence[Track],
    rng: np.random.Generator,
) -> CalibrationSet:
    """Score cases that the model has not seen. If they are windows, `tracks` has their tracks."""
    config = model.config
    views = [cases]
    if model.estimator.rule.covers_joins:
        views.append(joined_midway(cases, config.builder, model.signals, rng))
    scores = [calibration_scores(model.estimator, view, config, rng) for view in views]
    return CalibrationSet(
        views, scores, forecaster, zone_scores(forecaster, model, cases, scores, tracks)
    )


def calibrate_model(
    fitted: FittedModel,
    scored: CalibrationSet,
    bad: Sequence[Track],
    rng: np.random.Generator,
    *,
    may_loosen: bool,
) -> Model:
    """Calibrate the intervals, the zones and the alerts. `bad` has unseen examples of breaks."""
    config, training, cases = fitted.config, fitted.training, scored.views[0]
    groups = plan_groups(training.class_shares, len(cases), config.alpha, training.exempt_classes)
    calibration = calibrate(scored.scores, groups, config)

    zone_model = None
    if scored.forecaster and (sizes := calibrate_sizes(scored.zone_scores, config.alpha)):
        zone_model = ZoneModel(scored.forecaster, sizes)

    if fitted.estimator.risk is None:
        estimator, alerting = compat.recalibrate_old_alerts(
            fitted.estimator,
            training.alerting,
            calibration,
            scored.views,
            config,
            may_loosen=may_loosen,
        )
    else:
        threshold, alerting = calibrate_alerts(
            fitted, cases, scored.scores, bad, rng, may_loosen=may_loosen
        )
        calibration = replace(calibration, risk_threshold=threshold, alerts_when=config.alerts_when)
        estimator = replace(fitted.estimator, rule=fitted.estimator.rule.with_slack(alerting.slack))

    training = replace(training, alerting=alerting)
    if any(measure.is_social for measure in estimator.rule.measures):
        training = replace(training, largest_meeting=largest_meeting(cases))
    fitted = replace(fitted, estimator=estimator, training=training)
    parts = {part.name: getattr(fitted, part.name) for part in fields(FittedModel)}
    return Model(**parts, calibration=calibration, zone_model=zone_model)
