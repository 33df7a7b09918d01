"""Fitting an estimator: the scale, the precedents, the predictor and the novelty score."""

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
from stl_conformal_ros.conformal.precedents import Precedents
from stl_conformal_ros.conformal.predictors import BUILT_IN, Examples, Predictor, predictor_named
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.conformal.scale import Scale
from stl_conformal_ros.stl import Formula, robustness
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import (
    classes_of_tracks,
    lengths_and_starts,
    run_stepwise,
    take_rows,
)
from stl_conformal_ros.tracks.windows import Windows

_MOST_CLASS_FEATURES = 8

_log = logging.getLogger(__name__)


def fit_estimator(
    formula: Formula,
    tracks: Sequence[Track],
    joined: Sequence[Track],
    group_of_class: Mapping[str, int],
    config: Config,
    rng: np.random.Generator,
) -> Estimator:
    """Fit on tracks, in random order, that calibration will not use, and on any `joined`."""
    classes = classes_of_tracks(tracks)
    common = tuple(name for name, _ in Counter(classes).most_common(_MOST_CLASS_FEATURES))
    windows, entries = Windows.of(config.tracks.horizon, config.period), config.tracks.entries
    terms = common, config.alerts.lookahead, windows, entries
    rule = RuleSpec(formula, config.regions, config.period, Scale(1, 1), *terms)
    truth = robustness(rule.monitored_formula, tracks, config.regions)
    is_learned = config.formula is None
    # Under a floor every break is a miss, and only the contrast objective keeps breaks rare.
    halts = is_learned and config.search.objective == "contrast" and not entries
    rule = replace(rule, scale=Scale.fit(truth, halts=halts))
    # Each track is recorded by itself as joined midway, so that no cut parts the two.
    views = list(zip(tracks, *([joined] if joined else []), strict=True))
    cases = [case for pair in views for case in pair]
    features, (lengths, _) = (
        run_stepwise(cases, FeatureExtractor(rule).step),
        lengths_and_starts(cases),
    )
    is_whole = np.arange(len(cases)) % len(views[0]) == 0
    whole, whole_lengths = take_rows(features, np.repeat(is_whole, lengths)), lengths[is_whole]
    rate = config.alerts.false_rate
    if is_learned:  # it has a rate to keep, of which its breaks need a part too
        precedents = Precedents.fit(whole, whole_lengths, truth > 0, 0.8 * rate, 2).with_room()
    else:
        precedents = Precedents.fit(whole, whole_lengths, truth > 0, rate, 0)
    novelty = Novelty.fit(whole.motion, whole_lengths, classes)
    groups = groups_of(classes_of_tracks(cases), group_of_class)
    unfitted = Estimator(rule, "", {}, precedents, novelty)
    training = _Training(unfitted, features, lengths, groups, config, rng)
    if config.predictor == "auto":
        predictor = min(BUILT_IN, key=training.held_out_cost)
    else:
        predictor = predictor_named(config.predictor)
    _log.info("Fitting the %s predictor on %d tracks.", predictor.name, len(tracks))
    return training.fit(predictor, len(cases))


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
        """Return the mean width on the scale plus the share falsely alerted, on a quarter."""
        count = len(self._lengths) * 3 // 8 * 2
        rows, lengths = slice(int(self._lengths[:count].sum()), None), self._lengths[count:]
        features = take_rows(self._features, rows)
        estimator = self.fit(predictor, count)
        estimates = estimator.estimate(features)
        scores = score_tracks(estimator, estimates, lengths, self._config, self._rng)
        correction = np.quantile(scores, 1 - self._config.alpha, keepdims=True)
        lower, upper = corrected_interval(estimates, correction, self._scale)
        wrongly_alerts = (lower <= 0) & (self._truth[rows] > 0)
        alerted = np.logical_or.reduceat(wrongly_alerts, np.cumsum(lengths) - lengths)
        return float((self._scale.warp(upper) - self._scale.warp(lower)).mean() + alerted.mean())
