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
from stl_conformal_ros.conformal.novelty import Novelty
from stl_conformal_ros.conformal.observer import Looks, Observer, Subject
from stl_conformal_ros.conformal.precedents import Precedents
from stl_conformal_ros.conformal.predictors import BUILT_IN, Examples, Predictor, predictor_named
from stl_conformal_ros.conformal.scale import Scale
from stl_conformal_ros.conformal.score import interval
from stl_conformal_ros.stl import Formula, robustness
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.lockstep import classes_of_tracks, lengths_and_starts, play, take

_MOST_CLASS_FEATURES = 8

_log = logging.getLogger(__name__)


def fit_estimator(
    formula: Formula,
    tracks: Sequence[Track],
    group_of_class: Mapping[str, int],
    config: Config,
    rng: np.random.Generator,
) -> Estimator:
    """Fit on tracks, in random order, that calibration will not use."""
    truth = robustness(formula, tracks, config.regions)
    classes = classes_of_tracks(tracks)
    common = tuple(name for name, _ in Counter(classes).most_common(_MOST_CLASS_FEATURES))
    scale, lookahead = Scale.fit(truth), config.alerts.lookahead
    subject = Subject(formula, config.regions, config.period, scale, common, lookahead)
    looks = play(tracks, Observer(subject).step)
    lengths, _ = lengths_and_starts(tracks)
    precedents = Precedents.fit(looks, lengths, truth > 0, config.alerts.false_rate)
    unfitted = Estimator(subject, "", {}, precedents, Novelty.fit(looks.motion, lengths, classes))
    training = _Training(unfitted, looks, lengths, groups_of(classes, group_of_class), config, rng)
    if config.predictor == "auto":
        predictor = min(BUILT_IN, key=training.held_out_cost)
    else:
        predictor = predictor_named(config.predictor)
    _log.info("Fitting the %s predictor on %d tracks.", predictor.name, len(tracks))
    return training.fit(predictor, len(tracks))


class _Training:
    """The training looks, from which predictors are fitted and compared."""

    def __init__(
        self,
        unfitted: Estimator,
        looks: Looks,
        lengths: Ints,
        groups: Ints,
        config: Config,
        rng: np.random.Generator,
    ) -> None:
        self._unfitted = unfitted
        self._looks = looks
        self._lengths = lengths
        self._groups = groups
        self._config = config
        self._rng = rng
        self._scale = unfitted.subject.scale
        self._truth = np.repeat(looks.so_far[np.cumsum(lengths) - 1], lengths)

    def fit(self, predictor: type[Predictor], count: int) -> Estimator:
        """Fit on the first `count` tracks."""
        rows = slice(int(self._lengths[:count].sum()))
        examples = Examples(
            features=self._looks.features[rows],
            truth=self._scale.warp(self._truth[rows]),
            sure_lower=self._scale.warp(self._looks.sure_lower[rows]),
            sure_upper=self._scale.warp(self._looks.sure_upper[rows]),
            lengths=self._lengths[:count],
            groups=self._groups[:count],
            alpha=self._config.alpha,
            whole_track=self._config.guarantee == "track",
        )
        arrays = {k: np.asarray(v) for k, v in predictor.fit(examples, self._rng).items()}
        return replace(self._unfitted, predictor_name=predictor.name, predictor_arrays=arrays)

    def held_out_cost(self, predictor: type[Predictor]) -> float:
        """Return the mean width on the scale plus the share falsely alerted, on a quarter."""
        count = len(self._lengths) * 3 // 4
        rows, lengths = slice(int(self._lengths[:count].sum()), None), self._lengths[count:]
        looks = take(self._looks, rows)
        estimates = self.fit(predictor, count).estimates(looks, np.zeros(len(looks.so_far)))
        scores = score_tracks(estimates, lengths, self._scale, self._config, self._rng)
        correction = np.quantile(scores, 1 - self._config.alpha, keepdims=True)
        lower, upper = interval(estimates, correction, self._scale)
        wrongly_alerts = (lower <= 0) & (self._truth[rows] > 0)
        alerted = np.logical_or.reduceat(wrongly_alerts, np.cumsum(lengths) - lengths)
        return float((self._scale.warp(upper) - self._scale.warp(lower)).mean() + alerted.mean())
