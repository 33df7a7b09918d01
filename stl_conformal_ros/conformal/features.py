"""What is known of an agent at each step: the rule's sure bounds, and features to predict from.

Saved predictors depend on these features' order and meaning: a change needs a new model format.
"""

from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints, SlotArray
from stl_conformal_ros.conformal.extrapolation import SignalExtrapolator
from stl_conformal_ros.conformal.motion import PLACE, QUICK, SLOW, VelocityFilter, coordinates
from stl_conformal_ros.conformal.novelty import Novelty
from stl_conformal_ros.conformal.risk import RiskModel, margin_ahead
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.stl.offline.semantics import EXACT, LOWER, UPPER
from stl_conformal_ros.stl.online.blame import ClauseBlame
from stl_conformal_ros.stl.online.prefix import Prefixes
from stl_conformal_ros.stl.online.questions import Question
from stl_conformal_ros.tracks import Steps

_NEAR_SECONDS, _FAR_SECONDS = 1.0, 3.0
# The risk falls by at most this much a second, so that one calm step does not end an alert.
_RISK_DECAY = 0.3
# The rows of the answers, in the order in which `FeatureExtractor` asks its questions.
_SO_FAR, _NEAR, _NEXT_SECOND = 0, 2, 4
_SURE_LOWER, _SURE_UPPER, _PROJECTED, _NOW_ALONE, _AHEAD_ALONE = range(6, 11)


class StepFeatures(NamedTuple):
    """What is known of an agent at a step. Each array has a row a step."""

    vector: Floats  # the predictor's input
    motion: Floats  # x, y, and the smoothed vx, vy
    steady_motion: Floats  # the same with a velocity that a tracker's noise moves less
    so_far: Floats  # the robustness if the track ends here
    sure_lower: Floats  # bounds on the final robustness that hold however the track goes on
    sure_upper: Floats
    projected: Floats  # sure_upper after going straight on for the lookahead
    margin: Floats  # the robustness of the next second alone, going straight on
    margin_now: Floats  # sure_upper for this step alone
    margin_ahead: Floats  # the least margin within the lookahead, going straight on
    novelty: Floats  # how unlike the recorded agents it is
    risk: Floats  # that it breaks the rule soon; -inf where it no longer can


class FeatureExtractor:
    """Computes the features of many tracks, one step at a time.

    Without `novelty` or `risk`, as while they are being fitted, that score is -inf.
    """

    def __init__(
        self, rule: RuleSpec, novelty: Novelty | None = None, risk: RiskModel | None = None
    ) -> None:
        self._rule = rule
        self._novelty = novelty
        self._risk = risk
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
            Question(UPPER, with_past=False),
            Question(UPPER, rule.steps(rule.lookahead), with_past=False),
        ]
        self._prefixes = Prefixes(rule.monitored_formula, questions, rule.regions, rule.period)
        self._seconds_ahead: Floats = np.arange(1.0 + self._prefixes.forecast_steps) * rule.period
        self._extrapolator = SignalExtrapolator(rule.further_signals, self._seconds_ahead)
        self._classes = np.array(rule.classes, object)[:, None]
        self._velocities = VelocityFilter(rule)
        self._blame = ClauseBlame(rule.monitored_formula)
        self._latest_risk = SlotArray([-np.inf])
        self._answers_by_clause: list[Floats] = []  # at the latest step

    def step(self, steps: Steps) -> StepFeatures:
        """Take the next step of each slot. A step of index 0 begins a new track."""
        classes, signals = steps.classes, steps.signals
        vectors, moves = self._velocities.step(steps)
        motion = coordinates(vectors[PLACE : QUICK + 1])
        x, y = motion[:2, None] + motion[2:, None] * self._seconds_ahead[:, None]
        straight_on = {"x": x, "y": y, **self._extrapolator.ahead(signals)}
        self._answers_by_clause = self._prefixes.step(
            steps.slots, steps.indices, classes, straight_on
        )
        answers = self._answers_by_clause[0]  # the first clause is the whole formula
        warped = self._rule.scale.warp(answers[:_SURE_LOWER])
        vector = np.concatenate(
            [
                warped,
                warped[1:4] - warped[0],
                warped[4:] - warped[1],
                *self._velocities.features(vectors, steps),
                classes == self._classes,
                *self._extrapolator.features(signals),
            ]
        )
        ahead = margin_ahead(*answers[[_SURE_UPPER, _PROJECTED, _AHEAD_ALONE]])
        steady = coordinates(np.array([vectors[PLACE], (vectors[QUICK] + vectors[SLOW]) / 2])).T
        can_break = answers[_SURE_LOWER] <= 0
        return StepFeatures(
            vector=vector.T,
            motion=motion.T,
            steady_motion=steady,
            so_far=answers[_SO_FAR],
            sure_lower=answers[_SURE_LOWER],
            sure_upper=answers[_SURE_UPPER],
            projected=answers[_PROJECTED],
            margin=answers[_NEXT_SECOND],
            margin_now=answers[_NOW_ALONE],
            margin_ahead=ahead,
            novelty=self._novelty_scores(steps, motion.T, has_moved=moves > 0),
            risk=np.where(can_break, self._risk_scores(steps, steady, ahead), -np.inf),
        )

    def clauses_at_fault(self, features: StepFeatures, rows: Ints) -> tuple[Ints, Ints]:
        """Return the clause at fault for some rows of the latest step: now, and if it is the last.

        A clause is an index into `clauses_of` the formula. At fault is the clause that is broken,
        else the one that is about to be, else the weakest in the next second.
        """
        question = np.where(features.projected[rows] <= 0, _PROJECTED, _NEAR)
        question[features.sure_upper[rows] <= 0] = _SURE_UPPER
        answers = np.array(self._answers_by_clause)
        both = np.hstack([answers[:, question, rows], answers[:, _SO_FAR, rows]])
        now, at_end = np.split(self._blame.culprits(both), 2)
        return now, at_end

    def _novelty_scores(self, steps: Steps, motion: Floats, has_moved: Bools) -> Floats:
        if self._novelty is None:
            return np.full(len(motion), -np.inf)
        return self._novelty.scores(motion, steps.classes, has_moved)

    def _risk_scores(self, steps: Steps, motion: Floats, ahead: Floats) -> Floats:
        if self._risk is None:
            return np.full(len(motion), -np.inf)
        # The risk is of the rule before any slack, so loosening the rule changes no score.
        scores = self._risk.scores(motion, ahead - self._rule.slack)
        decayed = self._latest_risk[steps.slots][0] - _RISK_DECAY * self._rule.period
        risk: Floats = np.where(steps.indices == 0, scores, np.maximum(scores, decayed))
        self._latest_risk[steps.slots] = [risk]
        return risk
