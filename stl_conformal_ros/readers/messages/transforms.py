"""TF without tf2: a buffer of transforms that moves many points at once."""

from array import array
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.readers.errors import DataError, MessageError
from stl_conformal_ros.readers.messages.extraction import stamp_and_frame
from stl_conformal_ros.tracks.building.clocks import rewinds

LONGEST_INTERPOLATION = 2.5
LONGEST_HOLD = 0.5

_WIDTH = 8  # time, translation, quaternion
_MOST_LIVE_LINKS = 2_000
_MOST_LIVE_ROWS = 1_000
_MOST_SEARCH_STEPS = 20_000
_MOST_DEFERRED = 2_000
_DEFERRED_SECONDS = 2.0
_SAME_STAMP = 1e-6
# A link with longer pauses than this comes from localisation, and holds until its next correction.
_SLOW_LINK_SECONDS = 0.25


class FrameError(DataError):
    """Two frames that no transforms connect."""


class Placement(NamedTuple):
    """Points in another frame, and what it costs that some poses were held, not interpolated."""

    points: Floats
    doubt: Floats  # metres that each may be off
    is_early: bool  # a pose that is still to come would change them
    axes: Floats | None = None  # the directions that were given with the points, turned


class _Link:
    """A child frame's poses in its parent, in order of arrival."""

    def __init__(self, *, static: bool) -> None:
        self.static = static
        self.numbers = array("d")
        self._sorted: Floats | None = None

    def add(self, row: tuple[float, ...], keep: float | None) -> None:
        numbers = self.numbers
        if self.static or (keep is not None and numbers and row[0] < numbers[-_WIDTH] - keep):
            del numbers[:]
        numbers.extend(row)
        if keep is not None:
            while len(numbers) > _MOST_LIVE_ROWS * _WIDTH or numbers[0] < row[0] - keep:
                del numbers[:_WIDTH]
        self._sorted = None

    @property
    def rewound(self) -> bool:
        return bool(rewinds(np.array(self.numbers[::_WIDTH])))

    @property
    def rows(self) -> Floats:
        if self._sorted is None:
            rows = np.array(self.numbers).reshape(-1, _WIDTH)
            self._sorted = rows[np.argsort(rows[:, 0], kind="stable")]
        return self._sorted

    def is_early_for(self, times: Floats) -> bool:
        """Tell whether the next pose would change those at these times, or the doubt in them."""
        stamps = self.rows[:, 0]
        beyond = times - stamps[-1] if len(stamps) > 1 else np.abs(times - stamps[0])
        return not self.static and bool((beyond > _SAME_STAMP).any())

    def doubt(self, points: Floats, times: Floats, upward: bool) -> Floats | float:
        """Estimate how far the points move while a pose is held, from how they moved before.

        The lesser of two stretches counts, so that one correction is not taken for motion.
        """
        stamps = self.rows[:, 0]
        edges = np.clip(times, stamps[0], stamps[-1])
        held = times - edges
        if stamps[0] == stamps[-1] or not (np.abs(held) > _SAME_STAMP).any():
            return 0.0
        if (pause := float(np.median(np.diff(np.unique(stamps)[-6:])))) > _SLOW_LINK_SECONDS:
            return 0.0
        stretch = np.minimum(np.maximum(np.abs(held), pause), (stamps[-1] - stamps[0]) / 2)
        back = np.sign(held) * stretch
        places = [_moved(points, self.poses_at(edges - n * back), upward) for n in range(3)]
        distances = np.fmin(*np.linalg.norm(np.diff(places, axis=0), axis=2))
        doubts: Floats = np.nan_to_num(distances * np.abs(held) / stretch)
        return doubts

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
        poses[~between & ~(np.minimum(since, until) <= LONGEST_HOLD)] = np.nan
        return poses


class TransformBuffer:
    """Holds TF messages, of rosbags or rclpy, and expresses positions in another frame.

    Poses are interpolated between stamps, and held for LONGEST_HOLD seconds past the last.
    For live use give `keep`, the seconds of history to hold: memory is then bounded.
    """

    def __init__(self, *, keep: float | None = None) -> None:
        self._keep = keep
        self._links: dict[tuple[str, str], _Link] = {}  # by parent and child, stalest first
        self._deferred: deque[tuple[Callable[[], Any], float]] = deque(maxlen=_MOST_DEFERRED)
        self._is_used = False

    def add_when_needed(self, decode: Callable[[], Any], arrival: float) -> None:
        """Take a message of /tf undecoded. Until the first lookup, only the latest are kept."""
        self._deferred.append((decode, arrival))
        while self._deferred[0][1] < arrival - _DEFERRED_SECONDS:
            self._deferred.popleft()
        if self._is_used:
            self._catch_up()

    def _catch_up(self) -> None:
        self._is_used = True
        while self._deferred:
            decode, arrival = self._deferred.popleft()
            with suppress(MessageError):  # samples that needed it are without a transform
                self.add(decode(), arrival)

    def add(
        self, message: Any, arrival: float, *, static: bool = False, use_stamps: bool = True
    ) -> None:
        """Take a TFMessage. `arrival` replaces zero stamps, or all without `use_stamps`."""
        for item in message.transforms:
            stamp, parent = stamp_and_frame(item)
            shift, turn = item.transform.translation, item.transform.rotation
            norm = (turn.x * turn.x + turn.y * turn.y + turn.z * turn.z + turn.w * turn.w) ** 0.5
            if not 0.9 < norm < 1.1 or not abs(shift.x) + abs(shift.y) + abs(shift.z) < np.inf:
                continue  # not a pose; samples that needed it are counted as without a transform
            key = parent, item.child_frame_id.lstrip("/")
            link = self._links.pop(key, None)
            if link is None or link.static != static:
                link = _Link(static=static)
            self._links[key] = link
            quaternion = turn.x / norm, turn.y / norm, turn.z / norm, turn.w / norm
            time = stamp if stamp and use_stamps else arrival
            link.add((time, shift.x, shift.y, shift.z, *quaternion), self._keep)
            if self._keep is not None and len(self._links) > _MOST_LIVE_LINKS:
                moving = (key for key, link in self._links.items() if not link.static)
                del self._links[next(moving, next(iter(self._links)))]

    def clear(self) -> None:
        """Forget all but the static transforms, as is due when the clock jumps back."""
        self._deferred.clear()
        self._links = {key: link for key, link in self._links.items() if link.static}

    def transform(self, points: Floats, times: Floats, source: str, target: str) -> Floats:
        """Express rows of x, y and z in `target`, each at its time; NaN where that is unknown.

        Raises FrameError if the frames are not connected at all.
        """
        return self.place(points, times, source, target).points

    def newest(self, source: str, target: str) -> float:
        """Return the time up to which two frames are known to each other; inf if static."""
        self._catch_up()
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
        self._catch_up()
        source, target = source.lstrip("/"), target.lstrip("/")
        result = np.full(points.shape, np.nan)
        turned_axes = None if axes is None else np.full(axes.shape, np.nan)
        doubt, is_early = np.zeros(len(points)), False
        missing = np.ones(len(points), bool)
        connected = False
        # There are several routes only where a frame has changed its parent.
        for route in self._routes(source, target):
            connected = True
            moved, doubt[missing] = points[missing], 0.0
            turned = None if axes is None else axes[missing]
            for key, upward in route:
                link = self._links[key]
                if self._keep is not None:
                    is_early |= link.is_early_for(times[missing])
                    doubt[missing] += link.doubt(moved, times[missing], upward)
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
        return Placement(result, doubt, is_early, turned_axes)

    @property
    def frames(self) -> list[str]:
        """The names of all frames, sorted."""
        self._catch_up()
        return sorted({frame for key in self._links for frame in key})

    def ancestors(self, frame: str) -> list[str]:
        """Return a frame's parent, that one's parent, and so on up to the root."""
        self._catch_up()
        parents = {child: parent for parent, child in self._links}
        chain = [frame]
        while chain[-1] in parents and parents[chain[-1]] not in chain:
            chain.append(parents[chain[-1]])
        return chain[1:]

    def _routes(self, source: str, target: str) -> Iterator[list[tuple[tuple[str, str], bool]]]:
        neighbours: dict[str, list[tuple[str, tuple[str, str]]]] = {}
        for parent, child in self._links:
            neighbours.setdefault(child, []).append((parent, (parent, child)))
            neighbours.setdefault(parent, []).append((child, (parent, child)))
        open_routes: list[tuple[str, list[tuple[tuple[str, str], bool]]]] = [(source, [])]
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
        twice_cross = 2 * np.cross(axis, vectors)
        turned: Floats = vectors + scalar * twice_cross + np.cross(axis, twice_cross)
    return turned


def _slerp(first: Floats, second: Floats, share: Floats) -> Floats:
    cosine = (first * second).sum(axis=1, keepdims=True)
    angle = np.arccos(np.minimum(np.abs(cosine), 1.0)) / np.pi
    # sinc keeps the weights finite as the angle goes to 0.
    blend = (1 - share) * np.sinc((1 - share) * angle) * first
    blend += share * np.sinc(share * angle) * np.where(cosine < 0, -second, second)
    unit: Floats = blend / np.linalg.norm(blend, axis=1, keepdims=True)
    return unit
