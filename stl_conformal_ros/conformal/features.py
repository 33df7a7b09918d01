"""What is known of an agent at each step: the rule's sure bounds, and features to predict from.

Saved predictors depend on these features' order and meaning: a change needs a new model format.
"""

from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.conformal.extrapolation import SignalExtrapolator
from stl_conformal_ros.conformal.motion import PLACE, QUICK, VelocityFilter, coordinates
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.stl.offline.semantics import EXACT, LOWER, UPPER
from stl_conformal_ros.stl.online.blame import ClauseBlame
from stl_conformal_ros.stl.online.prefix import Prefixes
from stl_conformal_ros.stl.online.questions import Question
from stl_conformal_ros.tracks import Steps

_NEAR_SECONDS, _FAR_SECONDS = 1.0, 3.0
_SETTLING_SECONDS = 0.7
# Among the questions:
_SO_FAR, _NEAR, _FROM_NOW, _SURE_LOWER, _SURE_UPPER, _PROJECTED = 0, 2, 4, 6, 7, 8


class StepFeatures(NamedTuple):
    """A row for each look at an agent."""

    features: Floats
    motion: Floats  # x, y, and the smoothed vx, vy
    so_far: Floats  # the robustness if the track ends here
    sure_lower: Floats
    sure_upper: Floats
    projected: Floats  # sure_upper after going straight on for the lookahead
    margin: Floats  # the robustness of the next second alone, going straight on
    has_moved: Bools  # whether the velocity is known


class FeatureExtractor:
    """Follows many tracks, each in a lane that the caller numbers."""

    def __init__(self, rule: RuleSpec) -> None:
        self._rule = rule
        near, far = rule.steps(_NEAR_SECONDS), rule.steps(_FAR_SECONDS)
        questions = [
            Question(EXACT),
            Question(EXACT, with_past=False),
            Question(EXACT, near),
            Question(EXACT, far),
            Question(EXACT, near, with_past=False),
            Question(EXACT, far, with_past=False),
            Question(LOWER),
            Question(UPPER),
            Question(UPPER, rule.steps(rule.lookahead)),
        ]
        self._prefixes = Prefixes(rule.judged, questions, rule.regions, rule.period)
        self._forecast_times: Floats = np.arange(1.0 + self._prefixes.forecast_steps) * rule.period
        self._forecast = SignalExtrapolator(rule.further_signals, self._forecast_times)
        self._classes = np.array(rule.classes, object)[:, None]
        self._motion = VelocityFilter(rule)
        self._blame = ClauseBlame(rule.judged)
        self._settling_steps = rule.steps(_SETTLING_SECONDS) if rule.scale.halts else 0
        self._clauses: list[Floats] = []

    def step(self, steps: Steps) -> StepFeatures:
        """Add one step to each lane, afresh where its index is 0."""
        classes, signals = steps.classes, steps.signals
        vectors, moves = self._motion.step(steps)
        motion = coordinates(vectors[PLACE : QUICK + 1])
        x, y = straight_on = motion[2:, None] * self._forecast_times[:, None]
        straight_on += motion[:2, None]
        ahead = {"x": x, "y": y, **self._forecast.ahead(signals)}
        self._clauses = self._prefixes.step(steps.slots, steps.indices, classes, ahead)
        answers = self._clauses[0]
        margins = self._rule.scale.warp(answers[:_SURE_LOWER])
        features = np.concatenate(
            [
                margins,
                margins[1:4] - margins[0],
                margins[4:] - margins[1],
                *self._motion.features(vectors, steps),
                classes == self._classes,
                *self._forecast.features(signals),
            ]
        )
        # Where false alerts are rationed, a first heading is too noisy to raise one.
        is_young = steps.indices < self._settling_steps
        projected = np.where(is_young, answers[_SURE_UPPER], answers[_PROJECTED])
        bounds = answers[_SURE_LOWER], answers[_SURE_UPPER], projected
        return StepFeatures(
            features.T, motion.T, answers[_SO_FAR], *bounds, answers[_FROM_NOW], moves > 0
        )

    def culprits(self, looks: StepFeatures, rows: Ints) -> Ints:
        """Return two rows: the clauses at fault at some latest looks, and if the tracks end there.

        At fault is the clause that is broken, else about to be, else the weakest just ahead.
        """
        telling = np.where(looks.projected[rows] <= 0, _PROJECTED, _NEAR)
        telling[looks.sure_upper[rows] <= 0] = _SURE_UPPER
        cells = np.concatenate([telling, np.full(len(rows), _SO_FAR)]), np.concatenate([rows, rows])
        return self._blame.culprits(np.array([each[cells] for each in self._clauses])).reshape(
            2, -1
        )
