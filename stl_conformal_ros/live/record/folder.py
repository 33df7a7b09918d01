"""One node's segments in the record's folder, and the bound on their size."""

import os
import re
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from stl_conformal_ros.config import to_plain
from stl_conformal_ros.files import file_name_of
from stl_conformal_ros.readers.record.segments import (
    LONGEST_SEGMENT_SECONDS,
    SUFFIX,
    SegmentHeader,
    encode,
)

_SEGMENTS_IN_FULL_FOLDER = 32  # at least, so that making room loses little at a time
_EXCERPTS_SHARE = 0.5
_EXCERPT = ".excerpt"


class Chunk(NamedTuple):
    """About a second of entries, encoded."""

    header: SegmentHeader
    wall: float  # of its first entry
    content: bytes


class RecordFolder:
    """Appends chunks to segments, and deletes the oldest. Any call may block on the disk.

    Only files with this node's name, in the form that it gives them, are counted or deleted. They
    are numbered, so that their order survives a jump of the computer's clock.
    """

    def __init__(self, path: Path, node: str, max_bytes: int) -> None:
        self._path, self._prefix, self._max_bytes = path, file_name_of(node), max_bytes
        self._own_name = re.compile(
            rf"{re.escape(self._prefix)}-(\d{{8,}})-\d{{8}}T\d{{6}}Z-[0-9a-f]{{8}}"
            rf"({re.escape(_EXCERPT)})?{re.escape(SUFFIX)}"
        )
        self._sizes: dict[str, int] = {}  # by name, the oldest first
        self._open: dict[bool, tuple[str, SegmentHeader]] = {}  # by `is_excerpt`
        self._has_existed = False
        self.bytes_used = 0

    def append(self, chunk: Chunk, *, is_excerpt: bool) -> None:
        """Write a chunk through to the disk, or raise OSError."""
        # After a failure the segment may end in half a chunk, so it is open again only on success.
        name, header = self._open.pop(is_excerpt, ("", chunk.header))
        content, flags = chunk.content, os.O_WRONLY | os.O_APPEND
        if not (name and self._continues(name, header, chunk)):
            header = replace(chunk.header, is_excerpt=is_excerpt, begins=chunk.wall)
            name = self._next_name(header)
            content, flags = encode([to_plain(header)]) + content, flags | os.O_CREAT | os.O_EXCL
        self._make_room(len(content), spared=name)
        size = self._sizes.get(name, 0)
        with open(os.open(self._path / name, flags, 0o666), "wb", buffering=0) as file:
            try:
                rest = memoryview(content)
                while rest:
                    rest = rest[file.write(rest) :]
                os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):  # or a full disk would collect a stub for each attempt
                    file.truncate(size) if size else (self._path / name).unlink()
                raise
        self._sizes[name] = size + len(content)
        self.bytes_used += len(content)
        self._open[is_excerpt] = name, header

    def _continues(self, name: str, header: SegmentHeader, chunk: Chunk) -> bool:
        return (
            replace(header, is_excerpt=False, begins=0.0) == chunk.header
            and 0 <= chunk.wall - header.begins < LONGEST_SEGMENT_SECONDS
            and self._sizes.get(name, self._max_bytes) < self._max_bytes / _SEGMENTS_IN_FULL_FOLDER
        )

    def _next_name(self, header: SegmentHeader) -> str:
        """Look at the folder again, which others may have changed, and name a new segment."""
        # A parent that has gone may have been another disk, whose place should stay empty.
        self._path.mkdir(parents=not self._has_existed, exist_ok=True)
        self._has_existed = True
        own = []
        for path in self._path.iterdir():
            if found := self._own_name.fullmatch(path.name):
                with suppress(FileNotFoundError):
                    own.append((int(found[1]), path.name, path.stat().st_size))
        self._sizes = {name: size for _, name, size in sorted(own)}
        self.bytes_used = sum(self._sizes.values())
        number = max(own)[0] + 1 if own else 1
        date = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(header.begins))
        series = _EXCERPT * header.is_excerpt
        return f"{self._prefix}-{number:08}-{date}-{header.run}{series}{SUFFIX}"

    def _make_room(self, needed: int, *, spared: str) -> None:
        """Delete the oldest whole segments. Excerpts go only once they fill their share."""
        while self.bytes_used + needed > self._max_bytes:
            names = [name for name in self._sizes if name != spared]
            if not names or needed > self._max_bytes * (1 - _EXCERPTS_SHARE):
                raise OSError("One second of it is too large for 'record.max_megabytes'")
            excerpts = [name for name in names if name.endswith(_EXCERPT + SUFFIX)]
            whole = [name for name in names if not name.endswith(_EXCERPT + SUFFIX)]
            is_over = (
                sum(map(self._sizes.__getitem__, excerpts)) > _EXCERPTS_SHARE * self._max_bytes
            )
            oldest = (excerpts if is_over or not whole else whole)[0]
            (self._path / oldest).unlink(missing_ok=True)
            self.bytes_used -= self._sizes.pop(oldest)
