"""The monitor on recorded tracks, through the same steps as live."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats, Ints
from stl_conformal_ros.conformal.estimator import Estimates
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.monitoring.data import Data, tracks_for
from stl_conformal_ros.monitoring.status import (
    STATUSES,
    Standings,
    Status,
    Verdicts,
    closing,
    gravest,
    judge,
    standings_of,
)
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import (
    chunks,
    classes_of_tracks,
    lengths_and_starts,
    run_stepwise,
    take_rows,
)
from stl_conformal_ros.tracks.windows import Windows


class ReplayedSteps(NamedTuple):
    """Every step of some tracks as it looked live. `truth`, `lengths`, `starts` are by track."""

    estimates: Estimates
    verdicts: Verdicts
    truth: Floats
    lengths: Ints
    starts: Ints


class ReplayRow(NamedTuple):
    """One agent at one step, beside the true robustness of its finished track."""

    agent: str
    time: float
    lower: float
    upper: float
    status: Status
    robustness: float


def play_tracks(model: Model, tracks: Sequence[Track]) -> ReplayedSteps:
    """Assess each step of each track, or of each window already cut."""
    return judged(model, tracks, run_stepwise(tracks, model.watch().step))


def judged(model: Model, tracks: Sequence[Track], estimates: Estimates) -> ReplayedSteps:
    """Apply the model's calibration to estimates for the tracks' steps."""
    lengths, starts = lengths_and_starts(tracks)
    groups = model.calibration.groups(classes_of_tracks(tracks))
    corrections = np.repeat(model.calibration.corrections[groups], lengths)
    truth = estimates.so_far[starts + lengths - 1] + 0.0
    return ReplayedSteps(estimates, judge(model, estimates, corrections), truth, lengths, starts)


def replay(model: Model, data: Data) -> Iterator[ReplayRow]:
    """Yield a row for each agent and step. A track's last row is its closing verdict."""
    for tracks in progress(list(chunks(tracks_for(model, data))), "replaying"):
        verdicts, truth = _verdicts_by_step(model, tracks)
        times = [track.start + np.arange(len(track)) * track.period for track in tracks]
        yield from map(
            ReplayRow,
            (track.agent for track in tracks for _ in range(len(track))),
            np.concatenate(times).tolist(),
            verdicts.lower.tolist(),
            verdicts.upper.tolist(),
            map(STATUSES.__getitem__, verdicts.concern.tolist()),
            truth.tolist(),
        )


def standings_by_step(model: Model, tracks: Sequence[Track]) -> Standings:
    """Return the standing of each step of whole tracks, as it was live."""
    windows = model.windows
    played = play_tracks(model, windows.cut(tracks) if windows else tracks)
    standings = standings_of(model, played.estimates, played.verdicts)
    return standings.by_owner(steps_among(played, tracks, windows)) if windows else standings


def _verdicts_by_step(model: Model, tracks: Sequence[Track]) -> tuple[Verdicts, Floats]:
    windows = model.windows
    played = play_tracks(model, windows.cut(tracks) if windows else tracks)
    for column, final in zip(played.verdicts, closing(played.truth), strict=True):
        column[played.starts + played.lengths - 1] = final
    truth = np.repeat(played.truth, played.lengths)
    if windows is None:
        return played.verdicts, truth
    shown = gravest(played.verdicts, steps_among(played, tracks, windows))
    return take_rows(played.verdicts, shown), truth[shown]


def steps_among(played: ReplayedSteps, tracks: Sequence[Track], windows: Windows) -> Ints:
    """Return for each step of the tracks' played windows its row among the tracks' own."""
    lengths, starts = lengths_and_starts(tracks)
    openings = [np.arange(a, a + n, windows.stride) for a, n in zip(starts, lengths, strict=True)]
    offsets = np.repeat(np.concatenate(openings) - played.starts, played.lengths)
    steps: Ints = np.arange(len(offsets)) + offsets
    return steps
