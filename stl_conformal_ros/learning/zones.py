"""Fitting a model's forecaster, and scoring the paths that calibrate its zones.

With rolling windows the cases are pieces of tracks, while a forecast rests on an agent's whole past
and reaches beyond a window's end. So cases are put back into the `tracks` that they were cut from.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.conformal.calibration import CalibrationScores
from stl_conformal_ros.forecasting.fitting import FEWEST_TRACKS, fit_forecaster
from stl_conformal_ros.forecasting.forecaster import Forecaster
from stl_conformal_ros.forecasting.motion_history import MEMORY_SECONDS
from stl_conformal_ros.forecasting.recorded_steps import RecordedSteps, blocks, steps_ahead
from stl_conformal_ros.forecasting.sizes import StepScores
from stl_conformal_ros.model.model import FittedModel
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.splits.sets import first_few, shuffled
from stl_conformal_ros.tracks.stepwise import chunks, take_rows

_FITTING_TRACKS, _FITTING_STEPS = 1500, 60_000
_LONGEST_PIECE = 200


class _Span(NamedTuple):
    track: Track
    first: int
    stop: int


def forecaster_for(
    model: FittedModel, cases: Sequence[Track], tracks: Sequence[Track]
) -> Forecaster | None:
    """Fit on a bounded sample of the fitting cases, or return None if they are too short."""
    config = model.config
    steps = steps_ahead(config.zones.horizon, config.period)
    rng = np.random.default_rng([model.training.seed, 1])  # the rule does not depend on the zones
    if model.windows:
        cases = _pieces(_spans(cases, tracks), steps)
    sample = first_few(shuffled(cases, rng), _FITTING_TRACKS, _FITTING_STEPS)
    return fit_forecaster(sample, steps, config.alpha, rng)


def zone_scores(
    forecaster: Forecaster | None,
    model: FittedModel,
    cases: Sequence[Track],
    views: Sequence[CalibrationScores],
    tracks: Sequence[Track],
) -> list[StepScores]:
    """Score every step of the cases in each view. A joined track ends as its case does."""
    if forecaster is None:
        return []
    steps, scores = len(forecaster.seconds), []
    for view in views:
        seen = [c.cut(len(c) - len(d), len(c)) for c, d in zip(cases, view.suspect, strict=True)]
        spans = [_Span(case, 0, len(case)) for case in seen]
        if model.windows:
            spans = [_with_context(span, steps) for span in _spans(seen, tracks)]
        scores.append(_scored(forecaster, spans, np.concatenate(view.suspect)))
    return scores


def _scored(forecaster: Forecaster, spans: Sequence[_Span], suspect: Bools) -> StepScores:
    """Score the spans' steps, all of which `suspect` marks, but for those that end a track."""
    ahead, parts = np.arange(1, len(forecaster.seconds) + 1), []
    spans_done = steps_done = 0
    for chunk in chunks([span.track for span in spans]):
        recorded, own = RecordedSteps.of(chunk), spans[spans_done : spans_done + len(chunk)]
        most, least = np.array([(len(t) - a, len(t) - b) for t, a, b in own])[recorded.owners].T
        within = np.flatnonzero((recorded.left < most) & (recorded.left >= least))
        for rows in blocks(within, len(ahead)):
            marks, left = suspect[steps_done : steps_done + len(rows)], recorded.left[rows]
            ellipses = forecaster.forecast(take_rows(recorded.history, rows), marks)
            scores = ellipses.scores(recorded.paths(rows, ahead))
            part = StepScores(spans_done + recorded.owners[rows], scores, marks, left >= len(ahead))
            parts.append(take_rows(part, left > 0))
            steps_done += len(rows)
        spans_done += len(chunk)
    return StepScores(*map(np.concatenate, zip(*parts, strict=True)))


def _spans(windows: Sequence[Track], tracks: Sequence[Track]) -> list[_Span]:
    named = defaultdict(list)
    for track in tracks:
        named[track.agent].append(track)

    def places_of(window: Track) -> Iterator[_Span]:
        for track in named[window.agent]:
            first = max(0, round((window.start - track.start) / track.period))
            if np.array_equal(track.signals["x"][first : first + len(window)], window.signals["x"]):
                yield _Span(track, first, first + len(window))

    return [next(places_of(window)) for window in windows]


def _with_context(span: _Span, steps: int) -> _Span:
    track, first, stop = span
    start = max(0, first - math.ceil(MEMORY_SECONDS / track.period))
    return _Span(track.cut(start, stop + steps), first - start, stop - start)


def _pieces(spans: Sequence[_Span], steps: int) -> list[Track]:
    """Join neighbouring windows, and cut the result into enough pieces to fit on."""
    covered = {span.track: np.zeros(len(span.track) + 2, bool) for span in spans}
    for track, first, stop in spans:
        covered[track][1 + first : 1 + stop] = True
    total = sum(int(marks.sum()) for marks in covered.values())
    length = max(4 * steps + 2, min(_LONGEST_PIECE, total // (3 * FEWEST_TRACKS)))
    return [
        track.cut(start, min(start + length, stop))
        for track, marks in covered.items()
        for first, stop in np.flatnonzero(np.diff(marks)).reshape(-1, 2).tolist()
        for start in range(first, stop, length)
    ]
