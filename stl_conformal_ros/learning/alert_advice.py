"""What a model's alerts come to: on its calibration tracks, at other settings, on sample breaks."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.conformal.alert_thresholds import round_slack
from stl_conformal_ros.conformal.quantile import attainable_threshold
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.learning.alert_calibration import risks_in_time
from stl_conformal_ros.learning.model_decoys import decoys_for
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.offline import apply_calibration
from stl_conformal_ros.monitoring.outcomes import lowest_alerting_ends
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import chunks

_OTHER_ALPHAS = (0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
_ENOUGH_BREAKS, _QUANTILES = 15, 25


def with_alert_advice(model: Model, cases: Sequence[Track]) -> Model:
    """Add these figures to the model's training report."""
    alerting, calibration = model.training.alerting, model.calibration
    if alerting is None:
        return model
    # With `alerts.when: ever` the interval decides, so another alpha or more margin would help.
    advises = calibration.alerts_when == "ever" and not (alerting.false_rate or alerting.warn_share)
    alphas = [calibration.alpha, *(a for a in _OTHER_ALPHAS if advises and a > calibration.alpha)]
    models = [replace(model, calibration=replace(calibration, alpha=alpha)) for alpha in alphas]
    parts = []
    for chunk in chunks(cases):
        estimates = model.estimator.estimate_tracks(chunk)
        parts.append([lowest_alerting_ends(apply_calibration(m, chunk, estimates)) for m in models])
    lowest, *at_other_alphas = np.hstack(parts)

    alerting, wanted = (
        replace(alerting, alerted=Rate.of(lowest <= 0)),
        model.config.alerts.false_rate,
    )
    if advises:
        enough = (
            a
            for a, ends in zip(alphas[1:], at_other_alphas, strict=True)
            if np.mean(ends <= 0) <= wanted
        )
        alerting = replace(alerting, alpha_needed=next(enough, None))
        depth, _ = attainable_threshold(-lowest, wanted)
        if alerting.slack_needed is None and depth < math.inf:
            alerting = replace(alerting, slack_needed=round_slack(depth) if depth >= 0 else 0.0)
    if alerting.false_rate and model.estimator.risk:
        alerting = replace(alerting, break_risks=_break_risks(model, cases))
    return replace(model, training=replace(model.training, alerting=alerting))


def _break_risks(model: Model, cases: Sequence[Track]) -> tuple[float, ...]:
    """Sample real breaks, or with too few of those, decoys that veer off as well."""
    risks = risks_in_time(model, cases)[2]
    if len(risks) < _ENOUGH_BREAKS:
        decoys = decoys_for(model, cases, np.random.default_rng(0), ["veer"])
        risks = np.concatenate(
            [risks, *(risks_in_time(model, each)[2] for each in decoys.values())]
        )
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return (
        tuple(np.quantile(risks, levels).round(3).tolist()) if len(risks) >= _ENOUGH_BREAKS else ()
    )
