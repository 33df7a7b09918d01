"""A bag as a whole: its files, topics and raw messages."""

import heapq
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from stl_conformal_ros.readers.bags import mcap, ros1, sqlite
from stl_conformal_ros.readers.bags.storage import (
    ZSTD_MAGIC,
    Channel,
    RawMessage,
    Storage,
    cut_off_warning,
    unpacked,
    zstd,
)
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.inputs import BagInput
from stl_conformal_ros.readers.other_formats import other_format


class Bag:
    """An open bag. Topics and counts come from its files, since metadata.yaml may be stale."""

    def __init__(self, found: BagInput, cleanup: ExitStack) -> None:
        self.path = found.path
        self._cleanup = cleanup
        self._faults = dict.fromkeys(found.warnings)
        self._files: list[Storage] = []
        errors = []
        for path in found.files:
            try:
                self._files.append(self._open(path))
            except DataError as error:
                errors.append(error)
        if errors and not self._files:
            raise errors[0]
        self._faults.update((f"Skipped a file of the bag. {error}", None) for error in errors)
        self.counts: Counter[Channel] = Counter()
        for file in self._files:
            self.counts.update(file.counts)

    @property
    def faults(self) -> list[str]:
        """Warnings about damage in the files, as far as they have been read."""
        return [*self._faults, *(fault for file in self._files for fault in file.faults)]

    def recorded(self, topics: Collection[str]) -> Iterator[tuple[Channel, int, bytes]]:
        """Yield the channel, nanoseconds and bytes of some topics' messages, as recorded."""
        for file in self._files:
            for message in file.messages(topics):
                # A ROS 1 message may begin with any bytes, but CDR never begins like zstd.
                if message[2].startswith(ZSTD_MAGIC) and message[0].encoding == "cdr":
                    try:
                        message = message[0], message[1], unpacked(message[2], "zstd")
                    except ValueError as error:
                        fault = f"Compressed messages on {message[0].topic} are lost ({error})."
                        self._faults[fault] = None
                        continue
                yield message

    def messages(self, topics: Collection[str] | None = None) -> Iterator[RawMessage]:
        """Yield the messages of some topics, or of all, merged by time for playing."""
        chosen = {channel.topic for channel in self.counts} if topics is None else set(topics)
        streams = (map(RawMessage._make, self.recorded([topic])) for topic in sorted(chosen))
        return heapq.merge(*streams, key=lambda message: message.nanoseconds)

    def _open(self, shown: Path) -> Storage:
        path = self._unpacked_file(shown) if _head(shown).startswith(ZSTD_MAGIC) else shown
        head = _head(path)
        if head.startswith(mcap.MAGIC):
            return mcap.McapFile(path, shown)
        if head.startswith(sqlite.MAGIC):
            return sqlite.SqliteFile(path, shown, self._scratch)
        if head.startswith(ros1.MAGIC):
            return ros1.Ros1File(path, shown)
        if format_name := other_format(head):
            raise DataError(f"{shown} {format_name}")
        cause = "is not MCAP, sqlite3 or a ROS 1 bag of format 2.0" if head else "is empty"
        raise DataError(f"{shown} {cause}. Check that it was copied whole.")

    def _unpacked_file(self, path: Path) -> Path:
        target = self._scratch() / "unpacked"
        with zstd.open(path, "rb") as packed, target.open("wb") as plain:
            try:
                while block := packed.read1(2**20):
                    plain.write(block)
            except (EOFError, zstd.ZstdError):
                self._faults[cut_off_warning(path)] = None
        return target

    def _scratch(self) -> Path:
        return Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="stl-bag-")))


@contextmanager
def opened(found: BagInput) -> Iterator[Bag]:
    """Open a bag, and afterwards remove whatever had to be unpacked."""
    with ExitStack() as cleanup:
        try:
            bag = Bag(found, cleanup)
        except OSError as error:
            raise DataError(
                f"Cannot read {found.path}: {error.strerror or error}. Check its permissions, and "
                "that TMPDIR has room if it is compressed."
            ) from error
        yield bag


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)
