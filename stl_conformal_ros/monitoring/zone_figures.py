"""How often a model's zones hold recorded paths, and how large they are."""

from collections.abc import Sequence

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats
from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.forecasting.recorded_steps import RecordedSteps, blocks
from stl_conformal_ros.forecasting.zone_model import ZoneModel
from stl_conformal_ros.model.training_report import ZoneFigures, ZoneRecord
from stl_conformal_ros.monitoring.status import SATISFIED, StepResults
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.stepwise import chunks, take_rows


def zone_figures(
    zone_model: ZoneModel, tracks: Sequence[Track], results: StepResults, widenings: Floats
) -> tuple[ZoneFigures, Floats]:
    """Measure on the steps that the whole horizon follows. The arrays have all the steps.

    Also returns each track's share of such steps whose path was held, or NaN if it has none.
    """
    ahead = np.arange(1, len(zone_model.forecaster.seconds) + 1)
    count, first_step, first_track = len(results.wide_zones), 0, 0
    owners = np.full(count, -1)
    is_held, areas = np.zeros(count, bool), np.zeros(count)
    for chunk in chunks(tracks):
        recorded = RecordedSteps.of(chunk)
        for rows in blocks(np.flatnonzero(recorded.left >= len(ahead)), len(ahead)):
            steps = first_step + rows
            ellipses = zone_model.ellipses(
                take_rows(recorded.history, rows), results.wide_zones[steps], widenings[steps]
            )
            is_held[steps] = ellipses.scores(recorded.paths(rows, ahead)) <= 1
            owners[steps], areas[steps] = first_track + recorded.owners[rows], ellipses.areas()
        first_step, first_track = first_step + len(recorded.owners), first_track + len(chunk)

    def record(marks: Bools) -> ZoneRecord:
        if not (marks := marks & (owners >= 0)).any():
            return ZoneRecord(held=Rate())
        counts = np.bincount(owners[marks])
        shares = np.bincount(owners[marks], is_held[marks])[counts > 0] / counts[counts > 0]
        return ZoneRecord(
            held=Rate.of_shares(shares),
            paths=int(marks.sum()),
            held_paths=float(is_held[marks].mean()),
            area=float(areas[marks].mean()),
        )

    with np.errstate(invalid="ignore"):
        held, paths = (np.bincount(owners + 1, w, len(tracks) + 1)[1:] for w in (is_held, None))
        by_track = held / paths
    figures = ZoneFigures(
        horizon=round(float(zone_model.forecaster.seconds[-1]), 9),
        everyone=record(owners >= 0),
        satisfied=record(results.severity == SATISFIED),
        others=record(results.severity != SATISFIED),
    )
    return figures, by_track
