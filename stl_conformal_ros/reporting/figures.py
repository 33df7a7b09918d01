"""The figures of an `Evaluation`, in words."""

from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Evaluation, WarningPoint, ZoneFigures
from stl_conformal_ros.reporting.rule_units import robustness_text
from stl_conformal_ros.reporting.wording import (
    aligned,
    case_noun,
    counted,
    percent,
    rate_text,
    share_text,
)

FEWEST_BREAKS = 10  # of fewer, a share says next to nothing
Rows = list[tuple[str, str]]  # each figure's name and value


def warning_sentences(evaluation: Evaluation) -> list[str]:
    """Say how well real breaks were warned of, and what `alerts.when: soon` would change."""
    sentences = []
    if 0 < (breaks := evaluation.warned_1s.total) < FEWEST_BREAKS:
        sentences.append(
            f"Real breaks: an alert was on 1 s ahead for {evaluation.warned_1s.count} of "
            f"{counted(breaks, 'break')}. That is too few to judge how early alerts come."
        )
    elif breaks:
        sentences.append(
            "Real breaks: an alert was on 1 s ahead for "
            f"{share_text(evaluation.warned_1s, 'break')}{_two_seconds_ahead(evaluation)}. Of "
            f"these agents, {percent(evaluation.relied_on_1s.share)} were still 'satisfied' 1 s "
            "ahead."
        )
    elif evaluation.holds.share == 1:
        sentences.append("None of these broke the rule, so no warning time could be measured.")
    if (soon := evaluation.with_soon) and soon.false_alerts.total:
        warned = f", and {_warned_text(soon)}" if soon.warned_1s.total else ""
        sentences.append(
            "With 'alerts.when: soon' there would be "
            f"{percent(soon.false_alerts.share)} false alerts{warned}."
        )
    return sentences


def figure_tables(model: Model, evaluation: Evaluation) -> dict[str, Rows]:
    """Return all the figures, by heading."""
    noun = case_noun(model)
    tables = {
        "The data": _data_rows(model, evaluation),
        "Intervals: the predicted range of how well an agent will keep the rule": _interval_rows(
            model, evaluation
        ),
        f"Alerts (a rule-keeper is a {noun} that kept the rule to its end)": _alert_rows(
            evaluation, noun
        ),
        "Alerts before real breaks (a row counts only agents already in view then)": _warning_rows(
            model, evaluation
        ),
        "The likely effect of another 'alerts.false_rate', with 'alerts.when: soon'": [
            (f"at {percent(point.false_alerts.share)} false alerts", _warned_text(point))
            for point in evaluation.warning_curve
            if point.warned_1s.total >= FEWEST_BREAKS
        ],
        "Zones: the ellipses around where an agent will be": _zone_rows(evaluation.zones),
    }
    return {heading: rows for heading, rows in tables.items() if rows}


def figure_sections(model: Model, evaluation: Evaluation) -> dict[str, list[str]]:
    """Return the lines of all the figures, by heading."""
    return {heading: aligned(rows) for heading, rows in figure_tables(model, evaluation).items()}


def _two_seconds_ahead(evaluation: Evaluation) -> str:
    warned = evaluation.warned_2s
    return (
        f", and 2 s ahead for {percent(warned.share)} of {warned.total:,}" if warned.total else ""
    )


def _warned_text(point: WarningPoint) -> str:
    text = f"an alert on 1 s ahead for {percent(point.warned_1s.share)} of breaks"
    if point.warned_2s.total:
        text += f", 2 s ahead for {percent(point.warned_2s.share)}"
    return text


def _data_rows(model: Model, evaluation: Evaluation) -> Rows:
    config, noun = model.config, case_noun(model)
    steps = f"{counted(evaluation.steps, 'step')} of {config.period:g} s"
    rows = [
        (f"{noun}s", f"{evaluation.tracks:,}, with {steps}"),
        ("kept the rule", rate_text(evaluation.holds, noun)),
    ]
    if evaluation.alerts_per_hour is not None:  # format 1 stored none of these
        rows += [
            ("too short to count (blips)", counted(evaluation.blips, "track")),
            ("cut by a recording's start or end", counted(evaluation.cut_tracks, "track")),
            ("tracker's spikes and jumps", f"{evaluation.glitches:,}"),
        ]
    return [*rows, ("change in the traffic (drift)", _drift_text(evaluation))]


def _drift_text(evaluation: Evaluation) -> str:
    if evaluation.drift:
        return "YES: recalibrate or learn again"
    if evaluation.misses_too_often:
        return "not proven: the extra misses may come from an unlucky calibration"
    return "none found"


def _interval_rows(model: Model, evaluation: Evaluation) -> Rows:
    by_class, noun = evaluation.missed_tracks_by_class, case_noun(model)
    rows = [("missed the truth at any step", rate_text(evaluation.missed_tracks, noun))]
    if len(by_class) > 1:
        rows += [(f"  of class {name}", rate_text(rate, noun)) for name, rate in by_class.items()]
    if model.config.guarantee == "look":
        rows.append(("missed it at one random step", rate_text(evaluation.missed_looks, noun)))
    misled = evaluation.broke_after_satisfied
    rows.append(("once relied on, later broke the rule", rate_text(misled, noun)))
    if breakers := evaluation.holds.total - evaluation.holds.count:
        rows.append(("  that is", f"{misled.count:,} of {counted(breakers, 'rule-breaker')}"))
    width = "none is finite"
    if evaluation.width is not None:
        width = robustness_text(evaluation.width, model.estimator.rule.formula, digits=3)
    rows.append(("mean width", width))
    if evaluation.width is not None and evaluation.unbounded_share:
        rows.append(("infinitely wide", f"{percent(evaluation.unbounded_share)} of all steps"))
    if evaluation.undecided_share:
        rows += [
            (
                "undecided: not relied on, no alert",
                f"{percent(evaluation.undecided_share)} of all steps",
            ),
            ("ever undecided", rate_text(evaluation.undecided, "rule-keeper")),
        ]
    return [
        *rows,
        ("ever unlike the recorded agents", rate_text(evaluation.false_unknowns, "rule-keeper")),
    ]


def _alert_rows(evaluation: Evaluation, noun: str) -> Rows:
    rows = [("false alerts", rate_text(evaluation.false_alerts, "rule-keeper"))]
    if soon := evaluation.with_soon:
        rows.append(("  with 'alerts.when: soon'", rate_text(soon.false_alerts, "rule-keeper")))
    if evaluation.alerts_per_hour is not None:
        rows += [
            ("all alerts", rate_text(evaluation.alerted, noun)),
            ("alerts per hour", f"{evaluation.alerts_per_hour:,.1f}, blips included"),
            (
                "an alert is on",
                f"{percent(evaluation.alert_share)} of the time with someone in view",
            ),
        ]
    return rows


def _warning_rows(model: Model, evaluation: Evaluation) -> Rows:
    if evaluation.lead_seconds is None:
        return [("breaks", f"none: no {case_noun(model)} broke the rule")]
    rows = []
    if evaluation.warned_1s.total:
        rows += [
            ("alert on at the moment 1 s before", rate_text(evaluation.warned_1s, "break")),
            ("alert on at the moment 2 s before", rate_text(evaluation.warned_2s, "break")),
            ("still relied on 1 s before", rate_text(evaluation.relied_on_1s, "break")),
        ]
    if (soon := evaluation.with_soon) and soon.warned_1s.total:
        rows.append(("with 'alerts.when: soon'", _warned_text(soon)))
    if evaluation.alerted.total:  # format 1 stored neither
        name = f"first alert came {model.config.alerts.warn_time:g} s or more before"
        rows.append((name, rate_text(evaluation.warned_in_time, "break")))
    return [
        *rows,
        ("of all breaks, any alert came before", rate_text(evaluation.warned_beforehand, "break")),
        ("from first alert to break", f"{evaluation.lead_seconds:g} s (median)"),
        ("already broken when first seen", rate_text(evaluation.broken_at_first_sight, "break")),
    ]


def _zone_rows(zones: ZoneFigures | None) -> Rows:
    if zones is None:
        return []
    rows = []
    for name, record in (
        (f"forecasts right for {zones.horizon:g} s", zones.everyone),
        ("  while relied on", zones.satisfied),
        ("  while not relied on", zones.others),
    ):
        area = f", mean area {record.area:.3g} m2" if record.area else ""
        rows.append((name, rate_text(record.held, "track", "on") + area))
    return rows
