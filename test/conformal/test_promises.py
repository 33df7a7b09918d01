"""The promises about alerts. Each statistical test states its tolerance."""

import itertools
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from walk_cases import LANE, NO_ZONES, lane_model, messages, straight, walk_tracks, walks

from stl_conformal_ros import Monitor, evaluate, learn, load_model, recalibrate, replay, robustness
from stl_conformal_ros.conformal.calibration import Calibration
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.learning.calibration import calibrate_model, score_cases
from stl_conformal_ros.learning.proposal.decoys import make_decoys
from stl_conformal_ros.model import compat
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.outcomes import outcomes_on
from stl_conformal_ros.reporting.summary import describe_evaluation, describe_model
from stl_conformal_ros.reporting.verdict import verdict_on
from stl_conformal_ros.reporting.warnings import warnings_of
from stl_conformal_ros.stl import parse, to_text
from stl_conformal_ros.stl.syntax.rewriting import loosened
from stl_conformal_ros.tracks.splits.cases import joined_midway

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


def trials(model, count, size, *, bad=list, may_loosen=True):
    """Yield the model calibrated on fresh draws, as the guarantee is over those too."""
    pool, rng = walk_tracks(3000, 1), np.random.default_rng(0)
    scored = score_cases(model, None, pool, pool, rng)
    for _ in range(count):
        drawn = scored.subset(rng.choice(len(pool), size, replace=False))
        yield calibrate_model(model, drawn, bad(), rng, may_loosen=may_loosen)


def with_soon(model, **changes):
    alerts = replace(model.config.alerts, when="soon")
    return replace(model, config=replace(model.config, alerts=alerts, **changes))


def whole_and_joined(model, tracks):
    return tracks, joined_midway(tracks, model.config.builder, "xy", np.random.default_rng(0))


@pytest.mark.slow
def test_a_loosened_rule_keeps_the_false_rate_and_the_coverage_whole_and_joined():
    as_if_learned = with_soon(tight_model(), formula=None)
    views, rates = whole_and_joined(as_if_learned, walk_tracks(600, 2)), []
    for model in trials(as_if_learned, 30, 79):
        assert model.training.alerting.false_rate == 0.05 and model.formula != RULE
        outcomes = [outcomes_on(model, tracks)[0] for tracks in views]
        rates.append([(o.ever_alerted.mean(), (o.missed_steps > 0).mean()) for o in outcomes])
    alerted, missed = np.mean(rates, axis=0).T
    # The means deviate by 0.009 and 0.013, mostly through the 600 new tracks. These allow two.
    assert 0.01 < alerted[0] < 0.068 and alerted[1] < 0.068
    assert 0.05 < missed[0] < 0.126 and missed[1] < 0.126


@pytest.mark.slow
def test_soon_keeps_the_false_rate_among_the_keepers_of_a_written_rule_whole_and_joined():
    views, rates = whole_and_joined(tight_model(), walk_tracks(800, 2)), []
    for model in trials(with_soon(tight_model()), 30, 100):
        assert model.formula == RULE and model.training.alerting.false_rate == 0.05
        outcomes = [outcomes_on(model, tracks)[0] for tracks in views]
        rates.append([each.ever_alerted[each.truth > 0].mean() for each in outcomes])
    whole, joined = np.mean(rates, axis=0)
    # The means deviate by 0.009, mostly through the new tracks. This allows two.
    assert 0.015 < whole < 0.068 and joined < 0.068
    assert "at most 5.0% of the tracks that keep the rule ever raise an alert" in words(model)
    assert evaluate(tight_model(), views[0]).false_alerts.share > 0.2  # with `ever`


def test_an_undecided_agent_raises_no_alert_and_is_told_from_an_unfamiliar_one():
    model, recordings = next(trials(with_soon(tight_model()), 1, 200)), walks(60, 2)
    monitor = Monitor(model)
    steps = [each for samples in messages(recordings) for each in monitor.observe(samples)]
    undecided = [each for each in steps if each.undecided]
    assert len(undecided) > 50
    assert all(s.status == "unknown" and s.lower <= 0 < s.upper and not s.clause for s in undecided)
    assert all(each.lower <= 0 for each in steps if each.status in ("at_risk", "violated"))
    assert all(each.lower > 0 for each in steps if each.status == "satisfied")
    [stranger] = Monitor(model).observe(next(messages([straight(35, 0.9, 1, 0)])))
    assert stranger.status == "unknown" and not stranger.undecided
    figures = evaluate(model, recordings)
    assert figures.undecided_share == pytest.approx(len(undecided) / len(steps))
    assert figures.false_unknowns.share < 0.1 < figures.undecided.share


def test_with_ever_the_figures_say_what_soon_would_give():
    ever, new = tight_model(), walks(300, 2)
    soon = replace(ever, calibration=replace(ever.calibration, alerts_when="soon"))
    foretold, measured = evaluate(ever, new).with_soon, evaluate(soon, new)
    assert foretold.false_alerts == measured.false_alerts and measured.with_soon is None
    assert foretold.warned_1s == measured.warned_1s and measured.warned_1s.total > 10
    assert "With 'alerts.when: soon' there would be" in words(ever)
    curve = [(p.false_alerts.share, p.warned_1s.share) for p in measured.warning_curve]
    assert len(curve) > 2 and (np.diff(curve, axis=0) >= 0).all() and curve[-1][1] > curve[0][1]


def test_a_rule_that_nobody_was_seen_to_break_warns_as_going_straight_on_does():
    config = {
        "regions": {"cell": {"box": [0, 6, 9, 6.3]}},
        "formula": "always(not inside(cell))",
        "alerts": {"when": "soon"},
        "predictor": "knn",
    }
    model = learn(config | NO_ZONES, walks(100, 0))
    statuses = [row.status for row in replay(model, [straight(3, 0.1, 0, 1, steps=34)])]
    assert statuses.index("violated") - statuses.index("at_risk") == 10  # the lookahead
    assert evaluate(model, walks(200, 1)).alerted.share == 0


def test_a_rule_that_is_broken_by_ending_is_warned_of_too():
    def walkers(count, seed):  # those on the far side stop short of the goal
        ys = np.random.default_rng(seed).choice([0, 0, 0, 4], count)
        paths = [straight(0, y + 0.001 * n, 1, 0, steps=20 if y else 40) for n, y in enumerate(ys)]
        return [
            replace(each, agent=str(n), times=each.times + 3 * n) for n, each in enumerate(paths)
        ]

    config = {"formula": "eventually(x > 6)", "alerts": {"when": "soon"}, "predictor": "knn"}
    figures = evaluate(learn(config | NO_ZONES, walkers(120, 0)), walkers(60, 1))
    assert figures.warned_1s.share == 1 and figures.false_alerts.share == 0


@pytest.mark.parametrize("harder", ["risk", "novelty", "scores", "zones"])
@pytest.mark.slow
def test_each_threshold_is_large_enough_for_the_tracks_as_joined_midway(harder):
    model, rng = learned_model(), np.random.default_rng(0)
    cases = tracks_for(model, walks(100, 1))
    scored = score_cases(model, model.zone_model.forecaster, cases, cases, rng)
    (whole, joined), (whole_zones, joined_zones) = scored.scores, scored.zone_scores
    assert sum(map(len, scored.views[1])) < 0.8 * sum(map(len, cases))
    assert len(joined_zones.scores) < 0.8 * len(whole_zones.scores)
    if harder == "zones":
        joined_zones = joined_zones._replace(scores=joined_zones.scores + 50)
    else:
        joined = joined._replace(**{harder: getattr(joined, harder) + 50})
    scored = replace(scored, scores=[whole, joined], zone_scores=[whole_zones, joined_zones])
    for may_loosen in False, True:
        found = calibrate_model(model, scored, [], rng, may_loosen=may_loosen)
        thresholds = {
            "risk": found.calibration.risk_threshold,
            "novelty": found.calibration.novelty_threshold,
            "scores": found.calibration.corrections.min(),
            "zones": found.zone_model.sizes.keepers,
        }
        assert [name for name, value in thresholds.items() if value > 30] == [harder]


def test_the_bound_on_holding_is_of_the_rule_before_these_tracks_loosened_it():
    model = learned_model()
    truth = robustness(model.formula, model.examples, model.config.regions)
    assert len(truth) == model.training.holds.total
    before, after = Rate.of(truth > model.training.alerting.slack), Rate.of(truth > 0)
    assert model.training.holds.low == before.low < after.low


def test_an_alert_is_an_interval_below_zero_for_the_rule_that_is_printed():
    model, tracks = learned_model(), tracks_for(learned_model(), walks(60, 3, sway=1.5))
    assert model.training.alerting.slack > 0
    rows = list(replay(model, tracks))
    truth = robustness(model.formula, tracks, model.config.regions)
    assert list({row.agent: row.robustness for row in rows}.values()) == pytest.approx(truth)
    alerts = [row for row in rows if row.status in ("at_risk", "violated")]
    assert alerts and all(row.lower <= 0 for row in alerts)
    assert "at most 5.0% of ordinary tracks ever raise an alert" in words(model)


@pytest.mark.slow
def test_a_users_formula_is_never_loosened_and_its_advice_works():
    model, new = tight_model(), walks(1000, 2)
    margin = model.training.alerting.slack_needed
    assert model.formula == RULE and model.training.alerting.false_rate is None
    assert f"a margin of {margin:g} m more on every test" in " ".join(warnings_of(model))
    assert (
        model.training.alerting.alerted.low
        < evaluate(model, new).alerted.share
        < model.training.alerting.alerted.high
    )
    advised = learn(TIGHT | {"formula": to_text(loosened(parse(RULE), margin))}, walks(400, 0))
    assert evaluate(advised, new).alerted.share < 0.085  # two deviations of 0.017 above the rate


@pytest.mark.slow
def test_recalibration_loosens_a_learned_rule_only_on_request():
    model, wilder = learned_model(), walks(300, 4, sway=2)
    kept, looser = recalibrate(model, wilder), recalibrate(model, wilder, loosen=True)
    assert kept.formula == model.formula and "recalibrate --loosen" in " ".join(warnings_of(kept))
    assert looser.training.alerting.slack == pytest.approx(
        model.training.alerting.slack + kept.training.alerting.slack_needed
    )
    new = walks(1000, 5, sway=2)
    unloosened = evaluate(kept, new)
    assert evaluate(looser, new).alerted.share < 0.08 < unloosened.alerted.share
    assert unloosened.false_alerts.share < 0.09  # two deviations of 0.02 above the rate


@pytest.mark.slow
def test_the_promised_share_of_breakers_is_warned_of_in_time_whole_and_joined():
    config = LANE | NO_ZONES | {"predictor": "network", "alerts": {"when": "soon", "lookahead": 0}}
    fitted, seeds = learn(config, walks(100, 0, sway=0.3)), itertools.count(3)
    alerts = replace(fitted.config.alerts, warn_share=0.8, warn_time=0.6)
    fitted = replace(fitted, config=replace(fitted.config, alerts=alerts))
    views, shares = whole_and_joined(fitted, walk_tracks(1000, 2, sway=2.5)), []
    for model in trials(fitted, 20, 30, bad=lambda: walk_tracks(100, next(seeds), sway=2.5)):
        shares.append([evaluate(model, tracks).warned_in_time.share for tracks in views])
    # With some 25 breakers a trial deviates by 0.08; with the new ones, the mean by 0.035.
    assert 0.73 < np.mean(shares, axis=0).min() < 0.9
    assert evaluate(fitted, views[0]).warned_in_time.share < 0.6
    assert "a rule-breaker is alerted on 0.6 s or more before its break" in words(model)
    assert "The price is that no rate of false alerts is promised" in words(model)


@pytest.mark.slow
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


@pytest.mark.slow
def test_veering_agents_on_eth_are_warned_of_as_promised_when_joined_midway(public_data):
    config = {"period": 0.4, "tracks": {"gap": 1.2}, "formula": "always(y > -1 and y < 11)"}
    config |= NO_ZONES | {"predictor": "network", "alerts": {"when": "soon", "warn_share": 0.8}}
    fitted, rng = learn(config, public_data / "scenes/eth.csv.gz"), np.random.default_rng(0)
    tracks = [t for t in tracks_for(fitted, public_data / "scenes/eth.csv.gz") if len(t) > 8]

    def veering(count):
        return make_decoys(tracks, ["veer"], count, rng)["veer"]

    scored = score_cases(fitted, None, fitted.examples, tracks, rng)
    joined = whole_and_joined(fitted, veering(1500))[1]
    models = [
        calibrate_model(fitted, scored, veering(150), rng, may_loosen=False) for _ in range(8)
    ]
    warned = [evaluate(model, joined).warned_in_time for model in models]
    # The mean of eight calibrations deviates by 0.02, and the new breakers' share by 0.03.
    assert warned[0].total > 150 and np.mean([each.share for each in warned]) > 0.75


def test_format_2_takes_its_false_alerts_one_rank_above_its_correction():
    model = load_model(Path(__file__).parents[1] / "model/released_models/format2_knn.model")
    config = replace(model.config, alerts=replace(model.config.alerts, warn_share=None))
    cases = tracks_for(model, walks(40, 1))

    def slack_needed(top_score):  # of 19 scores the 18th is the correction, and the 19th is not
        calibration = Calibration({}, [np.r_[np.ones(18), top_score]], 0.1, np.inf, 0.0)
        assert calibration.corrections.tolist() == [1]
        found = compat.recalibrate_old_alerts(
            model.estimator, None, calibration, [cases], config, may_loosen=False
        )
        return found[1].slack_needed

    assert slack_needed(2.0) > slack_needed(1.0) > 0


@pytest.mark.slow
def test_a_later_stretch_that_misses_too_often_is_said_first():
    later = [
        replace(r, agent=f"later/{r.agent}", times=r.times + 1000) for r in walks(80, 1, sway=2.5)
    ]
    model = learn(LANE | {"predictor": "knn"}, walks(320, 0) + later)
    # These tracks calibrate the final model, which so misses far fewer of them.
    assert model.training.validation.missed_tracks.low > evaluate(model, later).missed_tracks.high
    verdict, warnings = " ".join(describe_model(model, brief=True).split()).split("WARNING")
    assert "Not fit to deploy" in verdict and "recalibrate" not in verdict
    assert warnings.startswith(" - The intervals missed the truth") and "recalibrate" in warnings


def test_too_many_misses_are_never_shown_beside_no_drift():
    few = recalibrate(lane_model(), walks(20, 1))  # so few that the sequential test is lenient
    evaluation = evaluate(few, walks(200, 2, sway=2.2))
    assert evaluation.missed_tracks.low > 0.1 and evaluation.misses_too_often
    verdict = verdict_on(few, evaluation, 0.5, is_unseen=True)
    assert "none found" not in describe_evaluation(few, evaluation, verdict, {}, [])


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
