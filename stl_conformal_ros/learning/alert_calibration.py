"""Setting a model's risk threshold and slack, and saying what they promise.

The slack is the amount by which every test of a learned rule is loosened. `learn` finds it, and
`recalibrate --loosen` may find another, which is never under the `learned_slack` of `learn`.
The statistics are in `conformal.alert_thresholds`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.conformal.alert_thresholds import (
    AlertThreshold,
    breakers_needed,
    first_true,
    highest_until,
    least_useful_threshold,
    steps_of_notice,
    threshold_and_slack,
    threshold_for_keepers,
    threshold_for_warnings,
)
from stl_conformal_ros.conformal.calibration import CalibrationScores
from stl_conformal_ros.model.model import FittedModel
from stl_conformal_ros.model.training_report import Alerting
from stl_conformal_ros.stl import robustness
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.cases import joined_midway
from stl_conformal_ros.tracks.stepwise import chunks, lengths_and_starts

_TRACKS_TO_CHECK = 500


def calibrate_alerts(
    model: FittedModel,
    cases: Sequence[Track],
    views: Sequence[CalibrationScores],
    bad: Sequence[Track],
    rng: np.random.Generator,
    *,
    may_loosen: bool,
) -> tuple[float, Alerting]:
    """Return the risk threshold, and an `Alerting` with the slack and with what is promised.

    `views` are the scores of `cases`: as recorded, and then as first seen midway. The promises hold
    for each. `bad` are examples of breaks, for `alerts.warn_share`.
    """
    config, earlier = model.config, model.training.alerting
    learned_slack = earlier.learned_slack if earlier else 0.0
    alerting = Alerting(slack=model.estimator.rule.slack, learned_slack=learned_slack)
    if config.alerts.warn_share is not None:
        alerting = _promise_warnings(model, alerting, [*cases, *bad], config.alerts.warn_share, rng)

    # A written rule is never loosened. Nor is one with promised warnings: they were calibrated on
    # its breakers, and a slack would change who those are.
    is_fixed = config.formula is not None or alerting.warn_share is not None
    loosening = None if is_fixed else _loosening(model, cases, views, learned_slack)
    if loosening and may_loosen:
        threshold, slack, rate = loosening
        alerting = replace(alerting, slack=slack, false_rate=rate, slack_needed=0.0)
        alerting = replace(alerting, learned_slack=learned_slack if earlier else slack)
    else:
        by_view = [
            threshold_for_keepers(v.risk[v.truth > 0], config.alerts.false_rate) for v in views
        ]
        threshold, rate = max(each.risk for each in by_view), max(each.rate for each in by_view)
        needed = max(0.0, round(loosening.slack - alerting.slack, 12)) if loosening else None
        alerting = replace(alerting, false_rate=rate, keepers_only=True, slack_needed=needed)
    threshold = max(threshold, _least_threshold(model, views[0], alerting.slack))

    if alerting.warn_threshold is not None:
        return min(threshold, alerting.warn_threshold), replace(alerting, false_rate=None)
    if config.alerts_when == "ever":
        return threshold, replace(alerting, false_rate=None, slack_needed=None)
    return threshold, alerting


def _least_threshold(model: FittedModel, tracks: CalibrationScores, slack: float) -> float:
    """Return the threshold under which alerts would not be worth acting on.

    Risks are predicted for the rule with no slack. So a loosened rule alerts only from the risk of
    crossing the old edge by the slack.
    """
    rule, risk = model.estimator.rule, model.estimator.risk
    assert risk is not None
    truth = tracks.truth - rule.slack + slack
    least = least_useful_threshold(tracks.risk, truth, is_learned=model.config.formula is None)
    if slack or not rule.lookahead:
        return max(least, float(risk.scale.warp(np.array(slack))))
    return least


def _loosening(
    model: FittedModel,
    cases: Sequence[Track],
    views: Sequence[CalibrationScores],
    least_slack: float,
) -> AlertThreshold | None:
    """Return the threshold and slack that keep alerts on all tracks to the rate, if any do."""
    rule, risk, found = model.estimator.rule, model.estimator.risk, []
    assert risk is not None
    for view in views:
        truth = view.truth - rule.slack + least_slack
        each = threshold_and_slack(
            view.risk, truth, model.config.alerts.false_rate, risk.scale.unit
        )
        if each is None:
            return None
        found.append(each)
    threshold, extra_slack, rate = np.max(found, axis=0).tolist()
    if math.isinf(extra_slack):
        return None
    slack = round(least_slack + extra_slack, 12)
    # Undefined arithmetic has the robustness 0 however a rule is loosened.
    before, after = (
        robustness(each.monitored_formula, cases[:_TRACKS_TO_CHECK], each.regions) - each.slack
        for each in (rule, rule.with_slack(slack))
    )
    return AlertThreshold(threshold, slack, rate) if np.allclose(before, after) else None


def _promise_warnings(
    model: FittedModel,
    alerting: Alerting,
    tracks: Sequence[Track],
    share: float,
    rng: np.random.Generator,
) -> Alerting:
    """Calibrate on the breakers as recorded, and as first seen at a random step still in time."""
    breakers, deadlines, risks = risks_in_time(model, tracks)
    views = [risks]
    if breakers and model.estimator.rule.covers_joins:
        joined = joined_midway(
            breakers, model.config.builder, model.signals, rng, deadlines.tolist()
        )
        views.append(risks_in_time(model, joined)[2])
    count = min(map(len, views))
    if count >= breakers_needed(share):
        threshold = min(threshold_for_warnings(view, share) for view in views)
        return replace(alerting, breakers=count, warn_share=share, warn_threshold=threshold)
    if (earlier := model.training.alerting) and earlier.warn_share:
        return earlier  # it rests on the earlier breakers alone, so it stands
    return replace(alerting, breakers=count)


def risks_in_time(model: FittedModel, tracks: Sequence[Track]) -> tuple[list[Track], Ints, Floats]:
    """Return the breakers seen in time to warn, the last such step, and the risk by then."""
    notice = steps_of_notice(model.config.alerts.warn_time, model.config.period)
    breakers, deadlines, risks = [], [], []
    for chunk in chunks(tracks):
        estimates, (lengths, starts) = (
            model.estimator.estimate_tracks(chunk),
            lengths_and_starts(chunk),
        )
        last_steps = first_true(estimates.sure_upper <= 0, lengths) - notice
        rows = np.flatnonzero((estimates.so_far[starts + lengths - 1] <= 0) & (last_steps >= 0))
        breakers += [chunk[row] for row in rows]
        deadlines.append(last_steps[rows])
        risks.append(highest_until(estimates.risk, last_steps, lengths)[rows])
    return breakers, np.concatenate(deadlines), np.concatenate(risks)
