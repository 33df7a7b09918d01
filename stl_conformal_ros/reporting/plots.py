"""The report's figures. Names from users are drawn as plain text, never as mathtext."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.model import Model
from stl_conformal_ros.model.training_report import Evaluation
from stl_conformal_ros.monitoring.offline import ReplayedSteps, apply_calibration
from stl_conformal_ros.monitoring.outcomes import outcomes_of
from stl_conformal_ros.monitoring.status import AT_RISK, SATISFIED, VIOLATED
from stl_conformal_ros.reporting.tradeoff import Tradeoff
from stl_conformal_ros.text import printable
from stl_conformal_ros.tracks import Track

# By severity, and told apart with any common colour blindness.
STATUS_COLOURS = ("#0072b2", "#9ecae1", "#8c8c8c", "#e69f00", "#c1121f")
_SHARE_SHOWN = 0.2  # of tracks alerted on: nobody deploys beyond it
_INTERVALS_SHOWN = 40
_ROBUSTNESS_LABEL = "robustness (the rule's units)"


def tradeoff_figure(tradeoff: Tradeoff) -> Figure:
    """Draw the decoys caught against the alerts raised, with the shift at some points."""
    figure = Figure(figsize=(5.6, 2.5), layout="constrained")
    plot = figure.subplots()
    now = float(tradeoff.shares_alerted(np.zeros(1))[0])
    widest = min(1.0, max(_SHARE_SHOWN, 2 * now))
    ends = np.concatenate([tradeoff.real, *tradeoff.decoys.values(), [0.0]])
    shifts = -np.unique(ends[np.isfinite(ends)])
    scale = tradeoff.tracks_per_hour or 100

    def points(at: Floats) -> tuple[Floats, Floats]:
        return scale * tradeoff.shares_alerted(at), 100 * tradeoff.shares_caught(at)

    plot.plot(*points(shifts), color=STATUS_COLOURS[SATISFIED], lw=2, drawstyle="steps-post")
    plot.plot(
        *points(np.zeros(1)), "o", color=STATUS_COLOURS[VIOLATED], ms=8, clip_on=False, zorder=4
    )
    labelled = {0.0: now}
    for share in np.linspace(0, widest, 11)[1:]:
        shift = float(f"{-np.quantile(tradeoff.real, share, method='lower'):.2g}")
        alerted = float(tradeoff.shares_alerted(np.array([shift]))[0])
        apart = min(abs(alerted - other) for other in labelled.values()) > 0.15 * widest
        if np.isfinite(shift) and apart and alerted < 0.9 * widest:
            labelled[shift] = alerted
    for shift, x, y in zip(labelled, *points(np.array(list(labelled))), strict=True):
        plot.plot(x, y, "o", color=STATUS_COLOURS[SATISFIED], ms=4, clip_on=False)
        label, offset = f"{shift:+g}" if shift else "this model", (5, -13 if y > 15 else 6)
        plot.annotate(label, (x, y), xytext=offset, textcoords="offset points", fontsize=9)
    plot.set(xlim=(0, scale * widest), ylim=(0, 103), ylabel="decoys caught (%)")
    plot.set_xlabel("alerts per hour" if tradeoff.tracks_per_hour else "tracks alerted on (%)")
    plot.spines[["top", "right"]].set_visible(False)
    plot.grid(color="0.92")
    return figure


def warning_figure(evaluation: Evaluation) -> Figure:
    """Draw the share of breakers warned of in time against the share of false alerts."""
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    plot, curve = figure.subplots(), evaluation.warning_curve

    def shares(rates: Sequence[Rate]) -> list[float]:
        return [np.nan if rate.share is None else 100 * rate.share for rate in rates]

    for seconds, colour, rates, own in (
        (1, STATUS_COLOURS[SATISFIED], [p.warned_1s for p in curve], evaluation.warned_1s),
        (2, STATUS_COLOURS[AT_RISK], [p.warned_2s for p in curve], evaluation.warned_2s),
    ):
        false_alerts = shares([point.false_alerts for point in curve])
        plot.plot(false_alerts, shares(rates), ".-", color=colour, label=f"{seconds} s ahead")
        point = shares([evaluation.false_alerts]), shares([own])
        plot.plot(*point, "o", color=colour, ms=9, mec="black", label=f"this model, {seconds} s")
    plot.set(
        ylim=(-3, 103),
        xlabel="false alerts (% of rule-keepers)",
        ylabel="breaks with an alert on (%)",
    )
    plot.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    plot.spines[["top", "right"]].set_visible(False)
    plot.grid(color="0.92")
    return figure


def random_step_figure(replayed: ReplayedSteps, rng: np.random.Generator) -> Figure:
    """Draw the interval at one random step of some tracks, with the truth."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    plot = figure.subplots()
    chosen = rng.permutation(len(replayed.truth))[:_INTERVALS_SHOWN]
    rows = replayed.starts[chosen] + rng.integers(replayed.lengths[chosen])
    draw_intervals(
        plot, replayed.results.lower[rows], replayed.results.upper[rows], replayed.truth[chosen]
    )
    plot.set(xlabel="track", ylabel=_ROBUSTNESS_LABEL)
    return figure


def draw_intervals(
    plot: Axes, lower: Floats, upper: Floats, truth: Floats, predicted: Floats | None = None
) -> None:
    """Draw an interval a track with its truth, and any row of predicted values."""
    shown = _edge_for_infinity(plot, np.r_[lower, upper, truth], room_below=3)
    tracks, missed = np.arange(len(truth)), (truth < lower) | (truth > upper)
    plot.vlines(tracks, shown(lower), shown(upper), color="lightsteelblue", lw=9, label="interval")
    if predicted is not None:
        repeated = np.repeat(tracks, predicted.shape[1])
        plot.plot(repeated, predicted.ravel(), ".", color="gray", ms=1.5, label="predicted")
    plot.plot(tracks[~missed], shown(truth)[~missed], "ko", ms=5, label="true, inside")
    plot.plot(tracks[missed], shown(truth)[missed], "X", color="red", ms=8, label="true, outside")
    plot.legend(loc="lower center", ncols=4, frameon=False)


def timelines_figure(
    tracks: Sequence[Track], replayed: ReplayedSteps, chosen: Sequence[int]
) -> Figure:
    """Draw the interval over time for the chosen tracks."""
    rows = -(-len(chosen) // 3)
    figure = Figure(figsize=(10, 2.7 * rows), layout="constrained")
    for place, number in enumerate(chosen, 1):
        plot, track, truth = (
            figure.add_subplot(rows, 3, place),
            tracks[number],
            replayed.truth[number],
        )
        steps = slice(replayed.starts[number], replayed.starts[number] + len(track))
        lower, upper, severity = (
            np.repeat(column[steps], 2).astype(float) for column in replayed.results[:3]
        )
        seconds = np.repeat(np.arange(len(track) + 1), 2)[1:-1] * track.period
        shown = _edge_for_infinity(plot, np.r_[lower, upper, truth])
        for status, colour in enumerate(STATUS_COLOURS):
            where = (severity == status).tolist()
            plot.fill_between(
                seconds, shown(lower), shown(upper), where, color=colour, alpha=0.6, lw=1
            )
        plot.axhline(shown(replayed.truth)[number], color="black", ls="--", lw=1)
        plot.set_title(_short_name(track.agent), fontsize=10, parse_math=False)
        plot.set(xlabel="seconds", ylabel=_ROBUSTNESS_LABEL if place % 3 == 1 else "")
    return figure


def coverage_figure(model: Model, tracks: Sequence[Track], replayed: ReplayedSteps) -> Figure:
    """Draw the share covered if the model were calibrated for other values of alpha."""
    alphas = np.union1d(np.round(np.linspace(0.02, 0.5, 25), 2), [model.config.alpha])
    at_all_steps, at_one_step = [], []
    for alpha in alphas.tolist():
        other = replace(model, calibration=replace(model.calibration, alpha=alpha))
        outcomes = outcomes_of(other, apply_calibration(other, tracks, replayed.estimates))
        at_all_steps.append(np.mean(outcomes.missed_steps == 0))
        at_one_step.append(1 - np.mean(outcomes.missed_steps / outcomes.steps))
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    plot = figure.subplots()
    chance = 1 / len(tracks) + 1 / sum(model.calibration.counts)
    noise = 2 * np.sqrt(alphas * (1 - alphas) * chance)
    plot.fill_between(
        alphas, 1 - alphas - noise, 1 - alphas + noise, color="0.9", label="within chance"
    )
    plot.plot(alphas, 1 - alphas, "k--", lw=1, label="promised (1 - alpha)")
    plot.plot(
        alphas,
        at_all_steps,
        "o-",
        color=STATUS_COLOURS[SATISFIED],
        ms=3,
        label="at all steps of a track",
    )
    plot.plot(
        alphas, at_one_step, "s-", color=STATUS_COLOURS[AT_RISK], ms=3, label="at one random step"
    )
    plot.axvline(model.config.alpha, color="gray", lw=1, ls=":", label="this model's alpha")
    plot.set(
        xlabel="alpha, the allowed share of misses", ylabel="share with the truth in the interval"
    )
    plot.legend(frameon=False)
    return figure


def _edge_for_infinity(
    plot: Axes, values: Floats, room_below: float = 0
) -> Callable[[Floats], Floats]:
    """Fit the axis to the finite values and zero; return what puts infinite ones on its edge."""
    finite = np.r_[values[np.isfinite(values)], 0.0]
    padding = 0.06 * float(np.ptp(finite)) or 1.0
    low, high = finite.min() - padding, finite.max() + padding
    plot.set_ylim(low - (0.3 + room_below) * padding, high + 0.3 * padding)
    plot.axhline(0, color="black", lw=0.6)
    return lambda shown: np.clip(shown, low, high)


def _short_name(name: str) -> str:
    """Shorten a name to one line."""
    text = printable(name).replace("\n", " ")
    return text if len(text) <= 32 else text[:31] + "…"
