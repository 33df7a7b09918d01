"""The paper's interval figure: predicted robustness, intervals and the truth, beside the rule."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import PathLike, atomic_path, check_output
from stl_conformal_ros.reporting.plots import draw_intervals
from stl_conformal_ros.stl import to_tree
from stl_conformal_ros.studies.trial import TrialResult

_SUFFIXES = (".png", ".svg", ".pdf")


def check_figure_path(path: PathLike) -> None:
    """Refuse, before the trials are run, a figure that could not be written."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise UserError(f"Cannot draw {path}: its name must end in one of {', '.join(_SUFFIXES)}.")
    check_output(path)


def save_figure(outcomes: Mapping[str, TrialResult], path: PathLike) -> None:
    """Write the figure, in the format that the name's ending gives."""
    with atomic_path(path) as scratch:
        draw(outcomes).savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=110)


def draw(outcomes: Mapping[str, TrialResult]) -> Figure:
    """Draw a panel for each outcome, under its title."""
    figure = Figure(figsize=(12, 4 * len(outcomes)), layout="constrained")
    panels = figure.subplots(len(outcomes), 2, width_ratios=[3, 1], squeeze=False)
    for (title, outcome), (plot, rule) in zip(outcomes.items(), panels, strict=True):
        shown = outcome.examples
        draw_intervals(plot, shown.lower, shown.upper, shown.truth, shown.predicted)
        plot.set(title=title, xlabel="validation track", ylabel="robustness (m)")
        tree = to_tree(outcome.formula)
        size = min(9, 200 / len(tree.splitlines()))
        rule.text(0, 1, tree, family="monospace", fontsize=size, va="top")
        rule.set_axis_off()
    return figure
