"""The lower part of a model's page: its rule, its guarantee and all that was measured."""

from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Evaluation
from stl_conformal_ros.monitoring.offline import replay_steps
from stl_conformal_ros.monitoring.outcomes import TrackOutcomes, outcomes_of
from stl_conformal_ros.reporting import plots
from stl_conformal_ros.reporting.figures import figure_tables
from stl_conformal_ros.reporting.guarantees import guarantee_of
from stl_conformal_ros.reporting.markup import bullets, figure, paragraphs, table, text
from stl_conformal_ros.reporting.summary import RUNNER_UP_HEADINGS, rule_figures, runner_up_rows
from stl_conformal_ros.stl import robustness, to_text
from stl_conformal_ros.stl.syntax.english import to_english
from stl_conformal_ros.stl.syntax.formula import Formula, children
from stl_conformal_ros.stl.syntax.printer import operator_text
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.sets import first_few, shuffled

_DRAWN_TRACKS, _DRAWN_STEPS = 1000, 100_000
_WORST_TRACKS = 10


def details_of(
    model: Model, tracks: Sequence[Track], evaluation: Evaluation, source: str, *, given: bool
) -> list[str]:
    """Return HTML about cases that were `given`, or else that the model keeps."""
    rng = np.random.default_rng(0)
    formula, config = model.estimator.rule.formula, model.config
    order = np.argsort(
        robustness(model.estimator.rule.monitored_formula, tracks, config.regions), kind="stable"
    )
    worst = [tracks[number] for number in order[:_WORST_TRACKS]]
    worst_replayed = replay_steps(model, worst)
    drawn = first_few(shuffled(tracks, rng), _DRAWN_TRACKS, _DRAWN_STEPS)
    replayed = replay_steps(model, drawn)
    by_truth = np.argsort(replayed.truth, kind="stable")
    spread = np.quantile(np.arange(len(drawn)), [0, 0.01, 0.05, 0.3, 0.6, 0.9], method="lower")
    return [
        "<h2>The rule</h2>",
        f'<code class="formula">{text(model.formula)}</code>',
        f'<div class="columns"><div><h3>In words</h3>{bullets(to_english(formula))}',
        f"{paragraphs(rule_figures(model))}</div>",
        f'<div><h3>As a tree</h3><ul class="tree">{_tree(formula)}</ul></div></div>',
        _runners_up(model),
        f"<h2>What is promised</h2>{bullets(guarantee_of(model))}",
        f"<h2>What was measured</h2><p>On {source}.</p>",
        *(
            f"<h3>{text(heading)}</h3>" + table(["figure", "value"], rows)
            for heading, rows in figure_tables(model, evaluation).items()
        ),
        "<h2>Intervals against the truth</h2>",
        figure(
            plots.random_step_figure(replayed, rng),
            "The interval at one random step of a track, and the finished track's robustness. "
            "Infinite values are drawn at the edge.",
        ),
        "<h2>Intervals over time</h2>",
        figure(
            plots.timelines_figure(drawn, replayed, by_truth[np.unique(spread)].tolist()),
            "From the track that did worst to one that kept the rule easily, coloured by status "
            "as above. The dashed line is the finished track's robustness.",
        ),
        "<h2>With other values of alpha</h2>",
        figure(
            plots.coverage_figure(model, drawn, replayed),
            "How often the intervals would hold the truth if the model had been learned with "
            "another alpha."
            + ("" if given else " These tracks set the thresholds: give new data for a test."),
        ),
        "<h2>The worst tracks</h2>",
        _worst_table(worst, outcomes_of(model, worst_replayed)),
    ]


def _runners_up(model: Model) -> str:
    rows = runner_up_rows(model)
    return "<h3>Other rules found</h3>" + table(RUNNER_UP_HEADINGS, rows) if rows else ""


def _worst_table(tracks: Sequence[Track], outcomes: TrackOutcomes) -> str:
    def first_alert(number: int) -> str:
        if outcomes.truth[number] > 0:
            return "false alert" if outcomes.ever_alerted[number] else "kept the rule"
        if outcomes.break_step[number] == 0:
            return "already broken when first seen"
        seconds = outcomes.lead_steps[number] * tracks[number].period
        return f"{seconds:.3g} s before the break" if seconds else "none before the break"

    rows = [
        (
            *(track.agent, track.agent_class, f"{track.start:.1f}", f"{outcomes.truth[n]:.3g}"),
            *(f"{outcomes.missed_steps[n]} of {len(track)}", first_alert(n)),
        )
        for n, track in enumerate(tracks)
    ]
    headings = "agent", "class", "start (s)", "robustness (the rule's units)", "steps missed"
    return table([*headings, "first alert"], rows)


def _tree(formula: Formula) -> str:
    if not children(formula):
        return f"<li>{text(to_text(formula))}</li>"
    below = "".join(map(_tree, children(formula)))
    return f"<li><b>{text(operator_text(formula))}</b><ul>{below}</ul></li>"
