"""A MarkerArray's little-endian CDR bytes, read and written without making message objects."""

import struct
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from stl_conformal_ros.arrays import Floats
from stl_conformal_ros.readers.errors import MessageError
from stl_conformal_ros.readers.messages.bodies import Box

Info = TypeVar("Info")

LITTLE_ENDIAN_CDR = b"\x00\x01"

# From the position to the list of points: pose, scale, colour, lifetime, frame_locked, padding.
_POSITION_TO_TAIL = 56 + 24 + 16 + 8 + 4
_CYLINDER = 3
_MOST_REMEMBERED = 20_000
_LONGEST_REMEMBERED = 512

_length = struct.Struct("<I").unpack_from
_stamp_and_length = struct.Struct("<iII").unpack_from
_id_type_action = struct.Struct("<iii").unpack_from
_position = struct.Struct("<3d").unpack_from
_orientation_and_scale = struct.Struct("<24x7d").unpack_from


class MarkerFields(NamedTuple):
    """What we use of a marker besides its stamp and position. It seldom changes."""

    frame: str
    namespace: str
    id: int
    type: int
    action: int
    text: str
    points: Floats | None  # rows of x and y


class MarkerReader(Generic[Info]):
    """Reads markers, calling `interpret` only for bytes that it has not seen lately."""

    def __init__(self, interpret: Callable[[MarkerFields], Info]) -> None:
        self._interpret = interpret
        self._has_textures = True  # Humble added fields to Marker, and old bags do not say which
        self._remembered: dict[bytes, tuple[bytes, Info]] = {}

    def read(self, raw: bytes) -> list[tuple[Info, float, Sequence[float], Box]]:
        """Return what `interpret` makes of each marker, with its stamp, position and box."""
        body = raw[4:]
        for _ in range(2):
            try:
                return self._read(body)
            except (struct.error, ValueError):
                self._has_textures = not self._has_textures
                self._remembered.clear()
        raise MessageError("its bytes are not a MarkerArray's")

    def _read(self, body: bytes) -> list[tuple[Info, float, Sequence[float], Box]]:
        remembered = self._remembered
        markers: list[tuple[Info, float, Sequence[float], Box]] = []
        at = 4
        for _ in range(_length(body, 0)[0]):
            start = (at + 3) & -4
            seconds, nanoseconds, frame_length = _stamp_and_length(body, start)
            at = (start + 15 + frame_length) & -4
            head_end = ((at + 7 + _length(body, at)[0]) & -4) + 12
            pose_at = (head_end + 7) & -8
            at = pose_at + _POSITION_TO_TAIL
            head = body[start + 8 : head_end]
            known = remembered.get(head)
            if known is None or not body.startswith(known[0], at):
                known = self._parse_and_remember(head, body, at)
            at += len(known[0])
            position, box = _position(body, pose_at), _orientation_and_scale(body, pose_at)
            markers.append((known[1], seconds + nanoseconds / 1e9, position, box))
        if not at <= len(body) <= at + 3:
            raise ValueError("wrong size")
        return markers

    def _parse_and_remember(self, head: bytes, body: bytes, tail_at: int) -> tuple[bytes, Info]:
        frame, at = _string(head, 0)
        namespace, at = _string(head, at)
        marker_id, marker_type, action = _id_type_action(head, (at + 3) & -4)

        points, at = None, tail_at + 4
        if count := _length(body, tail_at)[0]:
            at = (at + 7) & -8
            points = np.frombuffer(body, "<f8", 3 * count, at).reshape(-1, 3)[:, :2]
            at += 24 * count
        at = _skip(body, at, 16)  # colours
        if self._has_textures:
            at = ((_string(body, at)[1] + 3) & -4) + 8  # the texture's resource and stamp
            at = _string(body, _string(body, at)[1])[1]  # its frame and format
            at = _skip(body, _skip(body, at, 1), 8)  # its data and coordinates
        text, at = _string(body, at)
        at = _string(body, at)[1]  # the mesh's resource
        if self._has_textures:
            at = _skip(body, _string(body, at)[1], 1)  # the mesh's file
        if at >= len(body):
            raise ValueError("cut short")

        fields = MarkerFields(frame, namespace, marker_id, marker_type, action, text, points)
        known = body[tail_at : at + 1], self._interpret(fields)
        if len(head) + len(known[0]) <= _LONGEST_REMEMBERED:
            if len(self._remembered) >= _MOST_REMEMBERED:
                self._remembered.clear()
            self._remembered[head] = known
        return known


def _string(data: bytes, at: int) -> tuple[str, int]:
    at = (at + 3) & -4
    end = at + 4 + _length(data, at)[0]
    if not at + 4 < end <= len(data) or data[end - 1]:
        raise ValueError("not a string")
    return data[at + 4 : end - 1].decode(), end


def _skip(data: bytes, at: int, item_size: int) -> int:
    at = (at + 3) & -4
    count: int = _length(data, at)[0]
    return at + 4 + item_size * count


class MarkerTemplate:
    """The bytes of one agent's marker that do not change: a person-sized cylinder."""

    def __init__(self, frame: str, namespace: str, marker_id: int, text: str) -> None:
        self.head = _packed(frame) + _packed(namespace)
        self.head += struct.pack("<iii", marker_id, _CYLINDER, 0)
        self.after_xy = b"".join(
            [
                struct.pack("<5d", 0, 0, 0, 0, 1),  # z and the orientation
                struct.pack("<3d4f", 0.5, 0.5, 1.7, 0.2, 0.5, 0.9, 1),  # scale and colour
                struct.pack("<iI4x", 1, 0),  # lifetime and frame_locked
                bytes(8),  # no points or colours
                _packed("") + bytes(8) + _packed("") + _packed("") + bytes(8),  # no texture
                _packed(text),
                _packed("") + _packed("") + bytes(5),  # no mesh
            ]
        )


def marker_array_bytes(
    nanoseconds: int, markers: Iterable[tuple[MarkerTemplate, float, float]]
) -> bytes:
    """Serialize markers at their x and y, in the layout of Humble and later."""
    stamp = struct.pack("<iI", *divmod(nanoseconds, 10**9))
    body = bytearray(4)
    count = 0
    for template, x, y in markers:
        body += bytes(-len(body) % 4) + stamp + template.head
        body += bytes(-len(body) % 8) + struct.pack("<dd", x, y) + template.after_xy
        count += 1
    struct.pack_into("<I", body, 0, count)
    return LITTLE_ENDIAN_CDR + bytes(2) + body


def _packed(text: str) -> bytes:
    data = text.encode(errors="replace") + b"\0"
    return struct.pack("<I", len(data)) + data + bytes(-len(data) % 4)
