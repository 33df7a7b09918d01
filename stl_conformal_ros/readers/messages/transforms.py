"""TF without tf2: a buffer of transforms that moves many points at once."""

import math
from array import array
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.messages.extraction import stamp_and_frame
from stl_conformal_ros.tracks.building.clocks import rewinds

LONGEST_INTERPOLATION = 2.5
LONGEST_HOLD = 0.5

_WIDTH = 8  # time, translation, quaternion
_MOST_LIVE_LINKS = 2_000
_MOST_LIVE_ROWS = 1_000
_MOST_SEARCH_STEPS = 20_000
_SAME_STAMP = 1e-6
# A link with longer pauses than this comes from localisation, and holds until its next correction.
_SLOW_LINK_SECONDS = 0.25
_PAUSES_HELD, _LONGEST_SLOW_HOLD = 2.5, 8.0
_METRES_WORTH_WAITING = 0.02

Pose = tuple[float, ...]  # a translation and a quaternion
Route = list[tuple[tuple[str, str], bool]]  # links by parent and child, and whether each leads up


class FrameError(DataError):
    """Two frames that no transforms connect."""


class Placement(NamedTuple):
    """Points in another frame, and what it costs that some poses were held, not interpolated."""

    points: Floats
    error: Floats  # metres that each may be off
    is_early: bool  # a pose that is still to come would change them
    axes: Floats | None = None  # the directions that were given with the points, turned


class _Link:
    """A child frame's poses in its parent, in order of arrival."""

    def __init__(self, *, static: bool, is_live: bool) -> None:
        self.static = static
        self._is_live = is_live
        self.numbers = array("d")
        self._sorted: Floats | None = None
        self._pause: float | None = None

    def add(self, row: tuple[float, ...], keep: float | None) -> None:
        numbers = self.numbers
        if self.static or (keep is not None and numbers and row[0] < numbers[-_WIDTH] - keep):
            del numbers[:]
        numbers.extend(row)
        if keep is not None:
            while len(numbers) > _MOST_LIVE_ROWS * _WIDTH or numbers[0] < row[0] - keep:
                del numbers[:_WIDTH]
        self._sorted = self._pause = None

    @property
    def rewound(self) -> bool:
        return bool(rewinds(np.array(self.numbers[::_WIDTH])))

    @property
    def rows(self) -> Floats:
        if self._sorted is None:
            rows = np.array(self.numbers).reshape(-1, _WIDTH)
            self._sorted = rows[np.argsort(rows[:, 0], kind="stable")]
        return self._sorted

    @property
    def pause(self) -> float:
        """The usual seconds between its latest poses; 0 until three have come."""
        if self._pause is None:
            stamps = sorted(set(self.rows[-20:, 0].tolist()))[-6:]
            pauses = [later - earlier for earlier, later in pairwise(stamps)]
            self._pause = median(pauses) if len(pauses) > 1 else 0.0
        return self._pause

    @property
    def longest_hold(self) -> float:
        """The seconds for which a pose stands in for those before or after it."""
        if self._is_live and self.pause > _SLOW_LINK_SECONDS:
            return min(_PAUSES_HELD * self.pause, _LONGEST_SLOW_HOLD)
        return LONGEST_HOLD

    def cost_of_holding(
        self, points: Floats, times: Floats, upward: bool
    ) -> tuple[Floats | float, bool]:
        """Return the metres that points may be off, and whether to wait for the next pose.

        How far they move while a pose is held is told from how they moved before. The lesser of two
        stretches counts, so that one correction is not taken for motion.
        """
        if self.static:
            return 0.0, False
        stamps = self.rows[:, 0]
        edges = np.clip(times, stamps[0], stamps[-1])
        held = np.abs(times - edges)
        if not (held > _SAME_STAMP).any():
            return 0.0, False
        if stamps[0] == stamps[-1]:
            return 0.0, True
        is_early = bool((times - stamps[-1] > _SAME_STAMP).any())
        stretch = np.minimum(np.maximum(held, self.pause), (stamps[-1] - stamps[0]) / 2)
        back = np.sign(times - edges) * stretch * np.arange(3)[:, None]
        poses = self.poses_at((edges - back).ravel())
        places = _moved(np.tile(points, (3, 1)), poses, upward).reshape(3, -1, 3)
        distances = np.nan_to_num(np.fmin(*np.linalg.norm(np.diff(places, axis=0), axis=2)))
        speeds = np.divide(distances, stretch, out=np.zeros(len(held)), where=held > _SAME_STAMP)
        if self.pause <= _SLOW_LINK_SECONDS:
            return speeds * held, is_early
        is_early &= bool((speeds * held > _METRES_WORTH_WAITING).any())
        return speeds * np.maximum(held - LONGEST_HOLD, 0), is_early

    def poses_at(self, times: Floats) -> Floats:
        """Return translations and unit quaternions, NaN where no pose is near enough in time."""
        rows = self.rows
        if self.static:
            return np.repeat(rows[:, 1:], len(times), axis=0)
        following = np.searchsorted(rows[:, 0], times)
        before = rows[np.maximum(following - 1, 0)]
        after = rows[np.minimum(following, len(rows) - 1)]
        since, until = np.abs(times - before[:, 0]), np.abs(after[:, 0] - times)
        span = after[:, 0] - before[:, 0]
        between = (span > 0) & (span <= LONGEST_INTERPOLATION)
        share = np.divide(since, span, out=(until < since).astype(float), where=between)[:, None]
        translations = before[:, 1:4] + share * (after[:, 1:4] - before[:, 1:4])
        poses = np.hstack([translations, _slerp(before[:, 4:], after[:, 4:], share)])
        poses[~between & ~(np.minimum(since, until) <= self.longest_hold)] = np.nan
        return poses


class TransformBuffer:
    """Holds TF messages, of rosbags or rclpy, and expresses positions in another frame.

    Poses are interpolated between stamps, and held for LONGEST_HOLD seconds past the last.
    For live use give `keep`, the seconds of history to hold: memory is then bounded, and the pose
    of a slow link, such as `map` to `odom` at 1 Hz, is held until its next is overdue.
    """

    def __init__(self, *, keep: float | None = None) -> None:
        self._keep = keep
        self._links: dict[tuple[str, str], _Link] = {}  # by parent and child, stalest first

    def add(
        self, message: Any, arrival: float, *, static: bool = False, use_stamps: bool = True
    ) -> None:
        """Take a TFMessage. `arrival` replaces zero stamps, or all without `use_stamps`."""
        for item in message.transforms:
            stamp, parent = stamp_and_frame(item)
            shift, turn = item.transform.translation, item.transform.rotation
            pose = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
            time = stamp if stamp and use_stamps else arrival
            self.add_pose(parent, item.child_frame_id.lstrip("/"), time, pose, static=static)

    def add_pose(self, parent: str, child: str, time: float, pose: Pose, *, static: bool) -> None:
        """Take one pose of a child frame in its parent."""
        x, y, z, qx, qy, qz, qw = pose
        norm = math.hypot(qx, qy, qz, qw)
        if not 0.9 < norm < 1.1 or not abs(x) + abs(y) + abs(z) < np.inf:
            return  # not a pose; samples that needed it are counted as without a transform
        link = self._links.pop((parent, child), None)
        if link is None or link.static != static:
            link = _Link(static=static, is_live=self._keep is not None)
        self._links[parent, child] = link
        link.add((time, x, y, z, qx / norm, qy / norm, qz / norm, qw / norm), self._keep)
        if self._keep is not None and len(self._links) > _MOST_LIVE_LINKS:
            moving = (key for key, link in self._links.items() if not link.static)
            del self._links[next(moving, next(iter(self._links)))]

    def clear(self) -> None:
        """Forget all but the static transforms, as is due when the clock jumps back."""
        self._links = {key: link for key, link in self._links.items() if link.static}

    def transform(self, points: Floats, times: Floats, source: str, target: str) -> Floats:
        """Express rows of x, y and z in `target`, each at its time; NaN where that is unknown.

        Raises FrameError if the frames are not connected at all.
        """
        return self.place(points, times, source, target).points

    def newest(self, source: str, target: str) -> float:
        """Return the time up to which two frames are known to each other; inf if static."""
        route = next(self._routes(source, target), None)
        if route is None:
            return -np.inf
        links = [self._links[key] for key, _ in route]
        return min((float(link.rows[-1, 0]) for link in links if not link.static), default=np.inf)

    def place(
        self, points: Floats, times: Floats, source: str, target: str, axes: Floats | None = None
    ) -> Placement:
        """Transform points as `transform` does, and in a live buffer say how well.

        `axes` are directions at each point, as in `Observation.axes`. They are only turned.
        """
        source, target = source.lstrip("/"), target.lstrip("/")
        result = np.full(points.shape, np.nan)
        turned_axes = None if axes is None else np.full(axes.shape, np.nan)
        error, is_early = np.zeros(len(points)), False
        missing = np.ones(len(points), bool)
        connected = False
        # There are several routes only where a frame has changed its parent.
        for route in self._routes(source, target):
            connected = True
            moved, error[missing] = points[missing], 0.0
            turned = None if axes is None else axes[missing]
            for key, upward in route:
                link = self._links[key]
                if self._keep is not None:
                    metres, awaits_next = link.cost_of_holding(moved, times[missing], upward)
                    error[missing] += metres
                    is_early |= awaits_next
                elif link.rewound:
                    raise FrameError(
                        f"The clock of the transform from {key[0]!r} to {key[1]!r} jumps back, "
                        "so a stamp has two poses. Set 'source.stamps: arrival'."
                    )
                poses = link.poses_at(times[missing])
                moved = _moved(moved, poses, upward)
                if turned is not None:
                    turned = _turned(turned, poses[:, None], upward)
            result[missing] = moved
            if turned_axes is not None:
                turned_axes[missing] = turned
            if not (missing := np.isnan(result[:, 0])).any():
                break
        if not connected:
            known = self.frames
            listed = ", ".join(known[:12]) + (", ..." if len(known) > 12 else "")
            raise FrameError(
                f"No transform leads from frame {source!r} to {target!r}: "
                + (f"TF has the frames {listed}." if known else "there is no TF.")
            )
        return Placement(result, error, is_early, turned_axes)

    @property
    def frames(self) -> list[str]:
        """The names of all frames, sorted."""
        return sorted({frame for key in self._links for frame in key})

    def ancestors(self, frame: str) -> list[str]:
        """Return a frame's parent, that one's parent, and so on up to the root."""
        parents = {child: parent for parent, child in self._links}
        chain = [frame]
        while chain[-1] in parents and parents[chain[-1]] not in chain:
            chain.append(parents[chain[-1]])
        return chain[1:]

    def _routes(self, source: str, target: str) -> Iterator[Route]:
        neighbours: dict[str, list[tuple[str, tuple[str, str]]]] = {}
        for parent, child in self._links:
            neighbours.setdefault(child, []).append((parent, (parent, child)))
            neighbours.setdefault(parent, []).append((child, (parent, child)))
        open_routes: list[tuple[str, Route]] = [(source, [])]
        for _ in range(_MOST_SEARCH_STEPS):
            if not open_routes:
                return
            frame, route = open_routes.pop()  # the freshest link first
            if frame == target:
                yield route
                continue
            visited = {each for key, _ in route for each in key} | {frame}
            for neighbour, key in neighbours.get(frame, ()):
                if neighbour not in visited:
                    open_routes.append((neighbour, [*route, (key, neighbour == key[0])]))


def _moved(points: Floats, poses: Floats, upward: bool) -> Floats:
    """Take points from a child frame up to its parent, or else down."""
    shift = poses[:, :3]
    return _turned(points, poses, True) + shift if upward else _turned(points - shift, poses, False)


def _turned(vectors: Floats, poses: Floats, upward: bool) -> Floats:
    axis, scalar = poses[..., 3:6] * (1 if upward else -1), poses[..., 6:]
    with np.errstate(invalid="ignore", over="ignore"):
        twice_cross = 2 * _cross(axis, vectors)
        turned: Floats = vectors + scalar * twice_cross + _cross(axis, twice_cross)
    return turned


def _cross(one: Floats, other: Floats) -> Floats:
    """As `np.cross`, whose checks cost far more than its work on a few rows."""
    first, second = [1, 2, 0], [2, 0, 1]
    return one.take(first, -1) * other.take(second, -1) - one.take(second, -1) * other.take(
        first, -1
    )


def _slerp(first: Floats, second: Floats, share: Floats) -> Floats:
    cosine = (first * second).sum(axis=1, keepdims=True)
    angle = np.arccos(np.minimum(np.abs(cosine), 1.0)) / np.pi
    # sinc keeps the weights finite as the angle goes to 0.
    blend = (1 - share) * np.sinc((1 - share) * angle) * first
    blend += share * np.sinc(share * angle) * np.where(cosine < 0, -second, second)
    unit: Floats = blend / np.linalg.norm(blend, axis=1, keepdims=True)
    return unit
