"""The thread that writes the record, so that no tick waits for the disk."""

import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from stl_conformal_ros.live.record.folder import Chunk, RecordFolder
from stl_conformal_ros.readers.record.segments import Entry, SegmentHeader, encode
from stl_conformal_ros.tracks import Samples

SECONDS_AROUND_EVENTS = 15.0

_SECONDS_BETWEEN_WRITES = 1.0
_SECONDS_UNTIL_SLOW = 5.0
_SECONDS_OF_WARNING = 10.0
_SECONDS_TO_CLOSE = 2.0
_MOST_QUEUED_SAMPLES = 300_000
_SAMPLES_LIKE_ONE_ENTRY = 10  # in the memory that they take
_MOST_UNWRITTEN_CHUNKS = 60


class QueuedEntry(NamedTuple):
    """An entry whose samples, if it has any, the writer's thread has yet to put into it."""

    header: SegmentHeader
    steady: float
    entry: Entry
    samples: Samples | None = None
    is_event: bool = False  # the seconds around it are to be kept as an excerpt


class RecordWriter:
    """Takes entries at once, and writes them every second. What cannot wait any more is lost."""

    def __init__(self, path: Path, node: str, max_bytes: int) -> None:
        self._path = path
        self._folder = RecordFolder(path, node, max_bytes)
        self._lock = threading.Lock()  # for the queue; never held while writing
        self._queue: list[QueuedEntry] = []
        self._queued_samples = 0
        self._recent: deque[tuple[float, Chunk]] = deque()  # in no excerpt yet; by steady time
        self._excerpt_until = -math.inf
        self._unwritten = {
            is_excerpt: deque[Chunk](maxlen=_MOST_UNWRITTEN_CHUNKS) for is_excerpt in (False, True)
        }
        self._failure, self._failed_at = "", -math.inf
        self._overflowed_at = -math.inf
        self._flushed_at = time.monotonic()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="record", daemon=True)

    def start(self) -> None:
        """Begin to write in the background."""
        self._thread.start()

    def close(self, *, wait: bool) -> None:
        """Write what is left and end the thread. A disk that hangs is not awaited for long."""
        self._closing.set()
        if wait:
            self._thread.join(_SECONDS_TO_CLOSE)

    def put(self, queued: QueuedEntry) -> None:
        """Queue an entry. Alerts and stops still find room when samples no longer do."""
        size = _SAMPLES_LIKE_ONE_ENTRY + (len(queued.samples.agents) if queued.samples else 0)
        with self._lock:
            if self._queued_samples + size > _MOST_QUEUED_SAMPLES * (1 + queued.is_event):
                self._overflowed_at = time.monotonic()
            else:
                self._queue.append(queued)
                self._queued_samples += size

    @property
    def bytes_used(self) -> int:
        return self._folder.bytes_used

    def warning(self, steady: float) -> str:
        """Say what keeps the record from being written, or did a moment ago; else nothing."""
        if steady - self._failed_at < _SECONDS_OF_WARNING:
            return (
                f"Cannot write the record in {self._path}: {self._failure}. Free space, or choose "
                "another 'record.folder'."
            )
        is_losing = steady - self._overflowed_at < _SECONDS_OF_WARNING
        if is_losing or steady - self._flushed_at > _SECONDS_UNTIL_SLOW:
            outcome = "samples are being lost" if is_losing else "the record lags behind"
            return f"The disk of {self._path} is too slow, and {outcome}. Choose a faster one."
        return ""

    def flush(self) -> None:
        """Write all that is queued, and what could not be written before."""
        with self._lock:
            queue, self._queue, self._queued_samples = self._queue, [], 0
        # A jump of the computer's clock shows as a change in its lead over the steady one.
        for _, group in itertools.groupby(
            queue, lambda each: (each.header, round((each.entry["wall"] - each.steady) / 10))
        ):
            self._add_chunk(list(group))
        for is_excerpt, chunks in self._unwritten.items():
            try:
                while chunks:
                    self._folder.append(chunks[0], is_excerpt=is_excerpt)
                    chunks.popleft()
            except OSError as error:
                self._failure, self._failed_at = error.strerror or str(error), time.monotonic()
        self._flushed_at = time.monotonic()

    def _run(self) -> None:
        while not self._closing.wait(_SECONDS_BETWEEN_WRITES):
            self.flush()
        self.flush()

    def _add_chunk(self, group: Sequence[QueuedEntry]) -> None:
        first, last = group[0], group[-1]
        chunk = Chunk(first.header, first.entry["wall"], encode(map(_with_samples, group)))
        self._unwritten[False].append(chunk)
        while self._recent and self._recent[0][0] < first.steady - SECONDS_AROUND_EVENTS:
            self._recent.popleft()
        self._recent.append((last.steady, chunk))
        if any(each.is_event for each in group):
            self._excerpt_until = last.steady + SECONDS_AROUND_EVENTS
        if first.steady <= self._excerpt_until:
            self._unwritten[True].extend(chunk for _, chunk in self._recent)
            self._recent.clear()


def _with_samples(queued: QueuedEntry) -> Entry:
    if (samples := queued.samples) is None:
        return queued.entry
    # The signals that describe a body have names that are no identifiers.
    signals = {n: values.tolist() for n, values in samples.signals.items() if n.isidentifier()}
    return queued.entry | {
        "agents": list(samples.agents),
        "classes": list(samples.classes),
        "times": samples.times.tolist(),
        "signals": signals,
    }
