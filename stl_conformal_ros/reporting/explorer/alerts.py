"""The spells for which agents are alerted on, each with its clause in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.status import AT_RISK
from stl_conformal_ros.reporting.explained_steps import ExplainedSteps
from stl_conformal_ros.stl import Formula, to_text
from stl_conformal_ros.stl.online.blame import clauses_of
from stl_conformal_ros.stl.syntax.english import to_english
from stl_conformal_ros.stl.syntax.formula import measures_of
from stl_conformal_ros.text import printable
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.measures.compute import other_agent
from stl_conformal_ros.tracks.stepwise import lengths_and_starts

_LONGEST_LULL = 2.0  # seconds within one spell


class Alert(NamedTuple):
    """Steps count from the track's start. The rest is as at the first most severe step."""

    track: int
    first: int
    last: int
    severity: int
    clause: int
    other: str


def alerts_of(model: Model, tracks: Sequence[Track], steps: ExplainedSteps) -> list[Alert]:
    """Return the spells in the order of the tracks."""
    _, starts = lengths_and_starts(tracks)
    rows = np.flatnonzero(steps.severity >= AT_RISK)
    owners = np.searchsorted(starts, rows, side="right") - 1
    lull = max(1, round(_LONGEST_LULL / model.config.period))
    begins = np.flatnonzero((np.diff(owners, prepend=-1) > 0) | (np.diff(rows, prepend=0) > lull))
    social = [
        next((measure for measure in measures_of(clause) if measure.is_social), None)
        for clause in clauses_of(model.estimator.rule.formula)
    ]
    alerts = []
    for owner, spell in zip(owners[begins].tolist(), np.split(rows, begins)[1:], strict=True):
        worst = spell[steps.severity[spell].argmax()]
        first, last, at = (int(row - starts[owner]) for row in (spell[0], spell[-1], worst))
        clause = int(steps.clauses[worst])
        measure = social[clause]
        other = printable(other_agent(tracks[owner], at, measure)) if measure else ""
        alerts.append(Alert(owner, first, last, int(steps.severity[worst]), clause, other))
    return alerts


def clause_texts(formula: Formula) -> list[dict[str, str]]:
    """Return each clause as a formula, and as what it asks of the one agent."""
    return [
        {
            "formula": printable(to_text(clause)),
            "words": printable(" ".join(_of_one(sentence) for sentence in to_english(clause))),
        }
        for clause in clauses_of(formula)
    ]


def _of_one(sentence: str) -> str:
    """A clause under a class guard does not hold for every agent."""
    rest = sentence.removeprefix("Every agent ")
    return sentence if rest == sentence else f"It {rest}"
