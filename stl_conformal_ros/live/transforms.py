"""Live TF, of which only the links that some lookup needs are decoded and kept."""

import struct
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress

from stl_conformal_ros.readers import TransformBuffer
from stl_conformal_ros.readers.messages.transforms import Pose, Route

_HISTORY_SECONDS = 10.0
# Messages are kept as bytes for this long, for when a frame is first asked for.
_BACKLOG_SECONDS, _MOST_BACKLOG = 5.0, 2_000
_MOST_LINKS = 10_000
_ENCAPSULATION = 4  # bytes before the CDR data; the second is odd for little-endian
_LAYOUTS = [[struct.Struct(order + part) for part in ("I", "iI", "7d")] for order in "><"]


class LiveTransforms(TransformBuffer):
    """A robot's /tf is mostly its joints, which never lie between a sensor and the map.

    The links that are needed are those from each frame that has been asked for up to its root.
    Any other link gives only its first pose, so that messages can name its frames.
    """

    def __init__(self) -> None:
        super().__init__(keep=_HISTORY_SECONDS)
        self._backlog: deque[tuple[bytes, float]] = deque(maxlen=_MOST_BACKLOG)
        self._asked: set[str] = set()
        self._parents: defaultdict[str, set[str]] = defaultdict(set)
        self._needed: set[str] = set()  # child frames
        self._is_needed: dict[bytes, bool] = {}  # by the bytes that name a link in a message
        self._has_changed = False

    def add_bytes(self, raw: bytes, arrival: float) -> None:
        """Take a serialized message of /tf. Until the first lookup it is not even read."""
        self._backlog.append((raw, arrival))
        while self._backlog[0][1] < arrival - _BACKLOG_SECONDS:
            self._backlog.popleft()
        if self._asked:
            self._read(raw, arrival)

    def add_pose(self, parent: str, child: str, time: float, pose: Pose, *, static: bool) -> None:
        if len(self._parents) < _MOST_LINKS and parent not in self._parents[child]:
            self._parents[child].add(parent)
            self._has_changed |= child in self._needed
        super().add_pose(parent, child, time, pose, static=static)

    def clear(self) -> None:
        self._backlog.clear()
        self._is_needed.clear()
        super().clear()

    def _routes(self, source: str, target: str) -> Iterator[Route]:
        self._has_changed |= not self._asked.issuperset((source, target))
        self._asked.update((source, target))
        while self._has_changed:  # reading the backlog may show further parents
            self._has_changed = False
            if (needed := self._with_ancestors(self._asked)) != self._needed:
                self._needed = needed
                self._is_needed.clear()
                for raw, arrival in self._backlog:
                    self._read(raw, arrival)
        return super()._routes(source, target)

    def _with_ancestors(self, frames: set[str]) -> set[str]:
        found = set(frames)
        while frames := {up for frame in frames for up in self._parents.get(frame, ())} - found:
            found |= frames
        return found

    def _read(self, raw: bytes, arrival: float) -> None:
        """Step through a TFMessage's CDR bytes, and take the poses of new or needed links."""
        # What a damaged message lacks shows as samples without a transform.
        with suppress(struct.error, IndexError):
            length, stamp, pose = _LAYOUTS[raw[1] & 1]
            data, end = raw[_ENCAPSULATION:], length.size
            for _ in range(length.unpack_from(data)[0]):
                start, parent_at = end, end + stamp.size
                child_at = (
                    parent_at + length.size + length.unpack_from(data, parent_at)[0] + 3
                ) & ~3
                names_end = child_at + length.size + length.unpack_from(data, child_at)[0]
                end = ((names_end + 7) & ~7) + pose.size
                if not self._is_needed.get(names := data[parent_at:names_end], True):
                    continue
                parent, child = _name(data[parent_at:child_at]), _name(data[child_at:names_end])
                if len(self._is_needed) < _MOST_LINKS:
                    self._is_needed[names] = child in self._needed
                seconds, nanoseconds = stamp.unpack_from(data, start)
                time = seconds + nanoseconds / 1e9 or arrival
                numbers = pose.unpack_from(data, end - pose.size)
                self.add_pose(parent, child, time, numbers, static=False)


def _name(text: bytes) -> str:
    """Return a frame's name from a CDR string: its length, its letters, a NUL and any padding."""
    return text[4:].partition(b"\0")[0].decode(errors="replace").lstrip("/")
