"""The settings that decide what a track is."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from stl_conformal_ros.arrays import Ints
from stl_conformal_ros.tracks.types import SAME_INSTANT, TrackError

ANY_CLASS = "*"  # the key of the limits for classes that have none of their own


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What is plausible for one class of agent. The glitch filter holds back what is beyond."""

    leap: float = 0.0  # metres off its course in one step
    speed: float = 0.0  # metres a second, of an agent whose course is not known yet

    def __post_init__(self) -> None:
        if not (self.leap > 0 and self.speed >= 0):
            raise TrackError(
                "Each of 'tracks.limits' needs a leap above 0 and a speed of 0 or more, as in "
                "{leap: 0.3, speed: 2.5}."
            )


@dataclass(frozen=True, kw_only=True)
class BuilderSettings:
    """How samples become tracks. The defaults take the samples as they are."""

    period: float  # seconds between steps
    gap: float  # an id that is unseen for more seconds than this ends its track
    limits: Mapping[str, Limits] = field(default_factory=dict)  # by class
    has_classes: bool = True
    drops_late: bool = False  # whether a recording's late samples are dropped, as they are live
    min_duration: float = 0.0  # seconds; a shorter track is a blip

    def is_blip(self, steps: Ints | int) -> np.ndarray | bool:
        """Tell whether tracks of this many steps are too short for the guarantee to be about."""
        return (steps - 1) * self.period < self.min_duration - SAME_INSTANT


def usual_gap(period: float) -> float:
    """Return the default of `tracks.gap`."""
    return max(1.0, 1.5 * period)
