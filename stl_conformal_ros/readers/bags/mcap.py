"""MCAP files, read record by record (https://mcap.dev/spec)."""

import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from stl_conformal_ros.readers.bags.storage import (
    MAX_UNPACKED_BYTES,
    Channel,
    cut_off_warning,
    damaged_chunk_warning,
    unpacked,
)
from stl_conformal_ros.readers.messages.layouts import full_type_name

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 0x02, 0x03, 0x04, 0x05, 0x06
_CHUNK_INDEX, _STATISTICS, _DATA_END = 0x08, 0x0B, 0x0F
_FOOTER_SIZE = 9 + 20 + len(MAGIC)
_record_head = struct.Struct("<BQ").unpack_from
_message_head = struct.Struct("<H4xQ").unpack_from
_MESSAGE_HEAD_SIZE = 22


class McapFile:
    """Uses the summary to skip chunks where there is one, and needs none."""

    def __init__(self, path: Path, shown: Path) -> None:
        self.faults: dict[str, None] = {}
        self._path, self._shown = path, shown
        self._size = path.stat().st_size
        self._schemas: dict[int, tuple[str, str]] = {}
        self._channels: dict[int, Channel] = {}
        self._chunk_channels: dict[int, frozenset[int]] = {}
        try:
            counts = self._read_summary()
        except (struct.error, ValueError):
            counts = None
        if counts is None:
            self._channels.clear()
            self._chunk_channels.clear()
            counts = Counter(number for number, _, _ in self._messages(None))
        self.counts: dict[Channel, int] = Counter()
        for number, channel in self._channels.items():
            self.counts[channel] += counts.get(number, 0)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[Channel, int, bytes]]:
        wanted = {key: each for key, each in self._channels.items() if each.topic in topics}
        for number, time, data in self._messages(wanted) if wanted else ():
            yield wanted[number], time, data

    def _read_summary(self) -> dict[int, int] | None:
        """Return each channel's count, or None if only a scan can tell."""
        with self._path.open("rb") as file:
            file.seek(max(0, self._size - _FOOTER_SIZE))
            footer = file.read()
        if not footer.endswith(MAGIC):
            self.faults[cut_off_warning(self._shown)] = None
            return None
        kind, _, start = struct.unpack_from("<BQQ", footer)
        if kind != _FOOTER or not 0 < start < self._size:
            return None
        counts = None
        for kind, _, body in self._records(start, frozenset()):
            if kind == _STATISTICS:
                counts = dict(struct.iter_unpack("<HQ", _sized(body, 42)[0]))
            elif kind == _CHUNK_INDEX:
                numbers = (pair[0] for pair in struct.iter_unpack("<HQ", _sized(body, 32)[0]))
                self._chunk_channels[struct.unpack_from("<Q", body, 16)[0]] = frozenset(numbers)
            else:
                self._declare(kind, body)
        is_complete = counts and counts.keys() <= self._channels.keys() and self._schemas
        return counts if is_complete else None

    def _records(self, at: int, skipped: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        """Yield the kind, offset and body of the records that matter. The last may be cut."""
        useful = {_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS}
        with self._path.open("rb") as file:
            while at + 9 <= self._size:
                file.seek(at)
                kind, length = _record_head(file.read(9))
                if kind in (_FOOTER, _DATA_END):
                    return
                if kind == 0:  # space that was allotted but never written
                    break
                left = self._size - at - 9
                if kind in useful and at not in skipped and (length <= left or kind == _CHUNK):
                    if min(length, left) > MAX_UNPACKED_BYTES:
                        self.faults[damaged_chunk_warning(self._shown, at, "it is over 1 GiB")] = (
                            None
                        )
                    else:
                        yield kind, at, file.read(min(length, left))
                at += 9 + length
        self.faults[cut_off_warning(self._shown)] = None

    def _messages(self, wanted: Collection[int] | None) -> Iterator[tuple[int, int, bytes]]:
        skipped = {
            at
            for at, numbers in self._chunk_channels.items()
            if wanted is not None and numbers and numbers.isdisjoint(wanted)
        }
        for kind, at, body in self._records(len(MAGIC), skipped):
            try:
                if kind == _CHUNK:
                    yield from self._chunk_messages(_chunk_records(body), wanted)
                elif kind == _MESSAGE:
                    number, time = _message_head(body)
                    if wanted is None or number in wanted:
                        yield number, time, body[_MESSAGE_HEAD_SIZE:]
                else:
                    self._declare(kind, body)
            except (struct.error, ValueError) as error:
                if at + 9 + len(body) < self._size:
                    self.faults[damaged_chunk_warning(self._shown, at, error)] = None

    def _chunk_messages(
        self, records: bytes, wanted: Collection[int] | None
    ) -> Iterator[tuple[int, int, bytes]]:
        end, size = 0, len(records)
        while end + 9 <= size:
            kind, length = _record_head(records, end)
            start, end = end + 9, end + 9 + length
            # Zeros where the next record should begin may have begun within this one.
            if end > size or (end < size and records[end] == 0):
                raise ValueError("a record is incomplete")
            if kind == _MESSAGE:
                number, time = _message_head(records, start)
                if wanted is None or number in wanted:
                    yield number, time, records[start + _MESSAGE_HEAD_SIZE : end]
            else:
                self._declare(kind, records[start:end])

    def _declare(self, kind: int, body: bytes) -> None:
        if kind == _SCHEMA:
            name, at = _sized(body, 2)
            definition = _sized(body, _sized(body, at)[1])[0]
            self._schemas[struct.unpack_from("<H", body)[0]] = (
                full_type_name(name.decode()),
                definition.decode(errors="replace"),
            )
        elif kind == _CHANNEL:
            number, schema = struct.unpack_from("<HH", body)
            topic, at = _sized(body, 4)
            type_name, text = self._schemas.get(schema, ("", ""))
            channel = Channel(topic.decode(), type_name, _sized(body, at)[0].decode(), text)
            self._channels.setdefault(number, channel)


def _chunk_records(body: bytes) -> bytes:
    size, checksum = struct.unpack_from("<QI", body, 16)
    compression, at = _sized(body, 28)
    end = at + 8 + struct.unpack_from("<Q", body, at)[0]
    records = unpacked(body[at + 8 : end], compression.decode())
    is_sound = len(records) == size and (not checksum or checksum == zlib.crc32(records))
    if end <= len(body) and not is_sound:
        raise ValueError("its size or checksum is wrong")
    return records


def _sized(body: bytes, at: int) -> tuple[bytes, int]:
    end = at + 4 + struct.unpack_from("<I", body, at)[0]
    if end > len(body):
        raise ValueError("a field overruns its record")
    return body[at + 4 : end], end
