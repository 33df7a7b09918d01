"""One self-contained HTML page about a model, or about data alone. It loads nothing."""

from collections.abc import Mapping, Sequence

import numpy as np

from stl_conformal_ros.config import Config
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Evaluation
from stl_conformal_ros.monitoring.evaluation import cases_of
from stl_conformal_ros.monitoring.time_watched import time_watched
from stl_conformal_ros.readers.maps import SiteMap
from stl_conformal_ros.reporting.changes import PERIOD_HEADINGS, cluster_sentences, period_rows
from stl_conformal_ros.reporting.details import details_of
from stl_conformal_ros.reporting.explained_steps import explain_steps
from stl_conformal_ros.reporting.explorer.document import document
from stl_conformal_ros.reporting.explorer.playback import Timeline
from stl_conformal_ros.reporting.figures import FEWEST_BREAKS, warning_sentences
from stl_conformal_ros.reporting.logged_events import EventSummary
from stl_conformal_ros.reporting.markup import bullets, figure, paragraphs, table, text
from stl_conformal_ros.reporting.plots import tradeoff_figure, warning_figure
from stl_conformal_ros.reporting.rule_units import RULE_UNITS
from stl_conformal_ros.reporting.tradeoff import Tradeoff, decoy_margins, share_caught
from stl_conformal_ros.reporting.verdict import Evidence, Verdict, evidence_for, verdict_on
from stl_conformal_ros.reporting.warnings import warnings_of
from stl_conformal_ros.reporting.wording import case_noun, counted, percent, share_text
from stl_conformal_ros.tracks import Track


def report_page(
    model: Model,
    tracks: Sequence[Track] | None = None,
    site_map: SiteMap | None = None,
    events: EventSummary | None = None,
) -> str:
    """Return the page, for these tracks or else for the calibration tracks that the model keeps."""
    evidence = evidence_for(model, tracks)
    evaluation, source, is_unseen = evidence
    measured = evaluation if tracks else model.training.validation
    cases = cases_of(model, tracks) if tracks else model.examples
    timeline = Timeline.of(tracks or model.examples)
    steps = explain_steps(model, timeline.tracks, model.windows if tracks else None)
    # A model keeps only some of its tracks, which cannot tell how busy the site is.
    traffic = _tracks_per_hour(cases) if tracks else None
    decoys = decoy_margins(model, cases, np.random.default_rng(0))
    tradeoff = Tradeoff(steps.margins, decoys, traffic)
    before = [
        _events(events),
        _verdict(
            model,
            verdict_on(model, evaluation, share_caught(decoys), is_unseen=is_unseen),
            evidence,
        ),
        _warnings(warnings_of(model), given=bool(tracks)),
        '<div class="columns">',
        _headline_figures(model, measured, tradeoff, given=bool(tracks)),
        _curve(model, tradeoff, given=bool(tracks)),
        "</div>",
        _warnings_in_time(evaluation),
        _changes(model, evaluation),
        "<h2>Tracks and regions</h2>",
    ]
    if not tracks:
        before.append(
            f'<p class="small">These are {len(cases)} {case_noun(model)}s that the model '
            "keeps as examples, not everyone who was in view. Give <code>report</code> a "
            "recording to play it.</p>"
        )
    after = details_of(model, cases, evaluation, source, given=bool(tracks))
    return document(before, after, timeline, model.config, site_map, (model, steps))


def data_page(
    tracks: Sequence[Track],
    config: Config,
    description: Mapping[str, str],
    site_map: SiteMap | None,
    events: EventSummary | None = None,
) -> str:
    """Return the page for tracks with no model, with their `describe_data`."""
    before = [
        f"<h1>{len(tracks):,} tracks, and no model yet</h1>",
        f"<p>For learning, these tracks are {text(description['to learn'])}. Draw the regions "
        "that a rule may name, save "
        "the config, and run <code>stl-conformal learn site.yaml DATA --out site.model</code>."
        "</p>",
        _events(events),
    ]
    after = ["<h2>The data</h2>", table(["what", "value"], description.items())]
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


def _tracks_per_hour(cases: Sequence[Track]) -> float:
    return len(cases) / time_watched(cases, np.zeros(sum(map(len, cases)), bool))[0]


def _verdict(model: Model, verdict: Verdict, evidence: Evidence) -> str:
    blips = ""
    if evidence.evaluation.blips:
        blips = (
            f" That leaves out {counted(evidence.evaluation.blips, 'track')} of under "
            f"{model.config.tracks.min_duration or 0:g} s, of which nothing is promised."
        )
    lines = "".join(
        f'<li class="{grade.name.lower()}"><b>{topic}</b> {text(finding)} {text(remedy)}</li>'
        for grade, topic, finding, remedy in verdict.reasons
    )
    return (
        f'<header id="verdict" class="{verdict.grade.name.lower()}"><h1>{verdict.headline}</h1>'
        f"<ul>{lines}</ul>{paragraphs(warning_sentences(evidence.evaluation))}"
        f'<p class="small">Measured on {evidence.source}.{blips} An interval is the predicted '
        "range of how well an agent will keep the rule. The verdict is about these figures, not "
        "about whether keeping the rule makes an agent harmless.</p></header>"
    )


def _warnings(warnings: Sequence[str], *, given: bool) -> str:
    if not warnings:
        return ""
    note = " They are about the data learned from, and not the data given here." if given else ""
    return f'<div class="warning"><b>Warnings from learning.</b>{note}{bullets(warnings)}</div>'


def _headline_figures(
    model: Model, evaluation: Evaluation | None, tradeoff: Tradeoff, *, given: bool
) -> str:
    noun = case_noun(model)
    if evaluation and evaluation.alerts_per_hour is not None:
        alerts = _tile(
            f"{evaluation.alerts_per_hour:,.1f}",
            "alerts per hour" if given else f"alerts per hour, on the {noun}s held back",
            f"Each {noun} counts once, however short. Of those long enough for a promise, "
            f"{share_text(evaluation.alerted, noun)} raised one. An alert is on for "
            f"{percent(evaluation.alert_share)} of the time with someone in view.",
        )
    else:
        alerts = _tile(
            percent(float(tradeoff.shares_alerted(np.zeros(1))[0])),
            f"of the {noun}s below raise an alert",
            "For alerts per hour, give `report` a recording.",
        )
    kinds = ", ".join(f"{kind} {np.mean(ends <= 0):.0%}" for kind, ends in tradeoff.decoys.items())
    decoys = _tile(
        percent(share_caught(tradeoff.decoys)),
        "of decoys caught",
        f"Decoys are real tracks, changed to misbehave. By kind of change: {kinds or 'none'}. "
        "Rules are learned against the same kinds, so real trouble may be caught less often.",
    )
    return f'<div id="figures">{alerts}{decoys}</div>'


def _tile(number: str, name: str, detail: str) -> str:
    return f'<div class="tile"><b>{number}</b> {name}<p class="small">{text(detail)}</p></div>'


def _warnings_in_time(evaluation: Evaluation) -> str:
    if not evaluation.warning_curve or evaluation.warned_1s.total < FEWEST_BREAKS:
        return ""
    caption = (
        "How many real breaks have an alert on 1 s and 2 s before, among agents in view by then. "
        "The lines show what stricter or laxer thresholds, chosen in hindsight, would give with "
        "'alerts.when: soon'."
    )
    return "<h2>Warnings in time</h2>" + figure(warning_figure(evaluation), caption)


def _changes(model: Model, evaluation: Evaluation) -> str:
    html = ""
    if evaluation.periods:
        html += "<h2>By recording, day or hour</h2>" + table(
            PERIOD_HEADINGS, period_rows(evaluation)
        )
    if sentences := cluster_sentences(model, evaluation):
        html += "<h2>Where breaks gather</h2>" + bullets(sentences)
    return html


def _curve(model: Model, tradeoff: Tradeoff, *, given: bool) -> str:
    if not tradeoff.decoys:
        return ""
    if model.calibration.alerts_when == "soon":
        caption = (
            "If the threshold for alerts were higher (+) or lower (-) by the number shown, in "
            "units of the prediction's usual error."
        )
    else:
        caption = (
            f"If every interval were raised (+) or lowered (-) by the number shown, {RULE_UNITS}."
        )
    if not given:
        caption += " These tracks set the thresholds: give new data for a test."
    return figure(tradeoff_figure(tradeoff), caption)
