"""Which frame to read positions in, where the user names none.

A rule needs x and y to lie on the ground and stand still. A tracker on a robot reports in a frame
that moves with the robot, and a camera's optical frame has its x and y in the image.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.messages.transforms import FrameError, TransformBuffer

# Names, after any robot's prefix. Those of fixed frames follow REP 105, and optical ones REP 103.
_MAP = re.compile(r"(.*[/_])?(map|world)(_frame|_enu)?", re.IGNORECASE)
_ODOM = re.compile(r"(.*[/_])?odom[a-z_]*|camera_init", re.IGNORECASE)
_OPTICAL = re.compile(r"optical|opencv", re.IGNORECASE)
_ON_A_ROBOT = re.compile(
    r"(^|[/_])(base|body|chassis|ego|footprint|link|imu|sensor|laser|scan|lidar|radar|cam|camera"
    r"|velodyne|ouster|livox|rslidar|hesai|zed)\d*($|_)",
    re.IGNORECASE,
)
_EARTH = ("earth", "ecef")  # fixed, but not level

# A frame moves if a point this far from it does, in metres.
_REACH, _LEAST_MOTION = 5.0, 0.2
_MOST_TILT = math.radians(5)
_MOST_TIMES = 2000


class FrameMotion(NamedTuple):
    """How a frame lies in the fixed frame that TF leads to from it."""

    fixed_frame: str
    moves: bool
    is_level: bool

    @property
    def fault(self) -> str:
        """Say why the frame is no ground to judge on; "" if it is."""
        faults = ["moves"] * self.moves + ["is not level"] * (not self.is_level)
        return " and ".join(faults)


@dataclass
class FrameChoice:
    """The frame to transform to, or None to leave positions as they are, and what to say of it."""

    frame: str | None = None
    reason: str = ""  # as in "the positions are in 'base_link', which moves"
    warnings: list[str] = field(default_factory=list)


def is_fixed(frame: str) -> bool:
    """Tell whether a frame's name says that it is fixed to the ground."""
    return bool(_MAP.fullmatch(frame)) or is_odometry(frame)


def is_odometry(frame: str) -> bool:
    """Tell whether a frame's name says that it begins where the robot was switched on."""
    return bool(_ODOM.fullmatch(frame))


def is_optical(frame: str) -> bool:
    """Tell whether a frame's name says that it looks along z."""
    return bool(_OPTICAL.search(frame))


def is_on_a_robot(frame: str) -> bool:
    """Tell whether a frame has the name of a robot's body or of a sensor."""
    return bool(_ON_A_ROBOT.search(frame)) and not is_fixed(frame)


def motion_of(frame: str, transforms: TransformBuffer, times: Floats) -> FrameMotion | None:
    """Follow a frame over some times. Return None where TF does not place it at any of them."""
    if is_fixed(frame):
        return FrameMotion(frame, moves=False, is_level=True)
    times = times[:: 1 + len(times) // _MOST_TIMES]
    paths = {each: _paths(frame, each, transforms, times) for each in _grounds(frame, transforms)}
    # Localisation may have begun so late that odometry is the only frame for most of the times.
    most = max(map(len, paths.values()), default=0)
    for fixed_frame, path in paths.items():
        if len(path) > most / 2:
            moves = np.linalg.norm(np.ptp(path, axis=0), axis=1).max() > _LEAST_MOTION
            upward = np.median(path[:, 3, 2] - path[:, 0, 2]) / _REACH
            return FrameMotion(fixed_frame, bool(moves), bool(upward > math.cos(_MOST_TILT)))
    return None


def choose_frame(
    times_by_frame: Mapping[str, Floats], transforms: TransformBuffer, *, has_regions: bool
) -> FrameChoice:
    """Choose for the frames that one input's samples are in, given the samples' times.

    Raises DataError for an optical frame that TF does not place.
    """
    choice = FrameChoice()
    for frame, times in sorted(times_by_frame.items()):
        motion = motion_of(frame, transforms, times)
        if motion is None and is_optical(frame):
            raise DataError(
                f"its positions are in {frame!r}, a camera's optical frame, whose x and y lie in "
                "the image and not on the ground. No TF leads from it to a level frame at their "
                "times. Record /tf and /tf_static too. If the camera looks straight down, name "
                "its frame with --frame or 'source.frame'."
            )
        root = motion.fixed_frame if motion else frame
        if is_on_a_robot(root):
            choice.warnings.append(
                f"Its positions are in {frame!r}, and no TF leads from {root!r} to a fixed frame "
                "such as map. If that is on a robot that moves, every speed and place is wrong: "
                "record /tf and /tf_static. If it stands still, say so by naming the frame in "
                "'source.frame'."
            )
        if motion is None or not motion.fault:
            continue
        if has_regions and motion.is_level:
            choice.warnings.append(
                f"Its positions are in {frame!r}, which moves. That frame was kept, since the "
                "config's regions may be drawn around the robot, so speeds are relative to the "
                f"robot too. If the regions are places on the ground, set 'source.frame: {root}'. "
                f"If not, set it to {frame}."
            )
            continue
        choice.frame = root
        choice.reason = f"the positions are in {frame!r}, which {motion.fault}"
        if has_regions:
            choice.warnings.append(
                f"The config's regions were taken to be in {root!r}, since {choice.reason}. "
                "Confirm that with 'source.frame'."
            )
    return choice


def odometry_warning(frame: str) -> str:
    """Say what it costs to learn in an odometry frame."""
    return (
        f"The frame {frame!r} drifts, and begins anew wherever the robot is switched on. Speeds "
        "and distances between agents are right, but places differ between recordings, and a "
        "rule about regions will not hold on another day. For that, record while the robot is "
        "localised, and read in the map's frame."
    )


def _grounds(frame: str, transforms: TransformBuffer) -> list[str]:
    """Return the frames that could serve as the ground, the best first."""
    above = [each for each in transforms.ancestors(frame) if each.lower() not in _EARTH]
    root = [each for each in above[-1:] if not is_optical(each)]
    if named := list(filter(is_fixed, above)):
        # Whatever is above odom corrects its drift, under any name.
        return sorted(dict.fromkeys([*named, *root]), key=is_odometry)
    # Some trees have the sensor as their root, and hang the map below it.
    return [*sorted(filter(is_fixed, transforms.frames), key=is_odometry), *root]


def _paths(frame: str, target: str, transforms: TransformBuffer, times: Floats) -> Floats:
    """Return where the frame's origin and a point on each axis are, at the times that TF has."""
    points = np.vstack([np.zeros(3), _REACH * np.eye(3)])
    with suppress(FrameError):
        moved = transforms.transform(
            np.tile(points, (len(times), 1)), np.repeat(times, 4), frame, target
        ).reshape(-1, 4, 3)
        known: Floats = moved[np.isfinite(moved).all(axis=(1, 2))]
        return known
    return np.zeros((0, 4, 3))
