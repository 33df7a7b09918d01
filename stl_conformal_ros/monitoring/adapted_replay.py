"""What an adapting monitor would have done on recorded tracks.

Estimates do not depend on thresholds. So they are computed for all tracks at once, and only the
tracks' beginnings and ends are then gone through in order of time.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.conformal.calibration import Thresholds
from stl_conformal_ros.forecasting.coverage import is_checked
from stl_conformal_ros.forecasting.recorded_steps import RecordedSteps, blocks
from stl_conformal_ros.forecasting.zone_model import ZoneModel
from stl_conformal_ros.model import Model
from stl_conformal_ros.monitoring.adaptation import Adaptation
from stl_conformal_ros.monitoring.coverage import ResultCounter, track_result
from stl_conformal_ros.monitoring.offline import results_by_step
from stl_conformal_ros.monitoring.outcomes import concatenate_rows
from stl_conformal_ros.monitoring.status import step_results
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import (
    chunks,
    classes_of_tracks,
    lengths_and_starts,
    steps_of,
    take_rows,
)

_TIME_DIGITS = 4  # so that the steps of one tick count as simultaneous


class CommonClock:
    """One clock for all scenes. Those whose own clocks overlap follow each other, as given."""

    def __init__(self, tracks: Sequence[Track], pause: float) -> None:
        times: dict[Hashable, list[float]] = defaultdict(list)
        for track in tracks:
            times[track.provenance.scene] += track.start, track.start + track.duration
        spans = {scene: (min(ends), max(ends) + pause) for scene, ends in times.items()}
        self._delays = dict.fromkeys(spans, 0.0)
        if any(b[0] < a[1] for a, b in itertools.pairwise(sorted(spans.values()))):
            end = 0.0
            for scene, (first, last) in spans.items():
                self._delays[scene], end = end - first, end + last - first + pause

    def starts(self, tracks: Sequence[Track]) -> Floats:
        """Return the time of each track's first step."""
        starts = [track.start + self._delays[track.provenance.scene] for track in tracks]
        return np.round(starts, _TIME_DIGITS)

    def steps(self, tracks: Sequence[Track]) -> Floats:
        """Return the time of each of the tracks' steps."""
        times = [
            s + np.arange(len(t)) * t.period
            for s, t in zip(self.starts(tracks), tracks, strict=True)
        ]
        return np.concatenate(times).round(_TIME_DIGITS)


@dataclass(frozen=True, kw_only=True, eq=False)
class AdaptedModel(Model):
    """A model whose thresholds are, at each time, those that adaptation had reached by then."""

    clock: CommonClock
    adaptation: Adaptation  # as it stands after the last track
    times: Floats  # after which each row of `thresholds` applies
    thresholds: Thresholds  # with a column for each group
    zone_times: Floats  # from which each row of `widenings` applies
    widenings: Floats

    def thresholds_for(self, cases: Sequence[Track]) -> Thresholds:
        rows = self.times.searchsorted(self.clock.starts(cases)) - 1
        return take_rows(self.thresholds, (rows, self.calibration.groups(classes_of_tracks(cases))))

    def zone_widenings(self, tracks: Sequence[Track]) -> Floats:
        return self.widenings[self.zone_times.searchsorted(self.clock.steps(tracks), "right") - 1]


def adapted(model: Model, tracks: Sequence[Track]) -> AdaptedModel:
    """Return the model as `Monitor(model, adapt=True)` would apply it to these tracks."""
    clock = CommonClock(tracks, pause=model.config.tracks.gap + 2 * model.config.period)
    adaptation = Adaptation(model, adapt=True)
    times, thresholds = _adapt_thresholds(model, tracks, clock, adaptation)
    result = AdaptedModel(
        **{part.name: getattr(model, part.name) for part in fields(Model)},
        clock=clock,
        adaptation=adaptation,
        times=times,
        thresholds=thresholds,
        zone_times=np.array([-np.inf]),
        widenings=np.ones((1, 2)),
    )
    # Which steps get wide zones depends on their statuses, so the zones come second.
    zone_times, widenings = _adapt_zones(result, tracks)
    return replace(result, zone_times=zone_times, widenings=widenings)


def _adapt_thresholds(
    model: Model, tracks: Sequence[Track], clock: CommonClock, adaptation: Adaptation
) -> tuple[Floats, Thresholds]:
    config, windows = model.config, model.windows
    by_track = [windows.cut([track], overlapping=False) if windows else [track] for track in tracks]
    cases = [case for each in by_track for case in each]
    owners = [number for number, each in enumerate(by_track) for _ in each]
    parts = map(model.estimator.estimate_tracks, progress(list(chunks(cases)), "adapting"))
    estimates, (lengths, starts) = concatenate_rows(list(parts)), lengths_and_starts(cases)
    groups = model.calibration.groups(classes_of_tracks(cases))

    begins = clock.starts(cases)
    wait = _time_to_expire(model)
    is_full = lengths == (windows.length if windows else 0)
    ends = (begins + (lengths - 1) * config.period + np.where(is_full, 0, wait)).round(_TIME_DIGITS)
    events = sorted(
        (time, is_end, begins[n], n)
        for n in range(len(cases))
        for is_end, time in enumerate((begins[n], ends[n]))
    )

    counter, rng = ResultCounter(model, adaptation), np.random.default_rng(0)
    all_groups = np.arange(len(model.calibration.counts))
    times, history = [-np.inf], [adaptation.thresholds(all_groups)]
    given: dict[int, Thresholds] = {}
    for time, is_end, _, number in events:
        agent = owners[number]
        if not is_end:
            counter.begin_agent(agent)
            given[number] = take_rows(history[-1], groups[number])
            continue
        own, steps = (
            given.pop(number),
            take_rows(estimates, slice(starts[number], starts[number] + lengths[number])),
        )
        if not config.builder.is_blip(len(tracks[agent])):
            lower, upper, *_ = step_results(model, steps, own)
            truth = float(steps.so_far[-1])
            misses = (truth < lower) | (truth > upper)
            missed = bool(misses.any() if config.guarantee == "track" else rng.choice(misses))
            highest = {"risk": steps.risk.max(), "novelty": steps.novelty.max()}
            counter.add(agent, track_result(groups[number], own, truth, missed=missed, **highest))
        if cases[number] is by_track[agent][-1]:
            counter.end_agent(agent)
        times.append(time)
        history.append(adaptation.thresholds(all_groups))
    return np.array(times), Thresholds(*np.array(history).swapaxes(0, 1))


def _adapt_zones(model: AdaptedModel, tracks: Sequence[Track]) -> tuple[Floats, Floats]:
    zone_model, widening = model.zone_model, model.adaptation.zones
    times, history = [-np.inf], [widening.factors]
    if zone_model is None:
        return np.array(times), np.array(history)
    forecasts = [
        each
        for chunk in progress(list(chunks(tracks)), "adapting the zones")
        for each in _checked_forecasts(model, zone_model, chunk)
    ]
    events = sorted(
        (time, opens, number)
        for number, each in enumerate(forecasts)
        for time, opens in ((each.opens, True), (each.closes, False))
    )
    sizes: dict[int, float] = {}
    for time, opens, number in events:
        _, _, wide, score = forecasts[number]
        if opens:
            sizes[number] = float(zone_model.sizes_for(np.array(wide), np.array(history[-1])))
            continue
        in_flight, size = len(sizes), sizes.pop(number)
        if not np.isnan(score):
            widening.trackers[wide].update(score > size, in_flight)
            times.append(time)
            history.append(widening.factors)
    return np.array(times), np.array(history)


class _Forecast(NamedTuple):
    opens: float
    closes: float
    wide_zones: bool
    score: float  # the size that holds its path; NaN if the track ends too soon to tell


def _checked_forecasts(
    model: AdaptedModel, zone_model: ZoneModel, tracks: Sequence[Track]
) -> Iterator[_Forecast]:
    ahead, period = np.arange(1, len(zone_model.forecaster.seconds) + 1), model.config.period
    recorded, steps = RecordedSteps.of(tracks), steps_of(tracks, ())
    wide_zones, times = results_by_step(model, tracks).wide_zones, model.clock.steps(tracks)
    checked = np.flatnonzero(is_checked(steps.times, steps.indices, period, len(ahead)))
    for rows in blocks(checked, len(ahead)):
        ellipses = zone_model.forecaster.forecast(
            take_rows(recorded.history, rows), wide_zones[rows]
        )
        left = recorded.left[rows]
        is_whole, last_times = left >= len(ahead), times[rows + np.minimum(left, len(ahead))]
        closes = np.where(is_whole, last_times, last_times + _time_to_expire(model) + period / 2)
        scores = np.where(is_whole, ellipses.scores(recorded.paths(rows, ahead)), np.nan)
        columns = times[rows], closes, wide_zones[rows], scores
        yield from map(_Forecast, *(column.tolist() for column in columns))


def _time_to_expire(model: Model) -> float:
    """A track is known to have ended at the first tick that is more than the gap after its last."""
    period = model.config.period
    return period * math.floor(model.config.tracks.gap / period + 1 + 1e-6)
