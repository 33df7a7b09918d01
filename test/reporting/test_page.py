from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from page_cases import data_in, small_model
from walk_cases import walks

from stl_conformal_ros import evaluate, recalibrate, robustness
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.model.training_report import ZoneFigures, ZoneRecord
from stl_conformal_ros.monitoring.data import tracks_for
from stl_conformal_ros.monitoring.offline import replay_steps
from stl_conformal_ros.reporting.explained_steps import alert_margins
from stl_conformal_ros.reporting.page import report_page
from stl_conformal_ros.reporting.tradeoff import Tradeoff
from stl_conformal_ros.reporting.verdict import Grade, verdict_on

RELEASED = Path(__file__).parents[1] / "model" / "released_models"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.links, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


@pytest.mark.slow
def test_the_page_is_self_contained_and_agrees_with_evaluate():
    model = small_model()
    tracks = tracks_for(model, walks(80, 1, sway=2))
    html = report_page(model, tracks)
    page, evaluation = Page(html), evaluate(model, tracks)
    assert len(page.links) == 5 and "Warnings in time" in page.text
    assert all(link.startswith("data:image/png;base64,") for link in page.links)
    assert model.formula in page.text
    assert "Every agent stays inside lane." in page.text
    values = robustness(model.formula, tracks, model.config.regions)
    assert f"first alert {tracks[values.argmin()].agent} " in page.text
    assert f"{evaluation.alerts_per_hour:,.1f}  alerts per hour" in page.text
    listed = {alert["track"] for alert in data_in(html, "tracks")["alerts"]}
    hours = (max(t.start + t.duration for t in tracks) - tracks[0].start + 0.2) / 3600
    assert len(listed) / hours == pytest.approx(evaluation.alerts_per_hour)


@pytest.mark.slow
def test_no_curve_of_warnings_is_drawn_through_a_few_breaks():
    tracks = tracks_for(small_model(), walks(8, 1, sway=2))
    assert evaluate(small_model(), tracks).warned_1s.total > 0
    assert "Warnings in time" not in Page(report_page(small_model(), tracks)).text


@pytest.mark.slow
def test_a_recalibrated_model_does_not_pass_its_calibration_off_as_a_test():
    text = Page(report_page(recalibrate(small_model(), walks(20, 1, steps=(15, 30))))).text
    assert "this is no test" in text
    assert "Fit to deploy" not in text


@pytest.mark.slow
def test_a_model_of_format_1_gives_a_page(run, tmp_path):
    run("report", RELEASED / "format1_knn.model", "--out", tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "It is of format 1" in html
    assert len(data_in(html, "tracks")["status"])


def test_a_damaged_model_is_not_taken_for_a_table(run, tmp_path):
    (tmp_path / "site.model").write_text("1,2,3\n")
    error = run("report", tmp_path / "site.model", "--out", tmp_path / "page.html", expect=2).err
    assert "column" not in error
    assert not (tmp_path / "page.html").exists()


@pytest.mark.parametrize("shift", [-0.6, 0.8])
def test_the_curve_is_what_another_threshold_would_do(shift):
    soon = replace(small_model().calibration, alerts_when="soon")
    model = replace(small_model(), calibration=soon)
    tracks = tracks_for(model, walks(60, 1, sway=2, steps=(15, 30)))
    other = replace(model, calibration=replace(soon, risk_threshold=soon.risk_threshold + shift))
    curve = Tradeoff(alert_margins(model, replay_steps(model, tracks)), {}, None)
    before, after = curve.shares_alerted(np.array([0, shift]))
    assert before != after == pytest.approx(evaluate(other, tracks).alerted.share)


def rate(count, total=400):
    return Rate.of(np.arange(total) < count)


LEAKY = ZoneRecord(held=rate(300))


@pytest.mark.parametrize(
    ("changes", "caught", "is_unseen", "grades"),
    [
        ({}, 0.8, True, "PASS PASS PASS"),
        ({}, 0.8, False, "DOUBT PASS PASS"),
        ({"missed_tracks": rate(44)}, 0.8, True, "PASS PASS PASS"),
        ({"missed_tracks": rate(15, 100)}, 0.8, True, "DOUBT PASS PASS"),
        ({"missed_tracks": rate(0, 5)}, 0.8, True, "DOUBT PASS PASS"),
        ({"missed_tracks": rate(70)}, 0.8, True, "FAIL PASS PASS"),
        ({"missed_tracks_by_class": {"cart": rate(20, 40)}}, 0.8, True, "DOUBT PASS PASS"),
        ({"drift": True}, 0.8, True, "FAIL PASS PASS"),
        ({"false_alerts": rate(60)}, 0.8, True, "PASS FAIL PASS"),
        ({"holds": rate(200), "alerted": rate(204)}, 0.8, True, "PASS FAIL PASS"),
        ({}, 0.1, True, "PASS PASS FAIL"),
        ({"warned_in_time": rate(1, 40)}, 0.8, True, "PASS PASS DOUBT"),
        (
            {"zones": ZoneFigures(horizon=2, everyone=LEAKY, satisfied=LEAKY, others=LEAKY)},
            0.8,
            True,
            "DOUBT PASS PASS",
        ),
        ({}, None, True, "PASS PASS DOUBT"),
    ],
)
def test_each_fault_shows_in_its_line_of_the_verdict(changes, caught, is_unseen, grades):
    model = small_model()
    training = replace(model.training, objective="contrast", alerting=None)
    training = replace(training, holds=rate(400), rejects=rate(300))
    sound = {"missed_tracks": rate(20), "missed_tracks_by_class": {}, "drift": False}
    sound |= {"false_alerts": rate(4), "alerted": rate(8), "holds": rate(396), "zones": None}
    evaluation = replace(training.validation, **sound | changes)
    verdict = verdict_on(replace(model, training=training), evaluation, caught, is_unseen=is_unseen)
    assert " ".join(reason.grade.name for reason in verdict.reasons) == grades
    assert verdict.grade == max(Grade[name] for name in grades.split())
    assert verdict.headline.startswith("Fit") == (verdict.grade == Grade.PASS)
    shaky = replace(model, training=replace(training, shares_agents=True))
    assert verdict_on(shaky, evaluation, caught, is_unseen=is_unseen).grade != Grade.PASS
