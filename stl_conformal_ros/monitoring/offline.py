"""The monitor on recorded tracks, through the same code as live."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.conformal.calibration import Thresholds
from stl_conformal_ros.conformal.intervals import Estimates
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.monitoring.data import Data, tracks_for
from stl_conformal_ros.monitoring.status import (
    STATUS_BY_SEVERITY,
    Status,
    StepResults,
    finalize,
    step_results,
    worst_window,
)
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import (
    chunks,
    lengths_and_starts,
    take_rows,
)
from stl_conformal_ros.tracks.windows import Windows


class ReplayedSteps(NamedTuple):
    """Every step of some cases as it looked live. A case is a track, or one of its windows."""

    estimates: Estimates
    results: StepResults
    truth: Floats  # for each case: its final robustness,
    lengths: Ints  # its number of steps,
    starts: Ints  # its first row among the steps,
    thresholds: Thresholds  # and its thresholds


class ReplayRow(NamedTuple):
    """One agent at one step, beside the true robustness of its finished track."""

    agent: str
    time: float
    lower: float
    upper: float
    status: Status
    robustness: float


def replay(model: Model, data: Data) -> Iterator[ReplayRow]:
    """Run the monitor on recorded data.

    Args:
        model: The rule and its calibration.
        data: A path to a bag, a table or a folder of them; or a list of such paths, of
            `Recording`s or of `Track`s.

    Yields:
        A row for each agent and step, with `agent`, `time`, `lower`, `upper`, `status` and the
        finished track's `robustness`. In a track's last row both ends are that robustness.

    Raises:
        UserError: The data cannot be read, or lacks a signal that the rule reads.

    Example:
        >>> first = next(replay(model, recordings))
        >>> first.agent, first.status.value
        ('walker_0', 'satisfied')
    """
    for tracks in progress(list(chunks(tracks_for(model, data))), "replaying"):
        replayed = replay_steps(model, model.windows.cut(tracks) if model.windows else tracks)
        finalize(replayed.results, replayed.starts + replayed.lengths - 1, replayed.truth)
        results, rows = merge_windows(replayed, tracks, model.windows)
        times = [track.start + np.arange(len(track)) * track.period for track in tracks]
        yield from map(
            ReplayRow,
            (track.agent for track in tracks for _ in range(len(track))),
            np.concatenate(times).tolist(),
            results.lower.tolist(),
            results.upper.tolist(),
            (STATUS_BY_SEVERITY[severity] for severity in results.severity.tolist()),
            np.repeat(replayed.truth, replayed.lengths)[rows].tolist(),
        )


def replay_steps(model: Model, cases: Sequence[Track]) -> ReplayedSteps:
    """Assess each step of each track, or of each window that has been cut already."""
    return apply_calibration(model, cases, model.estimator.estimate_tracks(cases))


def apply_calibration(model: Model, cases: Sequence[Track], estimates: Estimates) -> ReplayedSteps:
    """Turn the estimates for the cases' steps into results."""
    lengths, starts = lengths_and_starts(cases)
    thresholds, owners = model.thresholds_for(cases), np.arange(len(cases)).repeat(lengths)
    truth = estimates.so_far[starts + lengths - 1] + 0.0  # + 0.0 turns -0.0 into 0.0
    results = step_results(model, estimates, take_rows(thresholds, owners))
    return ReplayedSteps(estimates, results, truth, lengths, starts, thresholds)


def results_by_step(model: Model, tracks: Sequence[Track]) -> StepResults:
    """Return the result at each step of whole tracks, as it was while they were open."""
    replayed = replay_steps(model, model.windows.cut(tracks) if model.windows else tracks)
    return merge_windows(replayed, tracks, model.windows)[0]


def merge_windows(
    replayed: ReplayedSteps, tracks: Sequence[Track], windows: Windows | None
) -> tuple[StepResults, Ints]:
    """Return a result for each step of the tracks, and its row among their replayed windows'."""
    if windows is None:
        return replayed.results, np.arange(replayed.lengths.sum())
    lengths, starts = lengths_and_starts(tracks)
    openings = [np.arange(a, a + n, windows.stride) for a, n in zip(starts, lengths, strict=True)]
    offsets = np.repeat(np.concatenate(openings) - replayed.starts, replayed.lengths)
    return worst_window(replayed.results, np.arange(len(offsets)) + offsets)
