"""The paper's interval figure: predicted robustness, intervals and the truth, beside the rule."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import PathLike, atomic_path, check_output
from stl_conformal_ros.stl import to_tree
from stl_conformal_ros.studies.trial import Examples, Outcome

_SUFFIXES = (".png", ".svg", ".pdf")


def check_figure_path(path: PathLike) -> None:
    """Refuse, before the trials are run, a figure that could not be written."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise UserError(f"Cannot draw {path}: its name must end in one of {', '.join(_SUFFIXES)}.")
    check_output(path)


def save_figure(outcomes: Mapping[str, Outcome], path: PathLike) -> None:
    """Write the figure, in the format that the name's ending gives."""
    with atomic_path(path) as scratch:
        draw(outcomes).savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=110)


def draw(outcomes: Mapping[str, Outcome]) -> Figure:
    """Draw a panel for each outcome, under its title."""
    figure = Figure(figsize=(12, 4 * len(outcomes)), layout="constrained")
    panels = figure.subplots(len(outcomes), 2, width_ratios=[3, 1], squeeze=False)
    for (title, outcome), (plot, rule) in zip(outcomes.items(), panels, strict=True):
        _draw_intervals(plot, outcome.examples)
        plot.set(title=title, xlabel="validation track", ylabel="robustness (m)")
        tree = to_tree(outcome.formula)
        size = min(9, 200 / len(tree.splitlines()))
        rule.text(0, 1, tree, family="monospace", fontsize=size, va="top")
        rule.set_axis_off()
    return figure


def _draw_intervals(plot: Axes, examples: Examples) -> None:
    ends = np.concatenate([examples.lower, examples.upper, examples.truth, [0.0]])
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    padding = 0.06 * (high - low) or 1.0

    def shown(values: Floats) -> Floats:
        """Put infinite values on the edge."""
        return np.nan_to_num(values, neginf=low - padding, posinf=high + padding)

    tracks = np.arange(len(examples.truth))
    missed = (examples.truth < examples.lower) | (examples.truth > examples.upper)
    lower, upper, truth = shown(examples.lower), shown(examples.upper), shown(examples.truth)
    plot.axhline(0, color="black", linewidth=0.6)
    plot.vlines(tracks, lower, upper, color="lightsteelblue", linewidth=9, label="interval")
    repeated = np.repeat(tracks, examples.predicted.shape[1])
    plot.plot(repeated, examples.predicted.ravel(), ".", color="gray", ms=1.5, label="predicted")
    plot.plot(tracks[~missed], truth[~missed], "o", color="black", ms=5, label="true, inside")
    plot.plot(tracks[missed], truth[missed], "X", color="red", ms=8, label="true, outside")
    plot.set_ylim(low - 4 * padding, high + 1.5 * padding)
    plot.legend(loc="lower center", ncols=4, frameon=False)
