"""The promises about alerts. Each statistical test states its tolerance."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from walk_cases import LANE, NO_ZONES, lane_model, walk_tracks, walks

from stl_conformal_ros import evaluate, learn, recalibrate, replay, robustness
from stl_conformal_ros.learning.alert_calibration import calibrated, score_views
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.evaluation import outcomes_on
from stl_conformal_ros.reporting.summary import describe_evaluation, describe_model
from stl_conformal_ros.reporting.warnings import warnings_of
from stl_conformal_ros.stl import parse, to_text
from stl_conformal_ros.stl.syntax.rewriting import loosened
from stl_conformal_ros.tracks.splits.cases import joined_midway
from stl_conformal_ros.tracks.stepwise import take_rows

# A fifth of the walks leave this lane.
TIGHT = {"regions": {"lane": {"box": [-5, -1, 40, 1]}}, "predictor": "network"} | NO_ZONES
RULE = "always(inside(lane))"


@cache
def tight_model():
    return learn(TIGHT | {"formula": RULE}, walks(400, 0))


@cache
def learned_model():
    return learn({"predictor": "knn", "search": {"iterations": 30}}, walks(300, 0))


def words(model):
    return " ".join(describe_model(model).split())


def trials(model, count, size, *, may_loosen=True):
    """Yield the model calibrated on fresh draws, as the guarantee is over those too."""
    pool, rng = walk_tracks(4000, 1), np.random.default_rng(0)
    views = score_views(model, pool, rng)
    for _ in range(count):
        drawn = rng.choice(len(pool), size, replace=False)
        cases, chosen = [pool[n] for n in drawn], [take_rows(view, drawn) for view in views]
        yield calibrated(model, cases, chosen, may_loosen=may_loosen)


@pytest.mark.parametrize("halts", [False, True])
def test_a_loosened_rule_keeps_the_false_rate_and_the_coverage_whole_and_joined(halts):
    given, rule = tight_model(), tight_model().estimator.rule
    rule = replace(rule, scale=replace(rule.scale, halts=halts))
    as_if_learned = replace(
        given,
        estimator=replace(given.estimator, rule=rule),
        training=replace(given.training, objective="contrast"),
    )
    whole = walk_tracks(600, 2)
    joined = joined_midway(whole, as_if_learned.config.builder, "xy", np.random.default_rng(0))
    rates = []
    for model in trials(as_if_learned, 30, 79):
        assert model.training.alerting.false_rate == 0.05
        outcomes = [outcomes_on(model, tracks)[0] for tracks in (whole, joined)]
        rates.append([(o.ever_alerted.mean(), (o.missed_steps > 0).mean()) for o in outcomes])
    alerted, missed = np.mean(rates, axis=0).T
    # The means deviate by 0.009 and 0.013, mostly through the 600 new tracks. These allow two.
    assert 0.01 < alerted[0] < 0.068 and alerted[1] < 0.068
    assert 0.05 < missed[0] < 0.126 and missed[1] < 0.126
    unloosened = next(trials(as_if_learned, 1, 79, may_loosen=False))
    assert outcomes_on(unloosened, whole)[0].ever_alerted.mean() > 0.2
    assert unloosened.training.alerting.false_rate is None


def test_an_alert_is_an_interval_below_zero_for_the_rule_that_is_printed():
    model, tracks = learned_model(), walk_tracks(60, 3, sway=0.9)
    assert model.training.alerting.slack > 0
    rows = list(replay(model, tracks))
    truth = robustness(model.formula, tracks, model.config.regions)
    assert list({row.agent: row.robustness for row in rows}.values()) == pytest.approx(truth)
    assert all((row.lower <= 0) == (row.status in ("at_risk", "violated")) for row in rows)
    assert "At most 5.0% of ordinary tracks are ever at risk or violated" in words(model)


def test_a_users_formula_is_never_loosened_and_its_advice_works():
    model, new = tight_model(), walks(1000, 2)
    margin = model.training.alerting.slack_needed
    assert model.formula == RULE and model.training.alerting.false_rate is None
    assert f"a margin of {margin:g} more on every test" in " ".join(warnings_of(model))
    assert (
        model.training.alerting.alerted.low
        < evaluate(model, new).alerted.share
        < model.training.alerting.alerted.high
    )
    advised = learn(TIGHT | {"formula": to_text(loosened(parse(RULE), margin))}, walks(400, 0))
    assert evaluate(advised, new).alerted.share < 0.085  # two deviations of 0.017 above the rate


def test_recalibration_loosens_a_learned_rule_only_on_request():
    model, wilder = learned_model(), walks(300, 4, sway=2)
    kept, looser = recalibrate(model, wilder), recalibrate(model, wilder, loosen=True)
    assert kept.formula == model.formula and "recalibrate --loosen" in " ".join(warnings_of(kept))
    assert looser.training.alerting.slack == pytest.approx(
        model.training.alerting.slack + kept.training.alerting.slack_needed
    )
    new = walks(1000, 5, sway=2)
    assert evaluate(looser, new).alerted.share < 0.08 < evaluate(kept, new).alerted.share


def test_the_promised_share_of_breakers_is_warned_of_in_time():
    config = LANE | {
        "predictor": "knn",
        "alerts": {"warn_share": 0.8, "warn_time": 0.6, "lookahead": 0},
    }
    fitted, rng = learn(config, walks(100, 0, sway=0.3)), np.random.default_rng(0)
    cases, new = walk_tracks(30, 1, sway=0.3), walk_tracks(600, 2, sway=2.5)
    views, shares = score_views(fitted, cases, rng), []
    for seed in range(3, 23):
        bad = tracks_for(fitted, walks(100, seed, sway=2.5))
        model = calibrated(fitted, cases, views, bad, may_loosen=True)
        shares.append(evaluate(model, new).warned_in_time.share)
    # With some 25 breakers a trial deviates by 0.08; with the 150 new ones, the mean by 0.035.
    assert 0.73 < np.mean(shares) < 0.9
    assert evaluate(fitted, new).warned_in_time.share < 0.6
    assert "a rule-breaker is alerted on 0.6 s or more before its break" in words(model)
    assert "Its price is that no false-alert rate is promised" in words(model)


def test_nine_bad_examples_suffice_for_a_promise_and_eight_do_not():
    config = LANE | {"predictor": "knn", "alerts": {"warn_share": 0.9, "lookahead": 0}}
    ordinary = walks(100, 0, sway=0.3)
    bad = [
        replace(
            r, signals={"x": r.signals["x"], "y": r.signals["y"] + (r.times - r.times[0]) * 0.5}
        )
        for r in walks(300, 1, steps=(40, 41), sway=0.3)
    ]
    nine, eight = (learn(config, ordinary, bad=bad[:count]) for count in (9, 8))
    assert (nine.training.alerting.warn_share, eight.training.alerting.warn_share) == (0.9, None)
    assert "No warning of rule-breakers is promised" in " ".join(warnings_of(eight))
    with_promise, without = (evaluate(m, bad[9:]).warned_in_time.share for m in (nine, eight))
    assert without < 0.3 and with_promise > 0.65  # the 2nd percentile of nine examples' luck


def test_a_later_stretch_that_misses_too_often_is_said_first():
    later = [
        replace(r, agent=f"later/{r.agent}", times=r.times + 1000) for r in walks(80, 1, sway=2.5)
    ]
    printed = describe_model(learn(LANE | {"predictor": "knn"}, walks(320, 0) + later))
    assert printed.startswith("READ THIS FIRST\n  On the latest stretch the intervals missed")
    assert "recalibrate" in printed.split("Rule (phi*)")[0]


def test_too_many_misses_are_never_shown_beside_no_drift():
    few = recalibrate(lane_model(), walks(20, 1))  # so few that the sequential test is lenient
    evaluation = evaluate(few, walks(200, 2, sway=2.2))
    assert evaluation.missed_tracks.low > 0.1 and evaluation.drift
    assert "none found" not in describe_evaluation(evaluation)


def test_alerts_per_hour_and_the_time_with_an_alert_agree_with_replay():
    model, recordings = tight_model(), walks(80, 2)
    rows, evaluation = list(replay(model, recordings)), evaluate(model, recordings)
    alerts = [row for row in rows if row.lower <= 0]
    times = {round(row.time * 5) for row in rows}
    hours = (max(times) - min(times) + 1) / 5 / 3600
    assert evaluation.alerts_per_hour == pytest.approx(len({row.agent for row in alerts}) / hours)
    assert evaluation.alert_share == pytest.approx(
        len({round(r.time * 5) for r in alerts}) / len(times),
        abs=0.02,  # replay has the closing verdict in place of a track's last step
    )
