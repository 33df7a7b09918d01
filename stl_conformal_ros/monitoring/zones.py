"""Calibrated zones: of the agents in view, and of every step of recorded tracks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Array, Bools, Floats, Ints, Texts, ensure_capacity
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.forecasting.coverage import ZoneCoverageTracker, ZoneWidening
from stl_conformal_ros.forecasting.ellipses import Ellipses
from stl_conformal_ros.forecasting.motion_history import MotionHistoryFilter
from stl_conformal_ros.forecasting.recorded_steps import RecordedSteps, blocks
from stl_conformal_ros.forecasting.zone_model import ZoneModel
from stl_conformal_ros.model import Model, compat
from stl_conformal_ros.monitoring.offline import results_by_step
from stl_conformal_ros.progress import progress
from stl_conformal_ros.tracks import Steps, Track
from stl_conformal_ros.tracks.stepwise import chunks, take_rows

ZONE_FIELDS = ("ahead", "x", "y", "semi_major", "semi_minor", "angle")


class Zones(NamedTuple):
    """Where agents will be, `ahead` seconds after their steps at `times`."""

    agents: Texts
    times: Floats
    places: Array  # complex, at those steps
    ahead: Floats
    ellipses: Ellipses  # their `owners` are places in `agents`

    def of(self, kept: Bools) -> "Zones":
        """Return the zones of some of the agents."""
        ellipses = take_rows(self.ellipses, kept[self.ellipses.owners])
        ellipses = ellipses._replace(owners=(np.cumsum(kept) - 1)[ellipses.owners])
        return Zones(self.agents[kept], self.times[kept], self.places[kept], self.ahead, ellipses)

    def listed(self) -> tuple[Ints, Floats, Floats, Floats, Floats, Floats, Floats]:
        """Return a row an ellipse, by agent and time: its owner, then the `ZONE_FIELDS`."""
        owners, centres, *shapes = self.ellipses
        owners, ahead = np.repeat(owners, len(self.ahead)), np.tile(self.ahead, len(owners))
        order = np.lexsort((ahead, owners))
        x, y, major, minor, angle = (
            a.ravel()[order] for a in (centres.real, centres.imag, *shapes)
        )
        return owners[order], ahead[order], x, y, major, minor, angle


class ZonePredictor:
    """Follows the agents in slots. Their zones are worked out only when they are asked for."""

    def __init__(self, zone_model: ZoneModel, widening: ZoneWidening, period: float) -> None:
        self._zone_model = zone_model
        self._history = MotionHistoryFilter(period)
        self._wide_zones = np.zeros(0, bool)  # by slot
        self.coverage = ZoneCoverageTracker(zone_model, widening, period)

    def step(self, steps: Steps, wide_zones: Bools) -> None:
        """Take one step of each of some agents."""
        self._wide_zones = ensure_capacity(self._wide_zones, int(steps.slots.max()) + 1, False)
        self._wide_zones[steps.slots] = wide_zones
        self.coverage.record_step(steps, self._history.step(steps), wide_zones)

    def zones(self, slots: Ints, agents: Texts, times: Floats) -> Zones:
        """Return the zones of these slots' latest steps."""
        history, zone_model = self._history.latest(slots), self._zone_model
        ellipses = zone_model.ellipses(history, self._wide_zones[slots], self.coverage.widenings)
        return Zones(agents, times, history.place, zone_model.forecaster.seconds, ellipses)


def zone_model_of(model: Model) -> ZoneModel:
    """Return what gives a model's zones, or say why it has none."""
    if model.zone_model is None:
        raise UserError(f"This model has no calibrated zones. {why_no_zones(model)}")
    return model.zone_model


def why_no_zones(model: Model) -> str:
    """Name the cause and the fix."""
    horizon, period = model.config.zones.horizon, model.config.period
    if cause := compat.why_no_zones(model.estimator):
        return cause
    if horizon < period:
        return f"Set 'zones.horizon' to the period ({period:g} s) or more, and learn again."
    return (
        f"Too few of its tracks last longer than 'zones.horizon' ({horizon:g} s): shorten that or "
        "record more, and learn again."
    )


def replay_zones(model: Model, tracks: Sequence[Track]) -> Iterator[Zones]:
    """Yield the zones of each agent and step in order, many at a time."""
    zone_model = zone_model_of(model)
    seconds = zone_model.forecaster.seconds
    for chunk in progress(list(chunks(tracks)), "forecasting"):
        recorded, wide_zones = RecordedSteps.of(chunk), results_by_step(model, chunk).wide_zones
        agents = np.array([track.agent for track in chunk], object)[recorded.owners]
        times = np.concatenate([t.start + np.arange(len(t)) * t.period for t in chunk])
        widenings = model.zone_widenings(chunk)
        for rows in blocks(np.arange(len(times)), len(seconds)):
            history = take_rows(recorded.history, rows)
            ellipses = zone_model.ellipses(history, wide_zones[rows], widenings[rows])
            yield Zones(agents[rows], times[rows], history.place, seconds, ellipses)
