"""A learned and calibrated rule."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.config import Config
from stl_conformal_ros.conformal.calibration import Calibration, Thresholds
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.forecasting.zone_model import ZoneModel
from stl_conformal_ros.model.training_report import TrainingReport
from stl_conformal_ros.stl import to_text
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.sets import first_few
from stl_conformal_ros.tracks.stepwise import classes_of_tracks
from stl_conformal_ros.tracks.windows import Windows


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedModel:
    """A model before calibration."""

    config: Config
    estimator: Estimator
    training: TrainingReport
    signals: tuple[str, ...]  # what each sample must carry
    topics: tuple[str, ...]
    frame: str | None
    fitted_on: Ints  # the `fingerprints` of the tracks that the rule and the predictor have seen
    examples: Sequence[Track]  # a few calibration tracks, to draw

    @property
    def formula(self) -> str:
        """The rule, phi*, as text."""
        return to_text(self.estimator.rule.formula)

    @property
    def windows(self) -> Windows | None:
        return self.estimator.rule.windows

    def was_fitted_on(self, tracks: Sequence[Track]) -> Bools:
        """Mark the tracks that the rule or the predictor has seen."""
        return np.isin(fingerprints(tracks), self.fitted_on)


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(FittedModel):
    """All that a monitor needs. It comes from `learn`, `recalibrate` or `load_model`.

    Attributes:
        formula: The rule, as text.
        config: The settings that it was learned with, and what learning filled in.

    Its other attributes may change from release to release.

    Example:
        >>> model.formula, model.config.period
        ('always(speed < 3)', 0.2)
    """

    calibration: Calibration
    zone_model: ZoneModel | None = None

    def thresholds_for(self, cases: Sequence[Track]) -> Thresholds:
        """Return the thresholds of each recorded track or window."""
        return self.calibration.thresholds(self.calibration.groups(classes_of_tracks(cases)))

    def zone_widenings(self, tracks: Sequence[Track]) -> Floats:
        """Return for each recorded step the factors on rule-keepers' and on others' zones."""
        return np.ones((sum(map(len, tracks)), 2))


def examples_of(tracks: Sequence[Track]) -> list[Track]:
    """Return as many of some shuffled tracks as a model keeps for its report."""
    return first_few(tracks, 300, 30_000, fewest=1)


def fingerprints(tracks: Sequence[Track]) -> Ints:
    """Return a number for each track that is the same under any agent name or file format."""

    def digest(track: Track) -> bytes:
        values = np.r_[track.start, track.signals["x"], track.signals["y"]].round(5) + 0.0
        return hashlib.blake2b(values.astype("<f8").tobytes(), digest_size=8).digest()

    return np.frombuffer(b"".join(map(digest, tracks)), "<i8")
