"""rosbag2's sqlite3 files, opened so that nothing is written to them or beside them."""

import os
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from stl_conformal_ros.readers.bags.storage import Channel, cut_off_warning
from stl_conformal_ros.readers.errors import DataError, NoTracksError
from stl_conformal_ros.readers.messages.layouts import full_type_name

MAGIC = b"SQLite format 3\0"


class SqliteFile:
    """Reads any schema version, as it needs only the columns that all of them have."""

    def __init__(self, path: Path, shown: Path, scratch: Callable[[], Path]) -> None:
        self.faults: dict[str, None] = {}
        self._shown = shown
        self._uri = self._readable_uri(path.resolve(), scratch)
        try:
            with closing(self._connect()) as database:
                _refuse_other_databases(database, shown)
                self._channels = _channels_of(database)
        except sqlite3.Error as error:
            raise DataError(
                f"{shown} is an sqlite file, but no readable bag ({error}). Check the path, or "
                "rebuild a copy with the '.recover' command of sqlite3."
            ) from error
        try:
            with closing(self._connect()) as database:
                query = "SELECT topic_id, count(*) FROM messages GROUP BY topic_id"
                counts = dict(database.execute(query).fetchall())
        except sqlite3.Error:
            counts = Counter(row[0] for row in self._rows("topic_id", "1"))
        self.counts: dict[Channel, int] = Counter()
        for number, channel in self._channels.items():
            self.counts[channel] += counts.get(number, 0)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[Channel, int, bytes]]:
        wanted = {key: each for key, each in self._channels.items() if each.topic in topics}
        chosen = f"topic_id IN ({', '.join(str(int(number)) for number in wanted)})"
        sound = "typeof(timestamp) = 'integer' AND typeof(data) = 'blob'"
        for number, time, data in self._rows("topic_id, timestamp, data", f"{chosen} AND {sound}"):
            yield wanted[number], time, data

    def _rows(self, columns: str, condition: str) -> Iterator[Any]:
        try:
            with closing(self._connect()) as database:
                query = f"SELECT {columns} FROM messages WHERE {condition} ORDER BY id"
                yield from database.execute(query)
        except sqlite3.Error as error:
            fault = f"{self._shown.name} is damaged ({error}). It was read up to the damage."
            self.faults[fault] = None

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(self._uri, uri=True, check_same_thread=False)
        # This also lets SQLite read a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        return database

    def _readable_uri(self, path: Path, scratch: Callable[[], Path]) -> str:
        with path.open("rb") as file:
            page_size, pages = struct.unpack(">16xH10xI", file.read(32).ljust(32, b"\0"))
        page_size = max(512, 65536 if page_size == 1 else page_size)
        size = path.stat().st_size
        journals = [path.with_name(path.name + suffix) for suffix in ("-wal", "-journal")]
        journals = [each for each in journals if each.is_file() and each.stat().st_size]
        if not journals and (size % page_size or size < pages * page_size):
            self.faults[cut_off_warning(self._shown)] = None
        if not journals and not size % page_size:
            return f"{path.as_uri()}?immutable=1"
        # SQLite replays a crashed recorder's journal by writing, and pads half a page with zeros.
        folder = scratch()
        for original in (path, *journals):
            shutil.copyfile(original, folder / original.name)
        os.truncate(folder / path.name, size - size % page_size)
        return (folder / path.name).as_uri()


def _refuse_other_databases(database: sqlite3.Connection, shown: Path) -> None:
    query = "SELECT name FROM sqlite_master WHERE type = 'table'"
    tables = [str(name) for (name,) in database.execute(query)]
    if tables and not {"topics", "messages"} <= set(tables):
        raise NoTracksError(
            f"{shown} is an sqlite database, but no bag: its tables are {', '.join(tables[:8])}. "
            "Export its tracks to CSV, with the columns agent, time, x and y."
        )


def _channels_of(database: sqlite3.Connection) -> dict[int, Channel]:
    definitions: dict[str, str] = {}
    with suppress(sqlite3.Error):  # bags have held definitions since Iron
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = {name: str(text) for name, text in database.execute(query) if text}
    database.execute("SELECT id, topic_id, timestamp, data FROM messages LIMIT 0")
    topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {
        number: Channel(str(topic), full_type_name(str(name)), encoding, definitions.get(name, ""))
        for number, topic, name, encoding in topics
        if isinstance(number, int)
    }
