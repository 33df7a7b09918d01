"""A model in words, on one screen or in full, and as JSON."""

import math
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stl_conformal_ros.config import to_plain
from stl_conformal_ros.conformal.rates import DOUBT
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Evaluation
from stl_conformal_ros.reporting import changes
from stl_conformal_ros.reporting.data_summary import class_notes, track_counts_text
from stl_conformal_ros.reporting.figures import figure_sections, warning_sentences
from stl_conformal_ros.reporting.guarantees import guarantee_of, main_promises
from stl_conformal_ros.reporting.tradeoff import decoy_margins, share_caught
from stl_conformal_ros.reporting.verdict import Evidence, Grade, Verdict, evidence_for, verdict_on
from stl_conformal_ros.reporting.warnings import (
    alert_warnings,
    broken_promises,
    decoy_warnings,
    miss_warnings,
    warnings_of,
)
from stl_conformal_ros.reporting.wording import (
    aligned,
    case_noun,
    percent,
    sections_text,
    share_text,
    wrapped,
)
from stl_conformal_ros.stl import to_tree
from stl_conformal_ros.stl.syntax.english import to_english
from stl_conformal_ros.stl.syntax.formula import count_tests, regions_of
from stl_conformal_ros.tracks import Track

RUNNER_UP_HEADINGS = ("tracks that keep it", "decoys that break it", "formula")
_PROMISES_HEADING = "Promised on average, for traffic like the recorded"
_MARKS = {Grade.PASS: "ok", Grade.DOUBT: "unsure", Grade.FAIL: "FAILED"}


def describe_model(
    model: Model,
    *,
    brief: bool = False,
    path: str | None = None,
    more_sections: Mapping[str, list[str]] | None = None,
) -> str:
    """Return the rule, the promises, the verdict and any warnings; unless `brief`, all else too.

    With the `path` of the model's file, it ends with the commands to run next.
    """
    evidence = evidence_for(model)
    verdict = verdict_with_decoys(model, evidence, model.examples)
    has_warning = [bool(of(model)) for of in (miss_warnings, alert_warnings, decoy_warnings)]
    origin = "learned" if model.config.formula is None else "as written"
    next_heading = "Next (--verbose gives all the figures and conditions)" if brief else "Next"
    promises = {_PROMISES_HEADING: wrapped([main_promises(model)])}
    return sections_text(
        {
            f"Rule ({origin})": [*wrapped(_rule_in_words(model)), model.formula],
            **(promises if brief else _details(model)),
            f"Verdict: {verdict.headline}": [
                *wrapped([f"Measured on {evidence.source}:"]),
                *_reason_lines(verdict, has_warning),
                *wrapped(warning_sentences(evidence.evaluation)),
            ],
            **(more_sections or {}),
            "WARNING": wrapped(warnings_of(model), "- "),
            next_heading: _next_commands(path, verdict.grade) if path else [],
        }
    )


def verdict_with_decoys(model: Model, evidence: Evidence, cases: Sequence[Track]) -> Verdict:
    """Judge a model by some evidence, and by decoys that are made from these cases."""
    caught = share_caught(decoy_margins(model, cases, np.random.default_rng(0)))
    return verdict_on(model, evidence.evaluation, caught, is_unseen=evidence.is_unseen)


def describe_evaluation(
    model: Model,
    evaluation: Evaluation,
    verdict: Verdict,
    adaptation: Mapping[str, float],
    warnings: Sequence[str],
) -> str:
    """Return the promises, all the figures and the verdict, with any `Adaptation.figures`."""
    periods, is_broken = changes.period_rows(evaluation), bool(broken_promises(model, evaluation))
    return sections_text(
        {
            "Rule": [model.formula],
            _PROMISES_HEADING: wrapped([main_promises(model)]),
            **figure_sections(model, evaluation),
            "By recording, day or hour": aligned([changes.PERIOD_HEADINGS, *periods])
            if periods
            else [],
            "Where breaks gather": wrapped(changes.cluster_sentences(model, evaluation)),
            "Adaptation, after the last track": changes.adaptation_lines(adaptation)
            if adaptation
            else [],
            f"Verdict: {verdict.headline}": _reason_lines(verdict, [is_broken, is_broken, False]),
            "WARNING": wrapped(warnings, "- "),
        }
    )


def rule_figures(model: Model) -> list[str]:
    """Say how often real tracks keep the rule, and how often decoys break it."""
    training, noun = model.training, case_noun(model)
    sentences = [
        f"The rule holds on {share_text(training.holds, noun)} that it was not fitted on. With "
        f"{100 * (1 - DOUBT):g}% confidence, it holds on at least "
        f"{math.floor(1000 * training.holds.low) / 10:g}% of all such {noun}s."
    ]
    if training.rejects.total:
        kinds = ", ".join(f"{k} {percent(r.share)}" for k, r in training.rejects_by_kind.items())
        sentences.append(
            f"It rejects {percent(training.rejects.share)} of decoys, which are real tracks that "
            f"were changed to misbehave. By kind of change: {kinds}."
        )
    return sentences


def runner_up_rows(model: Model) -> list[tuple[str, str, str]]:
    """Return a row under RUNNER_UP_HEADINGS for each other rule that the search found."""
    return [
        (percent(other.holds.share), percent(other.rejects.share), other.formula)
        for other in model.training.runners_up
    ]


def model_json(model: Model) -> dict[str, Any]:
    """Return the rule, the settings and all that was measured, as plain data."""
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


def _rule_in_words(model: Model) -> list[str]:
    formula = model.estimator.rule.formula
    words = [" ".join(to_english(formula)), *class_notes(model.config)]
    if model.config.formula is None and regions_of(formula):
        words.append("Any region that you did not draw was drawn around the recorded tracks.")
    return words


def _reason_lines(verdict: Verdict, has_warning: Sequence[bool]) -> list[str]:
    """A remedy is left out if a warning on that topic gives one, or an earlier line has."""
    lines, remedies = [], set()
    for reason, warning in zip(verdict.reasons, has_warning, strict=True):
        remedy = "" if warning or reason.remedy in remedies else reason.remedy
        remedies.add(remedy)
        label = f"{_MARKS[reason.grade]:<7}{reason.topic:<14}"
        lines += wrapped([f"{reason.finding} {remedy}"], label)
    return lines


def _next_commands(model_path: str, grade: Grade) -> list[str]:
    path = shlex.quote(model_path)
    rows = [(f"stl-conformal report {path} --out report.html", "# see it on a map")]
    if grade == Grade.PASS:
        rows.append((f"stl-conformal monitor {path}", "# run it live"))
    else:
        rows.append((f"stl-conformal evaluate {path} NEW_DATA", "# test it on a new recording"))
    return aligned(rows)


def _details(model: Model) -> dict[str, list[str]]:
    runners_up, validation = runner_up_rows(model), model.training.validation
    figures = figure_sections(model, validation) if validation else {}
    return {
        "The rule as a tree": to_tree(model.estimator.rule.formula).split("\n"),
        "How well the rule fits": wrapped(rule_figures(model)),
        "Other rules found": aligned([RUNNER_UP_HEADINGS, *runners_up]) if runners_up else [],
        "What is promised": wrapped(guarantee_of(model), "- "),
        "Input": wrapped([_input_text(model), *_data_sentences(model)]),
        **figures,
    }


def _input_text(model: Model) -> str:
    config = model.config
    topics = f" from {', '.join(model.topics)}" if model.topics else ""
    frame = f" in frame {model.frame}" if model.frame else ""
    or_ever = ", or if its interval reaches zero" if model.calibration.alerts_when == "ever" else ""
    return (
        f"The monitor reads {', '.join(model.signals)}{topics}{frame}, and takes a step every "
        f"{config.period:g} s. A track ends when its agent is unseen for {config.tracks.gap:g} s. "
        f"An agent is at risk if it is likely to break the rule within "
        f"{config.alerts.lookahead:g} s{or_ever}. The intervals come from the predictor "
        f"'{model.estimator.predictor_name}', fitted on {model.training.fitting_tracks:,} "
        f"{case_noun(model)}s."
    )


def _data_sentences(model: Model) -> list[str]:
    counts, sentences = model.training.census, []
    if counts:
        sentences.append(f"The data had {track_counts_text(counts, model.config)}.")
    if counts and counts.cut_tracks:
        used = "were also used" if counts.cut_tracks_kept else "were not used"
        sentences.append(f"The cut tracks {used} to set the thresholds.")
    if model.training.validation:
        sentences.append(
            f"The figures below were measured on {evidence_for(model).source}, with thresholds "
            "that were set without them."
        )
    return [" ".join(sentences)]
