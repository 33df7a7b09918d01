"""Trials summed up as rows, and rows laid out as the paper's tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stl_conformal_ros.stl import to_text
from stl_conformal_ros.studies.study import ALPHA
from stl_conformal_ros.studies.trial import TrialResult
from stl_conformal_ros.studies.variants import METRICS, Figure, Variant

Row = dict[str, Any]

_HEADINGS_AND_FORMATS = {
    "error_rate_raw": ("error, raw", ".3f"),
    "error_rate": ("error", ".3f"),
    "width": ("width", ".3f"),
    "trivial_rate": ("trivial", ".1%"),
    "mean_lower": ("mean lower", ".3f"),
    "mean_upper": ("mean upper", ".3f"),
    "negative_percent": ("negative %", ".1f"),
    "seconds": ("seconds", ".1f"),
}
_NOTES = f"""\
Means over the trials, +- two standard deviations of one trial, at alpha {ALPHA}.
The paper gives neither its simulator nor its boxes, so widths and mean bounds are not comparable
with its own. Nor are seconds: ours are processor time on this machine."""


def summarize(variant: Variant, outcomes: Sequence[TrialResult]) -> Row:
    """Return each metric's mean over the trials, with its spread and the paper's figure."""
    ours = {name: _figure([each.metrics[name] for each in outcomes]) for name in METRICS}
    formula, times = Counter(to_text(each.formula) for each in outcomes).most_common(1)[0]
    return {
        "name": variant.name,
        **{name: figure and figure[0] for name, figure in ours.items()},
        "two_sigma": {name: figure and figure[1] for name, figure in ours.items()},
        "score": float(np.mean([each.score for each in outcomes])),
        "trials": len(outcomes),
        "commonest_formula": formula,
        "commonest_formula_trials": times,
        "paper": {name: figure[0] for name, figure in variant.published.items()},
    }


def format_report(tables: Mapping[str, Sequence[Variant]], rows: Mapping[str, Row]) -> str:
    """Lay out the tables under their titles, then the rules that were learned most often."""
    rules = [f"{name}: {_commonest_rule(row)}" for name, row in rows.items()]
    laid_out = [_format_table(title, variants, rows) for title, variants in tables.items()]
    return "\n\n".join([*laid_out, _NOTES, "\n".join(["Commonest rules", *rules])])


def _format_table(title: str, variants: Sequence[Variant], rows: Mapping[str, Row]) -> str:
    """Lay out the variants' rows, with the paper's figures under each."""
    lines = [["", *(_HEADINGS_AND_FORMATS[name][0] for name in METRICS)]]
    for variant in variants:
        row = rows[variant.name]
        ours = {
            name: (row[name], row["two_sigma"][name]) for name in METRICS if row[name] is not None
        }
        lines.append([variant.name, *_cells(ours)])
        if variant.published:
            lines.append(["  paper", *_cells(variant.published)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    padded = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    return "\n".join([title, *padded])


def _commonest_rule(row: Row) -> str:
    times, trials = row["commonest_formula_trials"], row["trials"]
    if times == 1 < trials:
        return "another in every trial"
    return f"{row['commonest_formula']}  ({times} of {trials})"


def _figure(values: Sequence[float | None]) -> Figure | None:
    known = [value for value in values if value is not None]
    if not known:
        return None
    return float(np.mean(known)), 2 * float(np.std(known, ddof=1)) if len(known) > 1 else None


def _cells(figures: Mapping[str, Figure]) -> list[str]:
    cells = []
    for name in METRICS:
        style = _HEADINGS_AND_FORMATS[name][1]
        mean, spread = figures.get(name, (None, None))
        cell = "-" if mean is None else format(mean, style)
        has_bar = spread is not None and name != "trivial_rate"
        cells.append(f"{cell} +-{spread:{style}}" if has_bar else cell)
    return cells
