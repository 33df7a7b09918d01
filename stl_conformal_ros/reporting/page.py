"""One self-contained HTML page about a model, or about data alone. It loads nothing."""

from collections.abc import Mapping, Sequence

import numpy as np

from stl_conformal_ros.config import Config
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.model import fingerprints
from stl_conformal_ros.model.training_report import Evaluation
from stl_conformal_ros.monitoring.evaluation import cases_of, evaluate_tracks
from stl_conformal_ros.monitoring.time_watched import time_watched
from stl_conformal_ros.readers.maps import SiteMap
from stl_conformal_ros.reporting.changes import PERIOD_HEADINGS, cluster_sentences, period_rows
from stl_conformal_ros.reporting.details import details_of
from stl_conformal_ros.reporting.explained_steps import explain_steps
from stl_conformal_ros.reporting.explorer.document import document
from stl_conformal_ros.reporting.explorer.playback import Timeline
from stl_conformal_ros.reporting.logged_events import EventSummary
from stl_conformal_ros.reporting.markup import bullets, figure, table, text
from stl_conformal_ros.reporting.plots import tradeoff_figure, warning_figure
from stl_conformal_ros.reporting.tradeoff import Tradeoff, decoy_margins
from stl_conformal_ros.reporting.verdict import Verdict, verdict_on
from stl_conformal_ros.reporting.warnings import warnings_of
from stl_conformal_ros.reporting.wording import percent, rate_text
from stl_conformal_ros.tracks import Track


def report_page(
    model: Model,
    tracks: Sequence[Track] | None = None,
    site_map: SiteMap | None = None,
    events: EventSummary | None = None,
) -> str:
    """Return the page, for these tracks or else for the calibration tracks that the model keeps."""
    measured = evaluate_tracks(model, tracks) if tracks else model.training.validation
    source = "the given data" if tracks else "the validation set, before it calibrated too"
    cases = cases_of(model, tracks) if tracks else model.examples
    is_unseen = not _has_seen(model, cases) if tracks else measured is not None
    evaluation = measured or evaluate_tracks(model, model.examples)
    if measured is None:
        source = "the calibration set itself, so coverage is no test here"
    timeline = Timeline.of(tracks or model.examples)
    steps = explain_steps(model, timeline.tracks, model.windows if tracks else None)
    traffic = _traffic(cases) if tracks else _validated_traffic(model.training.validation)
    decoys = decoy_margins(model, cases, np.random.default_rng(0))
    tradeoff = Tradeoff(steps.margins, decoys, traffic)
    before = [
        _events(events),
        _verdict(verdict_on(model, evaluation, tradeoff.caught, is_unseen=is_unseen), source),
        _warnings(warnings_of(model), given=bool(tracks)),
        '<div class="columns">',
        _headline_figures(model, measured, tradeoff, given=bool(tracks)),
        _curve(model, tradeoff, given=bool(tracks)),
        "</div>",
        _warnings_in_time(evaluation),
        _changes(evaluation),
        "<h2>Tracks and regions</h2>",
    ]
    if not tracks:
        unit = "windows" if model.windows else "tracks"
        before.append(
            f'<p class="small">These are {len(cases)} calibration {unit} that the model keeps, '
            "not everyone who was in view. Give DATA to play a recording.</p>"
        )
    after = details_of(model, cases, evaluation, source, given=bool(tracks))
    return document(before, after, timeline, model.config, site_map, (model, steps))


def data_page(
    tracks: Sequence[Track],
    config: Config,
    facts: Mapping[str, str],
    site_map: SiteMap | None,
    events: EventSummary | None = None,
) -> str:
    """Return the page for tracks with no model, with some `facts` about them by heading."""
    before = [
        f"<h1>{len(tracks):,} tracks, and no model yet</h1>",
        f"<p>To learn, they are {text(facts['to learn'])}. Draw the regions that a rule may name, "
        "save the config, and run <code>stl-conformal learn site.yaml DATA --out site.model</code>."
        "</p>",
        _events(events),
    ]
    after = ["<h2>The data</h2>", table(["fact", "value"], facts.items())]
    return document(before, after, Timeline.of(tracks), config, site_map)


def events_page(events: EventSummary, why_no_tracks: str) -> str:
    """Return the page for a time of which a record has only its log."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Stops and alerts</title>'
        "<style>body { font-family: sans-serif } td { padding: 0.3em 1em }</style>\n"
        f"{_events(events)}<p>{text(why_no_tracks)}</p></html>\n"
    )


def _events(events: EventSummary | None) -> str:
    if events is None:
        return ""
    rows = table(["when", "what", "why"], events.rows) if events.rows else ""
    return f"<h2>Stops and alerts</h2><p>{text(events.heading)}</p>{rows}"


def _has_seen(model: Model, cases: Sequence[Track]) -> bool:
    seen = np.r_[model.fitted_on, fingerprints(model.examples)]
    return bool(np.isin(fingerprints(cases), seen).any())


def _traffic(cases: Sequence[Track]) -> float:
    """Return the tracks per hour."""
    return len(cases) / time_watched(cases, np.zeros(sum(map(len, cases)), bool))[0]


def _validated_traffic(validation: Evaluation | None) -> float | None:
    """A model keeps only some of its tracks, which cannot tell how busy the site is."""
    if validation and validation.alerts_per_hour and validation.alerted.share:
        return validation.alerts_per_hour / validation.alerted.share
    return None


def _verdict(verdict: Verdict, source: str) -> str:
    lines = "".join(
        f'<li class="{grade.name.lower()}"><b>{topic}</b> {text(words)}</li>'
        for grade, topic, words in verdict.reasons
    )
    return (
        f'<header id="verdict" class="{verdict.grade.name.lower()}"><h1>{verdict.headline}</h1>'
        f'<ul>{lines}</ul><p class="small">Measured on {source}. The verdict is about these '
        "figures, not about whether keeping the rule makes an agent harmless.</p></header>"
    )


def _warnings(warnings: Sequence[str], *, given: bool) -> str:
    if not warnings:
        return ""
    note = " The verdict goes by the given data, not by the validation set." * given
    return f'<div class="warning"><b>Warnings from learning.</b>{note}{bullets(warnings)}</div>'


def _headline_figures(
    model: Model, evaluation: Evaluation | None, tradeoff: Tradeoff, *, given: bool
) -> str:
    unit = "window" if model.windows else "track"
    alerted = percent(float(tradeoff.shares_alerted(np.zeros(1))[0]))
    alerts = alerted, f"of the {unit}s below are alerted on", "Give DATA for alerts per hour."
    if evaluation and evaluation.alerts_per_hour is not None:
        detail = (
            f"A {unit} counts once, blips too. Without blips, that is "
            f"{rate_text(evaluation.alerted)}. An alert is on for "
            f"{percent(evaluation.alert_share)} of the time with someone in view."
        )
        name = "alerts per hour" + ("" if given else ", on the validation set")
        alerts = f"{evaluation.alerts_per_hour:,.1f}", name, detail
    kinds = ", ".join(f"{kind} {np.mean(ends <= 0):.0%}" for kind, ends in tradeoff.decoys.items())
    detail = (
        f"By kind: {kinds or 'none'}. Decoys are real tracks, changed by the recipes that rules "
        "are learned with, so real trouble may be caught less often."
    )
    tiles = "".join(
        f'<div class="tile"><b>{number}</b> {name}<p class="small">{text(more)}</p></div>'
        for number, name, more in (alerts, (percent(tradeoff.caught), "of decoys caught", detail))
    )
    return f'<div id="figures">{tiles}</div>'


def _warnings_in_time(evaluation: Evaluation) -> str:
    if not evaluation.warning_curve:
        return ""
    caption = (
        f"Real breaks of the rule: {evaluation.warned_1s.total} were seen for 1 s beforehand, and "
        f"{evaluation.warned_2s.total} for 2 s. The lines are for other thresholds on the risk, "
        f"chosen in hindsight. {percent(evaluation.relied_on_1s.share)} of the breakers were still "
        "relied on 1 s before their break."
    )
    return "<h2>Warnings in time</h2>" + figure(warning_figure(evaluation), caption)


def _changes(evaluation: Evaluation) -> str:
    html = ""
    if evaluation.periods:
        html += "<h2>From period to period</h2>" + table(PERIOD_HEADINGS, period_rows(evaluation))
    if sentences := cluster_sentences(evaluation):
        html += "<h2>Where breaks gather</h2>" + bullets(sentences)
    return html


def _curve(model: Model, tradeoff: Tradeoff, *, given: bool) -> str:
    if not tradeoff.decoys:
        return ""
    caption = "If every interval were raised (+) or lowered (-) by the number shown."
    if model.calibration.alerts_when == "soon":
        caption = "If the threshold on the risk were higher (+) or lower (-) by the number shown."
    if not given:
        scaled = ", scaled to the validation set's traffic" * bool(tradeoff.tracks_per_hour)
        caption += f" On calibration tracks{scaled}: give DATA for a test."
    return figure(tradeoff_figure(tradeoff), caption)
