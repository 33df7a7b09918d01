"""Fitting an estimator: the scale, the predictor, and the scores of novelty and risk."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.arrays import Ints
from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.calibration import groups_of, score_tracks
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.features import FeatureExtractor, StepFeatures
from stl_conformal_ros.conformal.intervals import corrected_interval
from stl_conformal_ros.conformal.novelty import Novelty
from stl_conformal_ros.conformal.predictors import BUILT_IN, Examples, Predictor, predictor_named
from stl_conformal_ros.conformal.risk import RiskModel, true_margins_ahead
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.conformal.scale import Scale
from stl_conformal_ros.stl import Formula, robustness
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.cases import joined_midway
from stl_conformal_ros.tracks.stepwise import (
    classes_of_tracks,
    lengths_and_starts,
    run_stepwise,
    take_rows,
)
from stl_conformal_ros.tracks.windows import Windows

_MOST_CLASS_FEATURES = 8
# What recorded agents did next can be trusted for longer than going straight on can.
_LOOKAHEADS_LEARNED = 1.5
_LEAST_RISK_UNIT = 0.05  # of the scale's, for where going straight on is never wrong

_log = logging.getLogger(__name__)


def fit_estimator(
    formula: Formula,
    tracks: Sequence[Track],
    signals: Sequence[str],
    group_of_class: Mapping[str, int],
    config: Config,
    rng: np.random.Generator,
) -> Estimator:
    """Fit on tracks, in random order, that calibration will not use. `signals` were recorded."""
    classes = classes_of_tracks(tracks)
    common = tuple(name for name, _ in Counter(classes).most_common(_MOST_CLASS_FEATURES))
    windows, entries = Windows.of(config.tracks.horizon, config.period), config.tracks.entries
    terms = common, config.alerts.lookahead, windows, entries
    rule = RuleSpec(formula, config.regions, config.period, Scale(1, 1), *terms)
    truth = robustness(rule.monitored_formula, tracks, config.regions)
    rule = replace(rule, scale=Scale.fit(truth))
    joined = joined_midway(tracks, config.builder, signals, rng) if rule.covers_joins else []
    # Each track is followed by itself as joined midway, so that no cut parts the two.
    views = list(zip(tracks, *([joined] if joined else []), strict=True))
    cases = [case for pair in views for case in pair]
    features, (lengths, _) = (
        run_stepwise(cases, FeatureExtractor(rule).step),
        lengths_and_starts(cases),
    )
    is_whole = np.arange(len(cases)) % len(views[0]) == 0
    whole, whole_lengths = take_rows(features, np.repeat(is_whole, lengths)), lengths[is_whole]
    novelty = Novelty.fit(whole.motion, whole_lengths, classes)
    groups = groups_of(classes_of_tracks(cases), group_of_class)
    unfitted = Estimator(rule, "", {}, novelty, _fit_risk(rule, whole, whole_lengths))
    training = _Training(unfitted, features, lengths, groups, config, rng)
    if config.predictor == "auto":
        predictor = min(BUILT_IN, key=training.held_out_cost)
    else:
        predictor = predictor_named(config.predictor)
    _log.info("Learning to predict the rule's outcome.")
    return training.fit(predictor, len(cases))


def _fit_risk(rule: RuleSpec, features: StepFeatures, lengths: Ints) -> RiskModel:
    steps = rule.steps(_LOOKAHEADS_LEARNED * rule.lookahead)
    truth = true_margins_ahead(
        features.sure_upper, features.margin_now, features.so_far, lengths, steps
    )
    is_open = (features.sure_lower <= 0) & (features.sure_upper > 0)
    least_unit = _LEAST_RISK_UNIT * rule.scale.unit
    return RiskModel.fit(
        features.steady_motion, features.margin_ahead, truth, is_open, rule.period, least_unit
    )


class _Training:
    """The training steps, from which predictors are fitted and compared."""

    def __init__(
        self,
        unfitted: Estimator,
        features: StepFeatures,
        lengths: Ints,
        groups: Ints,
        config: Config,
        rng: np.random.Generator,
    ) -> None:
        self._unfitted = unfitted
        self._features = features
        self._lengths = lengths
        self._groups = groups
        self._config = config
        self._rng = rng
        self._scale = unfitted.rule.scale
        self._truth = np.repeat(features.so_far[np.cumsum(lengths) - 1], lengths)

    def fit(self, predictor: type[Predictor], count: int) -> Estimator:
        """Fit on the first `count` tracks."""
        rows = slice(int(self._lengths[:count].sum()))
        examples = Examples(
            features=self._features.vector[rows],
            truth=self._scale.warp(self._truth[rows]),
            sure_lower=self._scale.warp(self._features.sure_lower[rows]),
            sure_upper=self._scale.warp(self._features.sure_upper[rows]),
            lengths=self._lengths[:count],
            groups=self._groups[:count],
            alpha=self._config.alpha,
            whole_track=self._config.guarantee == "track",
        )
        arrays = {k: np.asarray(v) for k, v in predictor.fit(examples, self._rng).items()}
        return replace(self._unfitted, predictor_name=predictor.name, predictor_arrays=arrays)

    def held_out_cost(self, predictor: type[Predictor]) -> float:
        """Return on a held-out quarter the mean width, plus the share of keepers not relied on."""
        count = len(self._lengths) * 3 // 8 * 2
        rows, lengths = slice(int(self._lengths[:count].sum()), None), self._lengths[count:]
        features = take_rows(self._features, rows)
        estimator = self.fit(predictor, count)
        estimates = estimator.estimate(features)
        scores = score_tracks(estimator, estimates, lengths, self._config, self._rng)
        correction = np.quantile(scores, 1 - self._config.alpha, keepdims=True)
        lower, upper = corrected_interval(estimates, correction, self._scale)
        not_relied_on = (lower <= 0) & (self._truth[rows] > 0)
        ever_not = np.logical_or.reduceat(not_relied_on, np.cumsum(lengths) - lengths)
        return float((self._scale.warp(upper) - self._scale.warp(lower)).mean() + ever_not.mean())
