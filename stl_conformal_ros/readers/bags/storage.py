"""What all storage formats have in common."""

import bz2
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import lz4.frame  # type: ignore[import-untyped]

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = [
    "Channel",
    "RawMessage",
    "Storage",
    "cut_off_warning",
    "damaged_chunk_warning",
    "unpacked",
    "zstd",
]

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_UNPACKED_BYTES = 2**30

_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


@dataclass(frozen=True)
class Channel:
    """A topic as one file records it. `encoding` is "cdr" or "ros1" where we can decode it."""

    topic: str
    type_name: str
    encoding: str
    definition: str = field(default="", repr=False)


class RawMessage(NamedTuple):
    """A message's bytes, and when the recorder received it."""

    channel: Channel
    nanoseconds: int
    data: bytes


class Storage(Protocol):
    """One file of a bag. It adds what it could not read to `faults`."""

    counts: dict[Channel, int]
    faults: dict[str, None]

    def messages(self, topics: Collection[str]) -> Iterator[tuple[Channel, int, bytes]]:
        """Yield the messages of some topics, in the order in which they were recorded."""


def unpacked(data: bytes, compression: str) -> bytes:
    """Decompress as much as is there, or raise ValueError."""
    if compression in ("", "none"):
        return data
    if compression not in _DECOMPRESSORS:
        raise ValueError(f"unknown compression {compression!r}")
    decompressor = _DECOMPRESSORS[compression]()
    piece = 2**22  # lz4 would allocate the whole limit at once
    try:
        pieces = [decompressor.decompress(data, max_length=piece)]
        while len(pieces[-1]) == piece and not decompressor.eof:
            if len(pieces) * piece >= MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES // 2**30} GiB")
            pieces.append(decompressor.decompress(b"", max_length=piece))
    except (zstd.ZstdError, RuntimeError, OSError) as error:
        raise ValueError(str(error)) from error
    return b"".join(pieces)


def cut_off_warning(path: Path) -> str:
    """Return the warning for a file that ends early."""
    return f"{path.name} is cut off, as by a crash. Its whole messages were read."


def damaged_chunk_warning(path: Path, offset: int, cause: object) -> str:
    """Return the warning for a chunk that was skipped."""
    return f"{path.name} has a damaged chunk at byte {offset} ({cause}). Its messages are lost."
