"""ROS 1 bags of format 2.0, read record by record."""

import io
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from stl_conformal_ros.readers.bags.storage import (
    MAX_UNPACKED_BYTES,
    Channel,
    cut_off_warning,
    damaged_chunk_warning,
    unpacked,
)
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.messages.layouts import full_type_name
from stl_conformal_ros.readers.messages.topics import absolute_topic

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_FAULTS = (struct.error, KeyError, ValueError)

_Header = dict[bytes, bytes]


class Ros1File:
    """Uses the index to skip chunks where there is one, and needs none."""

    def __init__(self, path: Path, shown: Path) -> None:
        self.faults: dict[str, None] = {}
        self._path, self._shown = path, shown
        self._size = path.stat().st_size
        self._channels: dict[int, Channel] = {}
        self._chunk_channels: dict[int, frozenset[int]] = {}
        try:
            counts = self._read_index()
        except _FAULTS:
            self.faults[cut_off_warning(shown)] = None
            self._chunk_channels.clear()
            counts = Counter(number for number, _, _ in self._messages(None))
        self.counts: dict[Channel, int] = Counter()
        for number, channel in self._channels.items():
            self.counts[channel] += counts[number]

    def messages(self, topics: Collection[str]) -> Iterator[tuple[Channel, int, bytes]]:
        wanted = {key: each for key, each in self._channels.items() if each.topic in topics}
        for number, time, data in self._messages(wanted) if wanted else ():
            yield wanted[number], time, data

    def _read_index(self) -> Counter[int]:
        counts: Counter[int] = Counter()
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            bag_header = _header(_block(file, self._size))
            if bag_header.get(b"encryptor", b"rosbag/NoEncryptor") != b"rosbag/NoEncryptor":
                raise DataError(f"{self._shown} is encrypted. Run 'rosbag decrypt' on a copy.")
            if not 0 < _number(bag_header[b"index_pos"]) <= self._size:
                raise ValueError("no index")
            file.seek(_number(bag_header[b"index_pos"]))
            for _ in range(
                _number(bag_header[b"conn_count"]) + _number(bag_header[b"chunk_count"])
            ):
                header, data = _header(_block(file, self._size)), _block(file, self._size)
                if header[b"op"] == _CHUNK_INFO:
                    in_chunk = dict(struct.iter_unpack("<II", data))
                    self._chunk_channels[_number(header[b"chunk_pos"])] = frozenset(in_chunk)
                    counts.update(in_chunk)
                else:
                    self._declare(header, data)
        return counts

    def _messages(self, wanted: Collection[int] | None) -> Iterator[tuple[int, int, bytes]]:
        with self._path.open("rb") as file:
            at = len(MAGIC)
            while at < self._size:
                file.seek(at)
                try:
                    header = _header(_block(file, self._size))
                    kind, length = header[b"op"], struct.unpack("<I", file.read(4))[0]
                except _FAULTS as error:
                    if self._chunk_channels:
                        self.faults[damaged_chunk_warning(self._shown, at, error)] = None
                    at = min(
                        (each for each in self._chunk_channels if each > at), default=self._size
                    )
                    continue
                left = self._size - file.tell()
                if kind == _CHUNK and length == 0 and not self._chunk_channels:
                    length = left  # the recorder died before it filled in the length
                start, at = at, file.tell() + length
                numbers = self._chunk_channels.get(start)
                if kind != _CHUNK or (wanted and numbers and numbers.isdisjoint(wanted)):
                    continue
                try:
                    data = file.read(min(length, left, MAX_UNPACKED_BYTES))
                    records = unpacked(data, header[b"compression"].decode())
                    yield from self._chunk_messages(records, wanted)
                    if len(records) < _number(header[b"size"]):
                        raise ValueError("it is too short")
                except _FAULTS as error:
                    if at < self._size:
                        self.faults[damaged_chunk_warning(self._shown, start, error)] = None

    def _chunk_messages(
        self, records: bytes, wanted: Collection[int] | None
    ) -> Iterator[tuple[int, int, bytes]]:
        stream, size = io.BytesIO(records), len(records)
        while stream.tell() < size:
            header, data = _header(_block(stream, size)), _block(stream, size)
            if header[b"op"] == _MESSAGE:
                number = _number(header[b"conn"])
                if wanted is None or number in wanted:
                    seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                    yield number, seconds * 10**9 + nanoseconds, data
            elif header[b"op"] == _CONNECTION:
                self._declare(header, data)

    def _declare(self, header: _Header, data: bytes) -> None:
        details = _header(data)
        channel = Channel(
            absolute_topic(header[b"topic"].decode()),
            full_type_name(details[b"type"].decode()),
            "ros1",
            details[b"message_definition"].decode(errors="replace"),
        )
        self._channels.setdefault(_number(header[b"conn"]), channel)


def _block(stream: BinaryIO, size: int) -> bytes:
    (length,) = struct.unpack("<I", stream.read(4))
    if length > min(size - stream.tell(), MAX_UNPACKED_BYTES):
        raise ValueError("a record overruns it")
    return stream.read(length)


def _header(data: bytes) -> _Header:
    header, at = {}, 0
    while at < len(data):
        end = at + 4 + struct.unpack_from("<I", data, at)[0]
        name, value = data[at + 4 : end].split(b"=", 1)
        header[name], at = value, end
    return header


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")
