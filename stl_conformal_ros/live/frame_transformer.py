"""Bringing each message's samples into the monitor's frame, with their bodies."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.live.faults import TRANSFORM_ADVICE
from stl_conformal_ros.live.samples import HEADING, HEIGHT, IS_TURNED, LENGTH, WIDTH
from stl_conformal_ros.readers import FrameError, Observation, TransformBuffer
from stl_conformal_ros.readers.messages.observation import TIME, X, Z
from stl_conformal_ros.tracks import Samples

# Metres that a sample may be off for want of a transform at its own time.
_MOST_ERROR = 0.1

_log = logging.getLogger(__name__)


class TransformedSamples(NamedTuple):
    """Samples in the monitor's frame, those that could not be moved there, and why."""

    samples: Samples
    lost: Bools
    fault: str = ""
    may_improve: bool = False  # transforms that are yet to come would change the result


class FrameTransformer:
    """Knows the monitor's frame. Given none, it takes the first that a message names."""

    def __init__(self, transforms: TransformBuffer, frame: str) -> None:
        self._transforms = transforms
        self.frame = frame.lstrip("/")

    def restart(self) -> None:
        """Start again after time has jumped back."""
        self._transforms.clear()

    def transform(self, observation: Observation, usable: Bools) -> TransformedSamples:
        """Express a message's samples in the frame. Only a `usable` one can count as lost."""
        lost, fault, may_improve = np.zeros(len(usable), bool), "", False
        rows, axes = observation.rows, observation.axes
        is_turned = (axes[:, 0, 0] < 1 - 1e-9).astype(float)
        for other in sorted(self._other_frames(observation)):
            theirs = np.array([frame == other for frame in observation.frames])
            within = theirs & usable & np.isfinite(rows[:, X : Z + 1]).all(axis=1)
            points, times = rows[within, X : Z + 1], rows[within, TIME]
            rows[theirs, X] = np.nan
            if not len(points):
                continue
            try:
                placed = self._transforms.place(points, times, other, self.frame, axes[within])
            except FrameError as error:
                lost |= within
                fault = f"{error} Publish the transform, or check 'frame'."
                continue
            rows[within, X : Z + 1], axes[within] = placed.points, placed.axes
            lost[within] = np.isnan(placed.points[:, 0]) | (placed.error > _MOST_ERROR)
            may_improve |= placed.is_early
            if lost[within].any():
                fault = f"The transform from {other!r} to {self.frame!r} is out of date. "
                fault += TRANSFORM_ADVICE
        samples, (length, width, heading) = observation.samples_of(rows), observation.bodies(axes)
        body = {HEIGHT: rows[:, Z], LENGTH: length, WIDTH: width, HEADING: heading}
        samples = replace(samples, signals={**samples.signals, **body, IS_TURNED: is_turned})
        return TransformedSamples(samples, lost, fault, may_improve or bool(fault))

    def _other_frames(self, observation: Observation) -> set[str]:
        others = set(observation.frames) - {"", self.frame}
        if others and not self.frame:
            self.frame = next(filter(None, observation.frames))
            others.remove(self.frame)
            _log.warning(
                "The model names no frame. Taking its coordinates to be in %r, as the first "
                "message is; set the parameter 'frame' if they are not.",
                self.frame,
            )
        return others
