"""What has changed: from period to period, where breaks gather, and by a recalibration."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.learning.model_decoys import decoys_for
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Evaluation
from stl_conformal_ros.monitoring.evaluation import cases_of, evaluate_tracks
from stl_conformal_ros.reporting.rule_units import RULE_UNITS
from stl_conformal_ros.reporting.wording import aligned, percent, share_text, wrapped
from stl_conformal_ros.tracks import Track

PERIOD_HEADINGS = (
    *("when", "tracks", "broke the rule", "interval missed"),
    *("false alerts", "unfamiliar", "zones held the path"),
)
# The figures of `before_and_after` keep these names in JSON, and get plainer ones in a table.
_PLAIN_NAMES = {
    "rule-keepers alerted on": ("false alerts", "rule-keeper"),
    "real breaks warned of in time": (
        "real breaks, first alert {seconds:g} s or more before",
        "break",
    ),
    "decoys alerted on": ("decoys alerted on", "decoy"),
    "veering decoys alerted on": ("decoys that veer off, alerted on", "decoy"),
    "veering breaks warned of in time": (
        "their breaks, first alert {seconds:g} s or more before",
        "break",
    ),
}
_EFFECT_OF_RISE = {
    "rise of the correction": "wider intervals",
    "rise of the risk threshold": "fewer and later alerts",
    "rise of the novelty threshold": "fewer agents called unfamiliar",
}


def period_rows(evaluation: Evaluation) -> list[tuple[str, ...]]:
    """Return a row for each period, under PERIOD_HEADINGS."""
    return [
        (
            each.name,
            str(each.holds.total),
            percent(1 - (each.holds.share or 0)),
            *(
                percent(rate.share)
                for rate in (each.missed, each.false_alerts, each.false_unknowns, each.zones_held)
            ),
        )
        for each in evaluation.periods
    ]


def cluster_sentences(model: Model, evaluation: Evaluation) -> list[str]:
    """Say where breaks gather, and what to do about it."""
    total = evaluation.broken_at_first_sight.total
    sentences = [
        f"{each.breaks} of the {total} breaks are within {each.radius:g} m of x = {each.x:g} m, "
        f"y = {each.y:g} m{f', most of them in {each.period}' if each.period else ''}. They break "
        f"{each.clause}."
        for each in evaluation.break_clusters
    ]
    advice = "If that is ordinary now, redraw the region on the report page, or learn again."
    if model.config.formula is not None:
        advice = "That is where your rule is broken most. Change it only if agents do no wrong."
    return [*sentences, advice] if sentences else []


def before_and_after(before: Model, after: Model, tracks: Sequence[Track]) -> dict[str, list[Rate]]:
    """Return by name what two models alert on: the same tracks, and the same decoys of them."""
    decoys = decoys_for(before, cases_of(before, tracks), np.random.default_rng(0))
    real = [evaluate_tracks(model, tracks) for model in (before, after)]
    figures = {
        "rule-keepers alerted on": [each.false_alerts for each in real],
        "real breaks warned of in time": [each.warned_in_time for each in real],
    }
    if decoys:
        all_decoys = [decoy for each in decoys.values() for decoy in each]
        figures["decoys alerted on"] = [_on_decoys(m, all_decoys).alerted for m in (before, after)]
    if veering := decoys.get("veer"):
        made = [_on_decoys(model, veering) for model in (before, after)]
        figures["veering decoys alerted on"] = [each.alerted for each in made]
        figures["veering breaks warned of in time"] = [each.warned_in_time for each in made]
    return figures


def before_and_after_lines(
    before: Model, after: Model, figures: Mapping[str, Sequence[Rate]]
) -> list[str]:
    """Return the figures of `before_and_after` as a table, with what its words mean."""
    slacks = [each.estimator.rule.slack for each in (before, after)]
    rows = [("", "before", "after"), ("slack on every test", *(f"{s:g}" for s in slacks))]
    for key, rates in figures.items():
        name, noun = _PLAIN_NAMES[key]
        name = name.format(seconds=after.config.alerts.warn_time)
        rows.append((name, *(share_text(rate, noun) for rate in rates)))
    return aligned(rows) + wrapped([f"Slack is how far the rule is loosened, {RULE_UNITS}."])


def adaptation_lines(figures: Mapping[str, float]) -> list[str]:
    """Return `Adaptation.figures` as a table, with what they mean."""
    rows = [
        (f"{name} ({_EFFECT_OF_RISE[name]})", f"{value:.2f}")
        if name in _EFFECT_OF_RISE
        else (name, percent(value))
        for name, value in figures.items()
    ]
    return [*aligned(rows), "A rise has no unit. At 0 the threshold is as it was calibrated."]


def _on_decoys(model: Model, decoys: Sequence[Track]) -> Evaluation:
    return evaluate_tracks(replace(model, zone_model=None), decoys)
