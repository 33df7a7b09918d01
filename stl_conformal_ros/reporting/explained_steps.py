"""Every step of some tracks as the monitor shows it, with the clause at fault."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats, Ints
from stl_conformal_ros.conformal.estimator import Estimates
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.offline import ReplayedSteps, judged, steps_among
from stl_conformal_ros.monitoring.status import UNKNOWN, closing, gravest, standings_of
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Steps, Track
from stl_conformal_ros.tracks.stepwise import chunks, lengths_and_starts, run_stepwise, take_rows
from stl_conformal_ros.tracks.windows import Windows


class ExplainedSteps(NamedTuple):
    """A row a step, as it looked live. A track that ends broken ends with its closing verdict."""

    lower: Floats
    upper: Floats
    concern: Ints
    culprits: Ints  # places in `clauses_of` the rule, where the step is alerted on
    as_other: Bools  # as in Standings
    lowest: Floats  # a row for each of `cases_of` the tracks: see `lowest_ends`


def replayed(model: Model, tracks: Sequence[Track], windows: Windows | None) -> ExplainedSteps:
    """Replay tracks, in these windows unless they have been cut already."""
    parts = [_replayed(model, c, windows) for c in progress(list(chunks(tracks)), "replaying")]
    return ExplainedSteps(*map(np.concatenate, zip(*parts, strict=True)))


def lowest_ends(played: ReplayedSteps) -> Floats:
    """Return each track's least lower end, so that it is alerted on just if that is 0 or less."""
    lower, _, concern = played.verdicts
    silent = (concern == UNKNOWN) & (lower <= 0)  # of a class that is not calibrated
    ends = np.minimum.reduceat(np.where(silent, np.inf, lower), played.starts)
    return np.minimum(ends, played.truth)


def _replayed(model: Model, tracks: Sequence[Track], windows: Windows | None) -> ExplainedSteps:
    cases = windows.cut(tracks) if windows else tracks
    watch, (lengths, starts) = model.watch(), lengths_and_starts(cases)
    culprits = np.zeros((2, lengths.sum()), np.int64)

    def step(steps: Steps) -> Estimates:
        estimates = watch.step(steps)
        culprits[:, starts[steps.slots] + steps.indices] = watch.culprits(
            np.arange(len(steps.slots))
        )
        return estimates

    played = judged(model, cases, run_stepwise(cases, step))
    lowest = lowest_ends(played)
    standings = standings_of(model, played.estimates, played.verdicts)
    closed = (played.truth <= 0) | (lengths == (windows.length if windows else 0))
    lasts = (starts + lengths - 1)[closed]
    culprits[0, lasts] = culprits[1, lasts]
    for column, final in zip(played.verdicts, closing(played.truth[closed]), strict=True):
        column[lasts] = final
    if windows is None:
        return ExplainedSteps(*played.verdicts, culprits[0].copy(), standings.as_other, lowest)
    owners = steps_among(played, tracks, windows)
    shown = gravest(played.verdicts, owners)
    lower, upper, concern = take_rows(played.verdicts, shown)
    apart = np.concatenate([np.arange(0, len(t), windows.stride) % windows.length for t in tracks])
    as_other = standings.by_owner(owners).as_other
    return ExplainedSteps(lower, upper, concern, culprits[0, shown], as_other, lowest[apart == 0])
