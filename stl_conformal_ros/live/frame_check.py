"""Noticing that the monitor judges in a frame that moves or is not level.

`learn` chooses a fixed frame from TF, but models of releases before 0.3.0 have the tracker's own.
"""

import math

import numpy as np

from stl_conformal_ros.readers import TransformBuffer
from stl_conformal_ros.readers.frames import is_fixed, is_on_a_robot, is_optical, motion_of

_SECONDS_BACK = np.linspace(0, 5, 11)


class FrameCheck:
    """Judges the monitor's frame as `learn` would, unless the user has named it."""

    def __init__(self, transforms: TransformBuffer, *, is_named: bool, is_learned: bool) -> None:
        self._transforms = transforms
        self._is_named = is_named
        self._is_learned = is_learned  # it is the model's, and not just the first message's
        self._has_moved = False

    def warning(self, frame: str) -> str:
        """Say what is wrong with the frame and what to do; "" if nothing is."""
        if self._is_named or not frame or is_fixed(frame):
            return ""
        fault, fixed_frame = self._fault(frame)
        if not fault:
            return ""
        if self._is_learned:
            fact = f"The model was learned in the frame {frame!r}, which {fault}"
            fix = f"Learn again with 'source.frame: {fixed_frame}'"
        else:
            fact = f"The model names no frame, and the input's is {frame!r}, which {fault}"
            fix = f"Set the parameter 'frame' to that of the model's data, such as {fixed_frame}"
        return (
            f"{fact}. Speeds and places in it are not those on the ground. {fix}. If you mean "
            f"this frame, set the parameter 'frame' to {frame}."
        )

    def _fault(self, frame: str) -> tuple[str, str]:
        transforms = self._transforms
        transforms.newest(frame, frame)  # live TF is read only for frames that were asked for
        newest = transforms.newest(frame, [frame, *transforms.ancestors(frame)][-1])
        motion = motion_of(
            frame, transforms, (newest if math.isfinite(newest) else 0) - _SECONDS_BACK
        )
        is_grounded = motion is not None and is_fixed(motion.fixed_frame)
        fixed_frame = motion.fixed_frame if motion and is_grounded else "map"
        if motion:
            self._has_moved |= motion.moves
            if fault := motion._replace(moves=self._has_moved).fault:
                return fault, fixed_frame
        elif is_optical(frame):
            return "is a camera's optical frame", fixed_frame
        # A robot may be parked just now, so only static transforms clear a frame of its name.
        is_mounted = is_grounded and newest == math.inf
        return "seems to be on a robot" * (is_on_a_robot(frame) and not is_mounted), fixed_frame
