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
from stl_conformal_ros.stl.regions import Regions
from stl_conformal_ros.stl.semantics import LOWER, UPPER

_MOST_FORECAST_STEPS = 300
_NEAR_SECONDS, _FAR_SECONDS = 1.0, 3.0
_SMOOTHING_SECONDS = np.array([0.25, 2.0])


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
        self._lookahead = subject.steps(subject.lookahead)
        self._near, self._far = subject.steps(_NEAR_SECONDS), subject.steps(_FAR_SECONDS)
        self._forecast_times = np.arange(1, max(self._far, self._lookahead) + 2) * subject.period
        self._gains = 1 - np.exp(-subject.period / _SMOOTHING_SECONDS)
        self._further = subject.further_signals
        self._classes = np.array(subject.classes, object)
        self._prefixes = Prefixes(subject.formula, subject.regions, subject.period)
        # Each lane's first position, last position, quick velocity and slow velocity.
        self._motion = np.zeros((0, 4, 2))
        self._outlook: Outlook

    def step(
        self, lanes: Ints, indices: Ints, classes: Texts, signals: Mapping[str, Floats]
    ) -> Looks:
        """Add one step to each lane, afresh where its index is 0."""
        motion = self._moved(lanes, indices, np.column_stack([signals["x"], signals["y"]]))
        path = motion[:, 1, :, None] + motion[:, 2, :, None] * self._forecast_times
        forecast = {"x": path[:, 0], "y": path[:, 1]}
        for name in self._further:
            forecast[name] = np.broadcast_to(signals[name][:, None], forecast["x"].shape)
        rule = self._subject.formula
        outlook = self._outlook = self._prefixes.step(lanes, indices, classes, signals, forecast)
        so_far = outlook.if_ended(rule)
        features = np.column_stack(
            [
                self._margin_features(outlook, so_far),
                _motion_features(motion, indices.astype(float) * self._subject.period),
                classes[:, None] == self._classes,
                *(signals[name] for name in self._further),
            ]
        )
        return Looks(
            features,
            motion[:, 1:3].reshape(-1, 4),
            so_far,
            outlook.bound(rule, LOWER),
            outlook.bound(rule, UPPER),
            outlook.bound(rule, UPPER, self._lookahead),
        )

    def culprits(self, looks: Looks) -> Ints:
        """Return the clause at fault in the latest step: the broken one, else the weakest ahead."""
        broken, heading_out = looks.sure_upper <= 0, looks.projected <= 0

        def value_of(clause: Formula) -> Floats:
            value = self._outlook.if_ended(clause, self._near)
            if heading_out.any():
                ahead = self._outlook.bound(clause, UPPER, self._lookahead)
                value = np.where(heading_out, ahead, value)
                value = np.where(broken, self._outlook.bound(clause, UPPER), value)
            return value

        return blame(self._subject.formula, value_of)

    def culprits_if_ended(self) -> Ints:
        """Return the clause at fault if the tracks end with the latest step."""
        return blame(self._subject.formula, self._outlook.if_ended)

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

    def _margin_features(self, outlook: Outlook, so_far: Floats) -> Floats:
        rule, aheads = self._subject.formula, (self._near, self._far)
        margins = self._subject.scale.warp(
            np.column_stack(
                [
                    so_far,
                    outlook.if_begun_lately(rule),
                    *(outlook.if_ended(rule, ahead) for ahead in aheads),
                    *(outlook.if_begun_lately(rule, ahead) for ahead in aheads),
                ]
            )
        )
        changes = margins[:, 1:] - margins[:, [0, 0, 0, 1, 1]]
        return np.column_stack([margins, changes])


def _motion_features(motion: Floats, age: Floats) -> Floats:
    speeds = np.hypot(motion[:, 2:, 0], motion[:, 2:, 1])
    travelled = np.hypot(*(motion[:, 1] - motion[:, 0]).T)
    sizes = np.log(np.column_stack([speeds, travelled, age]) + 0.1)
    return np.column_stack([motion.reshape(-1, 8), speeds[:, 0], age, sizes])
