"""Recordings to a playable MCAP bag of MarkerArray."""

import itertools
import logging
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from stl_conformal_ros.files import PathLike, atomic_path, check_output
from stl_conformal_ros.progress import progress
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.messages.layouts import MARKER_ARRAY
from stl_conformal_ros.readers.messages.marker_bytes import MarkerTemplate, marker_array_bytes
from stl_conformal_ros.readers.messages.markers import NAME_TAG, marker_agent
from stl_conformal_ros.tracks.types import Recording

_LARGEST_INT32 = 2**31 - 1
# In nanoseconds. Empty messages say "nobody here"; a live monitor takes silence for a fault.
_HEARTBEAT, _LONGEST_FILLED_SILENCE = 500_000_000, 60 * 10**9
_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)
_log = logging.getLogger(__name__)


def write_bag(
    path: PathLike, recordings: Sequence[Recording], *, topic: str = "/tracks", frame: str = "map"
) -> None:
    """Write a bag, whole or not at all: one file if `path` ends in .mcap, else a folder.

    A message holds the samples of one instant. Reading it back gives the same agents, classes,
    times and positions. A folder is replaced only if it holds just a bag that this wrote.
    """
    target = Path(path)
    check_bag_output(target)
    if not _TOPIC.fullmatch(topic):
        raise DataError(f"{topic!r} is no topic name. Use letters, digits and _, as in /tracks.")
    if not any(len(recording.times) for recording in recordings):
        raise DataError(f"Cannot write {target}: there are no samples.")
    if further := sorted({name for each in recordings for name in each.signals} - {"x", "y"}):
        _log.warning("A marker has no place for %s: the bag holds x and y.", ", ".join(further))
    place = target.resolve()
    try:
        with tempfile.TemporaryDirectory(
            prefix=".", suffix=".partial", dir=place.parent
        ) as scratch:
            folder = Path(scratch, "new", place.name)
            _write_folder(folder, _messages(_by_class(recordings), frame), topic)
            if target.suffix.lower() == ".mcap":
                with atomic_path(target) as file:
                    next(folder.glob("*.mcap")).rename(file)
            else:
                _replace_folder(place, folder, Path(scratch, "old"))
    except OSError as error:
        raise DataError(
            f"Cannot write {target}: {error.strerror or error}. Free space or choose another place."
        ) from error


def check_bag_output(path: PathLike) -> None:
    """Refuse, before any long work, a place where `write_bag` would not write."""
    target = Path(path)
    if target.suffix.lower() in (".bag", ".db3"):
        raise DataError(f"Cannot write {target}: bags are written as MCAP. Name a folder or .mcap.")
    if target.suffix.lower() == ".mcap" or not target.exists():
        check_output(target)
    elif not target.is_dir() or not (_is_our_bag(target) or not any(target.iterdir())):
        raise DataError(
            f"Cannot write {target}: it exists, and is not a bag that this program wrote. "
            "Choose another name, or remove it."
        )


def _is_our_bag(folder: Path) -> bool:
    names = {each.name for each in folder.iterdir()}
    if len(names) != 2 or "metadata.yaml" not in names or not any(folder.glob("*.mcap")):
        return False
    return b"written_by: stl_conformal_ros" in (folder / "metadata.yaml").read_bytes()


def _replace_folder(place: Path, new: Path, old: Path) -> None:
    try:
        if place.exists():
            place.rename(old)
        new.rename(place)
    finally:
        if old.exists() and not place.exists():
            old.rename(place)


def _write_folder(folder: Path, messages: Iterator[tuple[int, bytes]], topic: str) -> None:
    from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    # Version 8 is the newest that Humble plays.
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    writer.set_custom_data("written_by", "stl_conformal_ros")
    with writer:
        types = get_typestore(Stores.ROS2_JAZZY)
        connection = writer.add_connection(topic, MARKER_ARRAY, typestore=types)
        for nanoseconds, data in messages:
            writer.write(connection, nanoseconds, data)


def _by_class(recordings: Sequence[Recording]) -> list[Recording]:
    """Split an id's samples by class, since a marker's class is its namespace."""
    parts = []
    for each in recordings:
        for name in dict.fromkeys(classes := each.classes):
            signals = {axis: each.signals[axis][classes == name] for axis in "xy"}
            parts.append(Recording(each.agent, name, each.times[classes == name], signals))
    return parts


def _messages(recordings: Sequence[Recording], frame: str) -> Iterator[tuple[int, bytes]]:
    times = np.concatenate([recording.times for recording in recordings])
    if not np.isfinite(times).all():
        raise DataError("Cannot write a sample whose time is not finite. Leave it out.")
    if (shift := np.ceil(-times.min())) > 0:
        _log.warning("A bag has no negative times, so all are %g s later.", shift)
        times = times + shift
    if times.max() > _LARGEST_INT32:
        raise DataError(
            f"The time {times.max():.0f} s does not fit a ROS stamp. Check 'source.time_unit'."
        )
    seconds = np.floor(times)
    stamps = seconds.astype(np.int64) * 10**9 + np.rint((times - seconds) * 1e9).astype(np.int64)
    order = np.argsort(stamps, kind="stable")
    lengths = [len(recording.times) for recording in recordings]
    templates = np.repeat(np.array(_templates(recordings, frame), object), lengths)[order]
    x, y = (np.concatenate([each.signals[name] for each in recordings])[order] for name in "xy")
    stamps = stamps[order]
    edges = [0, *(np.flatnonzero(np.diff(stamps)) + 1).tolist(), len(stamps)]
    for first, stop in progress(itertools.pairwise(edges), "writing", total=len(edges) - 1):
        part = slice(first, stop)
        markers = zip(templates[part], x[part].tolist(), y[part].tolist(), strict=True)
        now = int(stamps[first])
        yield now, marker_array_bytes(now, markers)
        if stop < len(stamps):
            silence_ends = min(int(stamps[stop]), now + _LONGEST_FILLED_SILENCE)
            for stamp in range(now + _HEARTBEAT, silence_ends, _HEARTBEAT):
                yield stamp, marker_array_bytes(stamp, ())


def _templates(recordings: Sequence[Recording], frame: str) -> list[MarkerTemplate]:
    """Give each agent the id that its name ends in, where that is free, and else another."""
    ids: dict[int, int] = {}
    taken: set[tuple[str, int]] = set()
    for index, recording in enumerate(recordings):
        number = recording.agent.rpartition("/")[2]
        if (
            re.fullmatch(r"[0-9]{1,9}", number)
            and (recording.agent_class, int(number)) not in taken
        ):
            ids[index] = int(number)
            taken.add((recording.agent_class, int(number)))
    used = set(ids.values())
    free = (number for number in itertools.count() if number not in used)
    templates = []
    for index, each in enumerate(recordings):
        marker_id = ids[index] if index in ids else next(free)
        says_name = marker_agent(each.agent_class, marker_id) == each.agent
        text = "" if says_name else NAME_TAG + each.agent
        templates.append(MarkerTemplate(frame, each.agent_class, marker_id, text))
    return templates
