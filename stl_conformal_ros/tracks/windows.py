"""Rolling windows, for tracks that never end, such as those of a fleet's robots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stl_conformal_ros.arrays import Ints
from stl_conformal_ros.tracks.track import Track


@dataclass(frozen=True)
class Windows:
    """A window of 2 * `stride` steps opens every `stride` steps, so two are open at a time."""

    stride: int

    @staticmethod
    def of(horizon: float | None, period: float) -> "Windows | None":
        """Return the windows for a horizon in seconds, rounded to an even number of steps."""
        return None if horizon is None else Windows(max(1, round(horizon / period / 2)))

    @property
    def length(self) -> int:
        return 2 * self.stride

    def open_at(self, steps: Ints) -> tuple[Ints, Ints, Ints]:
        """Return a row for each window open at these steps, older windows first.

        The columns are the position in `steps`, the window's number, and the step's index in it.
        """
        younger = steps // self.stride
        has_older = np.flatnonzero(younger > 0)
        owners = np.r_[has_older, np.arange(len(steps))]
        numbers = np.r_[younger[has_older] - 1, younger]
        return owners, numbers, steps[owners] - numbers * self.stride

    def cut(self, tracks: Sequence[Track], *, overlapping: bool = True) -> list[Track]:
        """Return each track's windows; those still open at the track's end are cut there."""
        spacing = self.stride if overlapping else self.length
        return [
            track.cut(first, first + self.length)
            for track in map(Track.as_whole, tracks)
            for first in range(0, len(track), spacing)
        ]
