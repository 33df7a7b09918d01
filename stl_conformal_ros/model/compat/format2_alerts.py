"""How `recalibrate` sets the alerts of a format 2 model.

To keep a false rate, a learned rule gives way in one fixed order. First the precedents excuse more
courses, up to a widest radius. Then the rule is loosened by a slack. A track's score is how far
along that way its last alert ends, and the conformal quantile of the scores is far enough.

The lower ends depend on a correction from these same tracks. Had the new track taken part, each
track's correction from all the others would make the scores exchangeable. That is at most one
rank above the correction in use, and scores rise with it. So they are taken at that rank.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, Texts
from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.alert_thresholds import (
    breakers_needed,
    first_true,
    highest_until,
    round_slack,
    steps_of_notice,
)
from stl_conformal_ros.conformal.calibration import Calibration
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.quantile import attainable_threshold, conformal_quantile
from stl_conformal_ros.model.compat.format2 import Format2Estimator
from stl_conformal_ros.model.training_report import Alerting
from stl_conformal_ros.tracks import Steps, Track
from stl_conformal_ros.tracks.stepwise import (
    chunks,
    classes_of_tracks,
    lengths_and_starts,
    run_stepwise,
)

_ROUNDING = 1e-6


class _Steps(NamedTuple):
    raw_lower: Floats
    ceiling: Floats
    sure_lower: Floats
    sure_upper: Floats
    so_far: Floats
    safety: Floats
    radius: Floats  # of the precedents, beyond which this step's course raises no alert


class _Tracks(NamedTuple):
    classes: Texts
    raw_lower: Floats  # the least at any step that could alert
    ceiling: Floats  # likewise
    radius: Floats  # the largest
    truth: Floats
    deadline: Ints  # the last step at which a warning is in time
    safety: Floats  # the least up to that step


def recalibrate_old_alerts(
    estimator: Estimator,
    earlier: Alerting | None,
    calibration: Calibration,
    views: Sequence[Sequence[Track]],
    config: Config,
    *,
    may_loosen: bool,
) -> tuple[Estimator, Alerting | None]:
    """Return an older format's estimator with its alerts set, and what is promised of them."""
    if not isinstance(estimator, Format2Estimator):
        return estimator, None
    is_learned, share = config.formula is None, config.alerts.warn_share
    widest = estimator.precedents.widened() if is_learned else estimator.precedents
    summaries = [_summary(replace(estimator, precedents=widest), view, config) for view in views]
    alerting = Alerting(slack=estimator.rule.slack)
    if share is not None:
        whole = summaries[0]
        safety = whole.safety[(whole.truth <= 0) & (whole.deadline >= 0)]
        alerting = replace(alerting, breakers=len(safety))
        if len(safety) >= breakers_needed(share):
            least = conformal_quantile(safety, round(1 - share, 12))
            return replace(estimator, least_safety=least), replace(alerting, warn_share=share)
        if earlier and earlier.warn_share:
            return estimator, earlier  # it rests on the earlier breakers alone, so it stands

    score, rate = max(
        attainable_threshold(
            _scores(estimator, calibration, each, widest.radius), config.alerts.false_rate
        )
        for each in summaries
    )
    slack = 0.0 if score < 0 else round_slack(score)
    if math.isinf(slack):
        return estimator, alerting
    if not is_learned or (slack and not may_loosen):
        return estimator, replace(alerting, slack_needed=slack)
    radius = widest.radius + (score + _ROUNDING if score < 0 else 0)
    precedents = replace(widest, radius=max(radius, estimator.precedents.radius))
    rule = estimator.rule.with_slack(estimator.rule.slack + slack)
    alerting = replace(alerting, slack=rule.slack, false_rate=rate, slack_needed=0.0)
    return replace(estimator, rule=rule, precedents=precedents), alerting


def _scores(
    estimator: Format2Estimator, calibration: Calibration, tracks: _Tracks, widest: float
) -> Floats:
    """Return how far under zero a track's lower end gets, or else how much radius it can spare."""
    # Below 0 a correction can cross the ends, and is then dropped.
    by_group = calibration.corrections_at(calibration.alpha, ranks_up=1).clip(min=0)
    corrections, settled = by_group[calibration.groups(tracks.classes)], np.isinf(tracks.raw_lower)
    lowered = np.where(settled, 0, tracks.raw_lower) - corrections
    warped = np.maximum(lowered, estimator.floor(corrections)) - _ROUNDING
    lower = np.minimum(estimator.rule.scale.unwarp_lower(warped), tracks.ceiling)
    return np.where(~settled & (lower <= 0), -lower, np.minimum(tracks.radius - widest, -_ROUNDING))


def _summary(estimator: Format2Estimator, tracks: Sequence[Track], config: Config) -> _Tracks:
    extractor, parts = estimator.feature_extractor(), []

    def step(steps: Steps) -> _Steps:
        features = extractor.step(steps)
        found = estimator.estimate(features)
        _, radius = estimator.precedents.ceiling(features, estimator.rule.slack, graded=True)
        bounds = found.sure_lower, found.sure_upper, found.so_far
        return _Steps(
            found.raw_lower, found.ceiling, *bounds, estimator.safety(features, found), radius
        )

    for chunk in chunks(tracks):
        steps, (lengths, starts) = run_stepwise(chunk, step), lengths_and_starts(chunk)
        ends = np.where(steps.sure_lower > 0, np.inf, [steps.raw_lower, steps.ceiling])
        raw_lower, ceiling = np.minimum.reduceat(ends, starts, axis=1)
        truth = steps.so_far[starts + lengths - 1]
        deadline = first_true(steps.sure_upper <= 0, lengths)
        deadline -= steps_of_notice(config.alerts.warn_time, config.period)
        parts.append(
            _Tracks(
                classes=classes_of_tracks(chunk),
                raw_lower=raw_lower,
                ceiling=np.minimum(ceiling, truth),  # a track may end broken
                radius=np.maximum.reduceat(steps.radius, starts),
                truth=truth,
                deadline=deadline,
                safety=-highest_until(-steps.safety, deadline, lengths),
            )
        )
    return _Tracks(*map(np.concatenate, zip(*parts, strict=True)))
