"""What a model is and what it guarantees, in words and as JSON."""

import math
import textwrap
from typing import Any

from stl_conformal_ros.config import to_plain
from stl_conformal_ros.conformal.rates import DOUBT
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Evaluation, WarningPoint, ZoneFigures
from stl_conformal_ros.reporting.guarantees import guarantee_of, track_counts_text
from stl_conformal_ros.reporting.warnings import later_warnings, warnings_of
from stl_conformal_ros.reporting.wording import percent, rate_text
from stl_conformal_ros.stl import to_tree
from stl_conformal_ros.stl.syntax.english import to_english
from stl_conformal_ros.stl.syntax.formula import count_tests
from stl_conformal_ros.text import printable


def describe_model(model: Model) -> str:
    """Return the rule, its guarantee and its measured figures as text."""
    formula, facts = model.estimator.rule.formula, model.training
    first = later_warnings(model)
    sections = {
        "READ THIS FIRST": _wrapped(first),
        "Rule (phi*)": [model.formula, "", *to_tree(formula).split("\n")],
        "In words": _wrapped(to_english(formula)),
        "Guarantee": _wrapped(guarantee_of(model)),
        "The rule on unseen tracks": _wrapped(merits_of(model)),
        "Runners-up": [
            f"holds {percent(other.holds.share)}, rejects {percent(other.rejects.share)}: "
            f"{other.formula}"
            for other in facts.runners_up
        ],
        "Input": _wrapped([_input_of(model), *_data_of(model)]),
        _validation_title(model): (
            describe_evaluation(facts.validation).split("\n") if facts.validation else []
        ),
        "WARNING": _wrapped(warnings_of(model)[len(first) :]),
    }
    blocks = [
        f"{title}\n" + textwrap.indent("\n".join(lines), "  ")
        for title, lines in sections.items()
        if lines
    ]
    return printable("\n\n".join(blocks))


def merits_of(model: Model) -> list[str]:
    """Return in sentences how often the rule holds and what it rejects."""
    facts = model.training
    sentences = [
        f"It holds on {percent(facts.holds.share)} of {facts.holds.total} tracks, and so on at "
        f"least {math.floor(1000 * facts.holds.low) / 10:g}% of such tracks, with "
        f"{100 * (1 - DOUBT):g}% confidence."
    ]
    if facts.rejects.total:
        kinds = ", ".join(f"{k} {percent(r.share)}" for k, r in facts.rejects_by_kind.items())
        sentences.append(f"It rejects {percent(facts.rejects.share)} of decoys ({kinds}).")
    return sentences


def evaluation_rows(evaluation: Evaluation) -> list[tuple[str, str]]:
    """Return each figure's name and value."""
    width = "none is finite" if evaluation.width is None else f"{evaluation.width:.3g}"
    if evaluation.width is not None and evaluation.unbounded_share:
        width += f" ({percent(evaluation.unbounded_share)} are unbounded)"
    lead, by_class = evaluation.lead_seconds, evaluation.missed_tracks_by_class
    return [
        ("tracks", f"{evaluation.tracks} ({evaluation.steps} steps)"),
        ("the rule holds", rate_text(evaluation.holds)),
        ("missed at one look", rate_text(evaluation.missed_looks)),
        ("missed at any step", rate_text(evaluation.missed_tracks)),
        *(
            (f"  of class {name}", rate_text(rate))
            for name, rate in by_class.items()
            if len(by_class) > 1
        ),
        ("called satisfied, then broke it", rate_text(evaluation.broke_after_satisfied)),
        ("mean width", width),
        *_rows_of_alerts(evaluation),
        ("rule-keepers ever alerted", rate_text(evaluation.false_alerts)),
        ("rule-keepers ever unfamiliar", rate_text(evaluation.false_unknowns)),
        *_rows_of_undecided(evaluation),
        ("breaks at first sight", rate_text(evaluation.broken_at_first_sight)),
        ("breaks warned of beforehand", rate_text(evaluation.warned_beforehand)),
        *(
            [("breaks warned of in time", rate_text(evaluation.warned_in_time))]
            if evaluation.alerted.total
            else []
        ),
        *_rows_of_warnings(evaluation),
        ("median lead time", "no track broke the rule" if lead is None else f"{lead:g} s"),
        *_rows_of_zones(evaluation.zones),
        ("drift", _drift_text(evaluation)),
    ]


def _drift_text(evaluation: Evaluation) -> str:
    if evaluation.drift:
        return "YES: recalibrate or learn again"
    if evaluation.misses_too_often:
        return "not proven, as the calibration may have been unlucky: recalibrate either way"
    return "none found"


def _rows_of_alerts(evaluation: Evaluation) -> list[tuple[str, str]]:
    if evaluation.alerts_per_hour is None:
        return []
    return [
        ("blips, left out of the rates", str(evaluation.blips)),
        ("tracks cut by a recording", str(evaluation.cut_tracks)),
        ("spikes and jumps", str(evaluation.glitches)),
        ("alerts per hour", f"{evaluation.alerts_per_hour:,.1f}"),
        ("the alert is on", f"{percent(evaluation.alert_share)} of the time with someone in view"),
        ("tracks ever alerted", rate_text(evaluation.alerted)),
    ]


def _rows_of_undecided(evaluation: Evaluation) -> list[tuple[str, str]]:
    if not evaluation.undecided_share:
        return []
    return [
        ("rule-keepers ever undecided", rate_text(evaluation.undecided)),
        ("undecided, so not relied on", f"{percent(evaluation.undecided_share)} of all steps"),
    ]


def _rows_of_warnings(evaluation: Evaluation) -> list[tuple[str, str]]:
    def text(point: WarningPoint) -> str:
        one, two = percent(point.warned_1s.share), percent(point.warned_2s.share)
        return f"{one} of breakers warned of 1 s ahead, {two} 2 s ahead"

    rows = []
    if evaluation.warned_1s.total:
        rows = [
            ("breakers with an alert 1 s ahead", rate_text(evaluation.warned_1s)),
            ("breakers with an alert 2 s ahead", rate_text(evaluation.warned_2s)),
            ("breakers relied on 1 s ahead", rate_text(evaluation.relied_on_1s)),
        ]
    if soon := evaluation.with_soon:
        rows.append(
            (
                "with 'alerts.when: soon'",
                f"{percent(soon.false_alerts.share)} of rule-keepers alerted on",
            )
        )
        rows += [("", text(soon))] * bool(soon.warned_1s.total)
    return rows + [
        (f"  at {percent(point.false_alerts.share)} false alerts", text(point))
        for point in evaluation.warning_curve
    ]


def _rows_of_zones(zones: ZoneFigures | None) -> list[tuple[str, str]]:
    if zones is None:
        return []
    records = {
        f"zones hold {zones.horizon:g} s of path": zones.everyone,
        "  while satisfied": zones.satisfied,
        "  while not": zones.others,
    }
    return [
        (name, rate_text(record.held) + (f", in {record.area:.3g} m2" if record.area else ""))
        for name, record in records.items()
    ]


def describe_evaluation(evaluation: Evaluation) -> str:
    """Return the figures as text, one a line."""
    return printable("\n".join(f"{name:<33}{value}" for name, value in evaluation_rows(evaluation)))


def model_json(model: Model) -> dict[str, Any]:
    """Return what `describe_model` says, as plain data."""
    config, formula = to_plain(model.config), model.estimator.rule.formula
    return {
        "formula": model.formula,
        "english": to_english(formula),
        "tests": count_tests(formula),
        **{key: config[key] for key in ("alpha", "guarantee", "period", "regions")},
        "predictor": model.estimator.predictor_name,
        "calibration_tracks": sum(model.calibration.counts),
        "zone_sizes": to_plain(model.zone_model.sizes) if model.zone_model else None,
        **to_plain(model.training),
        "warnings": warnings_of(model),
    }


def _input_of(model: Model) -> str:
    config, estimator = model.config, model.estimator
    topics = f" from {', '.join(model.topics)}" if model.topics else ""
    frame = f" in frame {model.frame}" if model.frame else ""
    or_ever = ", or if its interval reaches zero" * (model.calibration.alerts_when == "ever")
    return (
        f"Signals {', '.join(model.signals)}{topics}{frame}, a step every {config.period:g} s. A "
        f"track ends after {config.tracks.gap:g} s unseen. The predictor is "
        f"{estimator.predictor_name}, fitted on {model.training.fitting_tracks} tracks. An agent "
        f"is at risk if likely to break the rule within {config.alerts.lookahead:g} s{or_ever}."
    )


def _data_of(model: Model) -> list[str]:
    counts = model.training.census
    if counts is None:
        return []
    use = "were left out of the calibration" if not counts.cut_tracks_kept else "calibrate too"
    return [
        f"Data: {track_counts_text(counts, model.config)}."
        + f" Cut tracks {use}." * bool(counts.cut_tracks)
    ]


def _validation_title(model: Model) -> str:
    if model.training.census is None:
        return "The monitor on the validation set"
    which = "the latest" if model.training.census.in_time_order else "a random"
    return f"The monitor on {which} fifth of the tracks, when calibrated without them"


def _wrapped(sentences: list[str]) -> list[str]:
    return [line for sentence in sentences for line in textwrap.wrap(sentence, 96)]
