"""A forecaster with its calibrated sizes."""

from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Bools, Floats
from stl_conformal_ros.forecasting.ellipses import Ellipses
from stl_conformal_ros.forecasting.forecaster import Forecaster
from stl_conformal_ros.forecasting.motion_history import MotionHistory
from stl_conformal_ros.forecasting.recorded_steps import RecordedSteps
from stl_conformal_ros.forecasting.sizes import ZoneSizes
from stl_conformal_ros.tracks import Track

_UNWIDENED = np.ones(2)


@dataclass(frozen=True, eq=False)
class ZoneModel:
    """All that a model needs to give zones."""

    forecaster: Forecaster
    sizes: ZoneSizes

    def sizes_for(self, wide_zones: Bools, widenings: Floats = _UNWIDENED) -> Floats:
        """Return each step's size. `widenings` are for rule-keepers and others, or a row a step."""
        keepers = self.sizes.keepers * widenings[..., 0]
        others = np.maximum(keepers, self.sizes.others * widenings[..., 1])
        return np.where(wide_zones, others, keepers)

    def ellipses(
        self, history: MotionHistory, wide_zones: Bools, widenings: Floats = _UNWIDENED
    ) -> Ellipses:
        """Return each step's zones."""
        sizes = self.sizes_for(wide_zones, widenings)
        return self.forecaster.forecast(history, wide_zones).scaled(sizes)

    def try_out(self, track: Track) -> None:
        """Raise ValueError if the parts do not fit together, or not the track's period."""
        forecaster = self.forecaster
        ahead = np.arange(1, len(forecaster.seconds) + 1) * track.period
        ellipses = self.ellipses(RecordedSteps.of([track]).history, np.zeros(len(track), bool))
        if not (
            0 < self.sizes.keepers <= self.sizes.others
            and all(np.isfinite(array).all() for array in forecaster.arrays.values())
            and np.allclose(forecaster.seconds, ahead)
            and len(ellipses.firsts) == len(track)
            and (ellipses.semi_minor > 0).all()
        ):
            raise ValueError("its zones do not add up")
