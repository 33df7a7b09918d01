"""What `learn` and `evaluate` say, and when they warn."""

import html
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from page_cases import small_model
from walk_cases import LANE, walks

from stl_conformal_ros import evaluate, learn, load_model, save_model
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.model.training_report import Alerting, WarningPoint
from stl_conformal_ros.reporting.figures import warning_sentences
from stl_conformal_ros.reporting.guarantees import main_promises
from stl_conformal_ros.reporting.page import report_page
from stl_conformal_ros.reporting.rule_units import robustness_text
from stl_conformal_ros.reporting.summary import describe_evaluation, describe_model
from stl_conformal_ros.reporting.verdict import Grade, verdict_on
from stl_conformal_ros.reporting.warnings import (
    alert_warnings,
    decoy_warnings,
    evaluation_warnings,
    miss_warnings,
)
from stl_conformal_ros.stl import parse

RELEASED = Path(__file__).parents[1] / "model" / "released_models"


def rate(count, total=400):
    return Rate.of(np.arange(total) < count)


def with_training(model, **changes):
    return replace(model, training=replace(model.training, **changes))


def validation(**changes):
    return replace(small_model().training.validation, **changes)


def test_a_model_with_nothing_to_warn_of_fits_one_screen():
    model = with_training(small_model(), holds=rate(399), rejects=rate(300))
    model = with_training(model, alerting=Alerting(false_rate=0.05), validation=validation())
    text = describe_model(model, brief=True, path="site.model")
    assert "WARNING" not in text
    assert 12 < len(text.splitlines()) <= 24 and max(map(len, text.splitlines())) <= 100


def test_a_model_that_fails_is_not_sent_to_the_robot():
    model = with_training(small_model(), validation=validation(missed_tracks=rate(200)))
    text = describe_model(model, brief=True, path="site.model")
    assert "Not fit to deploy" in text and "stl-conformal monitor" not in text
    assert text.count("recalibrate") == 1


@pytest.mark.slow
def test_the_screen_and_the_page_give_one_verdict():
    screen = " ".join(describe_model(small_model(), brief=True).split())
    page = html.unescape(report_page(small_model()))
    headline = screen.split("Verdict: ")[1].split(" Measured on")[0]
    detection = screen.split("Detection ")[1].split(" (")[0]
    assert f"<h1>{headline}</h1>" in page
    assert "% of decoys" in detection and detection in page


@pytest.mark.slow
def test_a_saved_models_examples_are_judged_as_before_with_a_slow_tracker(tmp_path):
    model = learn(LANE | {"predictor": "knn", "period": 0.1}, walks(60, 0, steps=(15, 20)))
    save_model(model, tmp_path / "model")
    saved = load_model(tmp_path / "model")
    assert (model.examples[0].elapsed[1:] == 0).any()
    assert saved.examples[0].elapsed == pytest.approx(model.examples[0].elapsed, abs=1e-5)
    before, after = (evaluate(each, each.examples) for each in (model, saved))
    assert before.missed_tracks == after.missed_tracks


@pytest.mark.parametrize(("missed", "count"), [(40, 0), (50, 0), (60, 1)])
def test_misses_within_chance_give_no_warning(missed, count):
    evaluation = validation(missed_tracks=rate(missed), cut_tracks=0)
    assert len(miss_warnings(with_training(small_model(), validation=evaluation))) == count
    assert len(evaluation_warnings(small_model(), evaluation, adapted=False)) == count


def test_the_remedy_for_misses_fits_the_format_and_the_use_of_adapt():
    evaluation = validation(missed_tracks=rate(200), missed_looks=rate(200), cut_tracks=0)
    [new] = evaluation_warnings(small_model(), evaluation, adapted=False)
    [adapted] = evaluation_warnings(small_model(), evaluation, adapted=True)
    [old] = evaluation_warnings(
        load_model(RELEASED / "format1_knn.model"), evaluation, adapted=False
    )
    assert "add --adapt" in new and "parameter 'adapt'" in old
    assert "did not make up" in adapted and "--adapt" not in adapted


def test_evaluate_warns_of_more_false_alerts_than_promised():
    model = with_training(small_model(), alerting=Alerting(false_rate=0.05))
    sound = validation(missed_tracks=rate(0), false_alerts=rate(26), cut_tracks=0)
    assert evaluation_warnings(model, sound, adapted=False) == []
    [warning] = evaluation_warnings(model, replace(sound, false_alerts=rate(60)), adapted=False)
    assert "15.0% of 400 tracks that kept the rule" in warning


def test_an_unsure_verdict_says_what_to_do_beside_a_warning_about_something_else():
    model, evaluation = small_model(), validation(missed_tracks=rate(15, 100), cut_tracks=99)
    [warning] = evaluation_warnings(model, evaluation, adapted=False)
    verdict = verdict_on(model, evaluation, 0.8, is_unseen=True)
    text = " ".join(describe_evaluation(model, evaluation, verdict, {}, [warning]).split())
    assert "are cut by" in warning and "a few hundred tracks usually settle it" in text


@pytest.mark.parametrize(
    ("warned", "grade"), [(rate(2, 2), Grade.DOUBT), (rate(14, 20), Grade.PASS)]
)
def test_only_enough_real_breaks_stand_in_for_decoys(warned, grade):
    soon = replace(small_model().calibration, alerts_when="soon")
    model, evaluation = replace(small_model(), calibration=soon), validation(warned_in_time=warned)
    detection = verdict_on(model, evaluation, 0.1, is_unseen=True).reasons[2]
    assert detection.grade == grade
    assert ("decoys" in detection.finding) == (grade != Grade.PASS)


def test_the_short_promise_leaves_blips_out():
    model = small_model()
    config = replace(model.config, tracks=replace(model.config.tracks, min_duration=1.6))
    promise = main_promises(replace(model, config=config))
    assert "Tracks under 1.6 s" in promise and "all tracks" not in promise


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        ("is(cart) implies always(inside(a) and 2 < distance() and abs(x) < 5)", "0.5 m"),
        ("always(abs(turn_rate()) < 1)", "0.5 rad/s"),
        (
            "always(inside(a) and pace() < 2)",
            "0.5 (m or m/s: each test of the rule has its own unit)",
        ),
        ("always(inside(a) and load < 2)", "0.5 (in the rule's own units, such as m or m/s)"),
        ("always(speed * speed < 2)", "0.5 (in the rule's own units, such as m or m/s)"),
    ],
)
def test_robustness_gets_its_unit_only_where_that_is_known(formula, text):
    assert robustness_text(0.5, parse(formula)) == text


def test_a_written_rule_that_real_agents_break_gets_one_warning_and_no_advice_on_searching():
    model = with_training(
        small_model(), holds=rate(300), rejects=rate(40), alerting=Alerting(alerted=rate(250))
    )
    [warning] = decoy_warnings(model) + alert_warnings(model)
    assert "when: soon" in warning and "atoms" not in warning and "--loosen" not in warning


def test_a_few_breaks_are_counted_and_given_no_share():
    sentence = warning_sentences(validation(warned_1s=rate(0, 1)))[0]
    assert "0 of 1 break. That is too few" in sentence and "%" not in sentence


def test_breaks_are_reported_with_their_warnings_and_with_what_soon_would_give():
    soon = WarningPoint(false_alerts=rate(20), warned_1s=rate(7, 10), warned_2s=rate(2, 8))
    ever, with_soon = warning_sentences(
        validation(
            warned_1s=rate(9, 10), warned_2s=rate(4, 8), relied_on_1s=rate(1, 10), with_soon=soon
        )
    )
    assert "1 s ahead for 90.0% of 10 breaks, and 2 s ahead for 50.0% of 8" in ever
    assert "10.0% were still 'satisfied' 1 s ahead" in ever
    assert "5.0% false alerts" in with_soon and "70.0% of breaks, 2 s ahead for 25.0%" in with_soon
