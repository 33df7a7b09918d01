"""What is known of an agent at each step: the rule's sure bounds, and features to predict from.

Saved predictors depend on these features' order and meaning: a change needs a new model format.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints, Texts, grown
from stl_conformal_ros.conformal.scale import Scale
from stl_conformal_ros.stl.blame import blame
from stl_conformal_ros.stl.formula import Formula, signals_of
from stl_conformal_ros.stl.prefix import Outlook, Prefixes
from stl_conformal_ros.stl.questions import Question
from stl_conformal_ros.stl.regions import Regions
from stl_conformal_ros.stl.semantics import EXACT, LOWER, UPPER

_MOST_FORECAST_STEPS = 300
_NEAR_SECONDS, _FAR_SECONDS = 1.0, 3.0
_SMOOTHING_SECONDS = np.array([0.25, 2.0])
_SO_FAR, _NEAR, _SURE_LOWER, _SURE_UPPER, _PROJECTED = 0, 2, 6, 7, 8  # among the questions


class Looks(NamedTuple):
    """A row for each look at an agent."""

    features: Floats
    motion: Floats  # x, y, and the smoothed vx, vy
    so_far: Floats  # the robustness if the track ends here
    sure_lower: Floats
    sure_upper: Floats
    projected: Floats  # sure_upper after going straight on for the lookahead


@dataclass(frozen=True)
class Subject:
    """The rule under watch, and the terms in which agents are described."""

    formula: Formula
    regions: Regions
    period: float
    scale: Scale
    classes: tuple[str, ...]
    lookahead: float  # in seconds

    def steps(self, seconds: float) -> int:
        """Return a span of the forecast in whole steps."""
        return min(_MOST_FORECAST_STEPS, math.ceil(seconds / self.period - 1e-9))

    @property
    def further_signals(self) -> list[str]:
        return sorted(signals_of(self.formula) - {"x", "y"})


class Observer:
    """Follows many tracks, each in a lane that the caller numbers."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        near, far = subject.steps(_NEAR_SECONDS), subject.steps(_FAR_SECONDS)
        questions = [
            Question(EXACT),
            Question(EXACT, with_past=False),
            Question(EXACT, near),
            Question(EXACT, far),
            Question(EXACT, near, with_past=False),
            Question(EXACT, far, with_past=False),
            Question(LOWER),
            Question(UPPER),
            Question(UPPER, subject.steps(subject.lookahead)),
        ]
        self._prefixes = Prefixes(subject.formula, questions, subject.regions, subject.period)
        self._forecast_times = np.arange(1 + self._prefixes.forecast_steps) * subject.period
        self._gains = 1 - np.exp(-subject.period / _SMOOTHING_SECONDS)
        self._further = subject.further_signals
        self._classes = np.array(subject.classes, object)
        # Each lane's first position, last position, quick velocity and slow velocity.
        self._motion = np.zeros((0, 4, 2))
        self._outlook: Outlook

    def step(
        self, lanes: Ints, indices: Ints, classes: Texts, signals: Mapping[str, Floats]
    ) -> Looks:
        """Add one step to each lane, afresh where its index is 0."""
        motion = self._moved(lanes, indices, np.column_stack([signals["x"], signals["y"]]))
        # The forecast goes straight on. Stored a step at a time, as it is scanned in that order.
        x, y = motion[:, 1].T[:, None] + motion[:, 2].T[:, None] * self._forecast_times[:, None]
        ahead = {"x": x.T, "y": y.T}
        for name in self._further:
            ahead[name] = signals[name][None].repeat(len(x), axis=0).T
        self._outlook = self._prefixes.step(lanes, indices, classes, ahead)
        answers = self._outlook.answers(self._subject.formula)
        margins = self._subject.scale.warp(answers[:_SURE_LOWER]).T
        features = np.column_stack(
            [
                margins,
                margins[:, 1:] - margins[:, [0, 0, 0, 1, 1]],
                _motion_features(motion, indices.astype(float) * self._subject.period),
                classes[:, None] == self._classes,
                *(signals[name] for name in self._further),
            ]
        )
        return Looks(
            features, motion[:, 1:3].reshape(-1, 4), answers[_SO_FAR], *answers[_SURE_LOWER:]
        )

    def culprits(self, looks: Looks) -> Ints:
        """Return two rows: the clauses at fault at the latest step, and if the tracks end there.

        At fault is the clause that is broken, else about to be, else the weakest just ahead.
        """
        telling = np.where(looks.projected <= 0, _PROJECTED, _NEAR)
        telling[looks.sure_upper <= 0] = _SURE_UPPER
        rows = np.concatenate([telling, np.full(len(telling), _SO_FAR)])
        cells = rows * len(telling) + np.arange(len(rows)) % len(telling)
        culprits = blame(
            self._subject.formula,
            lambda clause, sign: self._outlook.answers(clause, sign).take(cells),
        )
        return culprits.reshape(2, -1)

    def _moved(self, lanes: Ints, indices: Ints, positions: Floats) -> Floats:
        self._motion = grown(self._motion, int(lanes.max()) + 1, 0.0)
        motion = self._motion[lanes]
        if (begins := indices == 0).any():
            motion[begins] = 0.0
            motion[begins, :2] = positions[begins, None]
        velocity = (positions - motion[:, 1]) / self._subject.period
        # A plain mean at first, so that a young track's velocity is not biased toward zero.
        gains = np.maximum(self._gains, 1 / np.maximum(indices, 1)[:, None])
        motion[:, 2:] += gains[:, :, None] * (velocity[:, None] - motion[:, 2:])
        motion[:, 1] = positions
        self._motion[lanes] = motion
        return motion


def _motion_features(motion: Floats, age: Floats) -> Floats:
    speeds = np.hypot(motion[:, 2:, 0], motion[:, 2:, 1])
    travelled = np.hypot(*(motion[:, 1] - motion[:, 0]).T)
    sizes = np.log(np.column_stack([speeds, travelled, age]) + 0.1)
    return np.column_stack([motion.reshape(-1, 8), speeds[:, 0], age, sizes])
