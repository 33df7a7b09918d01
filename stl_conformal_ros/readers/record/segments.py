"""The files of a record, called segments.

A segment is gzipped JSON with one object a line: a header, and then entries. It grows by a whole
gzip member at a time, so a kill can damage only its end. Each entry has a `kind` and a `wall`,
which is the computer's Unix time when the node made it.
"""

import gzip
import json
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from stl_conformal_ros.config.schema import ConfigError, from_plain
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.time_span import TimeSpan

SUFFIX = ".record.gz"
FORMAT = 1
LONGEST_SEGMENT_SECONDS = 300.0

# The kinds of entry.
SAMPLES = "samples"  # that the monitor took
NEIGHBOURS = "neighbours"  # samples of agents that only count as the others' neighbours
DELETED = "deleted"  # agents whose tracks the tracker ended
ALERT = "alert"
STATE = "state"  # whether the robot is told to stop, and why

Entry = dict[str, Any]

_LONGEST_LINE = 64_000_000
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error, ValueError, RecursionError)


@dataclass(frozen=True, kw_only=True)
class SegmentHeader:
    """What holds for all of a segment's entries."""

    node: str
    run: str  # a name for one process of the node
    restarts: int = 0  # how often that process has begun all tracks anew, as after a clock jump
    topics: tuple[str, ...] = ()
    frame: str = ""
    model_frame: str = ""  # what the model calls that frame
    origin: tuple[float, float] | None = None
    formula: str = ""
    is_excerpt: bool = False  # it repeats only the seconds around alerts and stops
    begins: float = 0.0  # the `wall` of its first entry
    format: int = FORMAT


class Segment(NamedTuple):
    path: Path
    header: SegmentHeader

    def may_overlap(self, span: TimeSpan) -> bool:
        """Tell by the header alone whether it can have entries in the span."""
        # Twice the limit leaves room for a last piece that a slow disk has made long.
        return span.since - 2 * LONGEST_SEGMENT_SECONDS <= self.header.begins <= span.until

    def entries(self, damaged: list[Path]) -> Iterator[Entry]:
        """Yield the entries up to any damage, for which the path is added to `damaged`."""
        try:
            lines = _lines(self.path)
            next(lines, None)
            for entry in lines:
                if not isinstance(entry.get("wall"), float) or "kind" not in entry:
                    raise ValueError("no entry")
                yield entry
        except _DAMAGE:
            damaged.append(self.path)


def encode(lines: Iterable[Mapping[str, Any]]) -> bytes:
    """Return a header or entries as bytes to append to a segment."""
    text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
    return gzip.compress(text.encode(), compresslevel=3, mtime=0)


def open_segments(paths: Sequence[Path], damaged: list[Path]) -> list[Segment]:
    """Read the headers, and return the segments in order of time."""
    segments = []
    for path in paths:
        try:
            if (plain := next(_lines(path), None)) is None:
                continue
            if plain.get("format", FORMAT) != FORMAT:
                raise DataError(f"{path} was written by a newer release. Upgrade to read it.")
            segments.append(Segment(path, from_plain(SegmentHeader, plain)))
        except (*_DAMAGE, ConfigError, TypeError):
            damaged.append(path)
    return sorted(segments, key=lambda each: each.header.begins)


def damage_warning(damaged: Sequence[Path]) -> str:
    """Say which segments could not be read to their ends."""
    more = f" and {len(damaged) - 1} more" * (len(damaged) > 1)
    return f"Read {damaged[0].name}{more} only up to some damage, as a kill or a full disk leaves."


def _lines(path: Path) -> Iterator[Entry]:
    try:
        with gzip.open(path) as file:
            while line := file.readline(_LONGEST_LINE):
                if not isinstance(plain := json.loads(line), dict):
                    raise ValueError("no object")
                yield plain
    except FileNotFoundError:
        return  # a running node has just made room
    except gzip.BadGzipFile:
        raise
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error
