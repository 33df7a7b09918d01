"""From the paths that a user names to the bags, tables and records in them."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stl_conformal_ros.errors import suggest
from stl_conformal_ros.files import PathLike
from stl_conformal_ros.readers.errors import DataError
from stl_conformal_ros.readers.record.segments import SUFFIX as RECORD_SUFFIX
from stl_conformal_ros.readers.time_span import ALL_TIME, PathInSpan, TimeSpan

_BAG_NAME = re.compile(
    r"(?P<stem>.+?)(_(?P<part>\d+))?\.(?P<kind>mcap|db3|bag)(\.active|\.zstd?)?", re.IGNORECASE
)
_TABLE_NAME = re.compile(r"(?P<stem>.+)\.(csv|tsv|txt)(\.gz)?", re.IGNORECASE)
_TYPED_TABLE_NAME = re.compile(r"(?P<stem>.+)\.(parquet|pq|xlsx)", re.IGNORECASE)
_BAG_MAGIC = (b"\x89MCAP", b"SQLite format 3", b"#ROSBAG", b"\x28\xb5\x2f\xfd")
# ROS 1 writes into each part's name the time at which that part began.
_DATE_IN_NAME = re.compile(r"\d{4}(-\d\d){5}$")
_METADATA = "metadata.yaml"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BagInput:
    """One recording, in one or more files."""

    path: Path
    files: tuple[Path, ...]
    in_folder: bool = False  # found by searching, not named by the user
    warnings: tuple[str, ...] = ()
    span: TimeSpan = ALL_TIME

    def below(self, folder: str) -> "BagInput":
        """Return the input for a process that works in another folder than `folder`."""
        files = tuple(Path(folder, file) for file in self.files)
        return replace(self, path=Path(folder, self.path), files=files)


@dataclass(frozen=True)
class TableInput:
    """One table."""

    path: Path
    in_folder: bool = False
    span: TimeSpan = ALL_TIME

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.path,)

    def below(self, folder: str) -> "TableInput":
        """Return the input for a process that works in another folder than `folder`."""
        return replace(self, path=Path(folder, self.path))


@dataclass(frozen=True)
class RecordInput:
    """What live nodes have kept in one folder."""

    path: Path
    files: tuple[Path, ...]
    in_folder: bool = False
    span: TimeSpan = ALL_TIME

    def below(self, folder: str) -> "RecordInput":
        """Return the input for a process that works in another folder than `folder`."""
        files = tuple(Path(folder, file) for file in self.files)
        return replace(self, path=Path(folder, self.path), files=files)


Input = BagInput | TableInput | RecordInput


def find_inputs(paths: PathLike | Iterable[PathLike]) -> list[Input]:
    """Return each bag, table and record once. Folders are searched to any depth."""
    found: dict[Path, Input] = {}
    for name in [paths] if isinstance(paths, str | os.PathLike) else paths:
        try:
            inputs = _inputs_at(Path(name).expanduser())
        except OSError as error:
            raise DataError(
                f"Cannot read {error.filename or name}: {error.strerror}. Check its permissions."
            ) from error
        if isinstance(name, PathInSpan):
            inputs = [replace(each, span=name.span) for each in inputs]
        for each in inputs:
            if any(file.resolve() in found for file in each.files):
                _log.warning("%s is named twice, and was read once.", each.path)
            else:
                found.update((file.resolve(), each) for file in each.files)
    if not found:
        raise DataError("No data was named. Give one or more bags or tables.")
    return _with_segments_joined(_with_splits_joined(_distinct(found.values())))


def short_names(inputs: Sequence[Input]) -> list[str]:
    """Name each input by its path below the folder that they share, less the suffix."""
    paths = [Path(os.path.abspath(each.path)) for each in inputs]
    root = os.path.commonpath([path.parent for path in paths])
    whole = [path.relative_to(root).as_posix() for path in paths]
    short = [re.sub(r"\.[A-Za-z]\w*(\.gz|\.zstd?|\.active)?$", "", name) for name in whole]
    return short if len(set(short)) == len(short) else whole


def _inputs_at(path: Path) -> list[Input]:
    if not path.exists():
        beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(path.name, beside)
        hint = hint if hint.startswith("Did") else "Check the path."
        raise DataError(f"There is no file or folder {path}. {hint}")
    if path.name == _METADATA:
        path = path.parent
    if not path.is_dir():
        if not path.is_file():
            raise DataError(f"{path} is a pipe or a device. Save the data to a file first.")
        if path.name.endswith(RECORD_SUFFIX):
            return [RecordInput(path.parent, (path,))]
        with path.open("rb") as file:
            is_bag = file.read(16).startswith(_BAG_MAGIC) or _BAG_NAME.fullmatch(path.name)
        return [BagInput(path, (path,)) if is_bag else TableInput(path)]
    found = list(_search(path, path, set()))
    bags: list[Input] = [each for each in found if not isinstance(each, TableInput)]
    if not found:
        raise DataError(
            f"{path} holds no bag (.mcap, .db3, .bag) and no table (.csv, .tsv, .txt, "
            ".parquet, .xlsx). Name the folder or the file of a recording."
        )
    if bags and len(bags) < len(found):
        # A table beside bags is often their conversion, and would count each agent twice.
        kind = "bags" if isinstance(bags[0], BagInput) else "record"
        _log.warning("Read the %s in %s, not its %d tables.", kind, path, len(found) - len(bags))
    return bags or found


def _search(folder: Path, named: Path, seen: set[Path]) -> Iterator[Input]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    entries = [
        each for each in folder.iterdir() if not each.name.startswith((".", "__MACOSX", "~$"))
    ]
    entries.sort(key=_natural_order)
    files = [each for each in entries if each.is_file()]
    names = {each.name for each in files}
    # Playing a compressed bag leaves an unpacked copy beside it.
    bag_files = [f for f in files if _BAG_NAME.fullmatch(f.name) and f"{f.name}.zstd" not in names]
    if bag_files and _METADATA in names:
        yield _described_bag(folder, bag_files, in_folder=folder != named)
    else:
        yield from (BagInput(file, (file,), True) for file in bag_files)
        if _METADATA in names and "rosbag2_bagfile" in _metadata_text(folder):
            _log.warning("%s has a metadata.yaml, but none of the bag's files.", folder)
    if segments := tuple(file for file in files if file.name.endswith(RECORD_SUFFIX)):
        yield RecordInput(folder, segments, in_folder=folder != named)
    tables = {found["stem"] for name in names if (found := _TABLE_NAME.fullmatch(name))}
    for entry in entries:
        if entry.is_dir():
            yield from _search(entry, named, seen)
        elif entry.name in names and _TABLE_NAME.fullmatch(entry.name):
            yield TableInput(entry, True)
        elif entry.name in names and (typed := _TYPED_TABLE_NAME.fullmatch(entry.name)):
            if typed["stem"] in tables:
                _log.warning("Left out %s, as a copy of the table of the same name.", entry)
            else:
                tables.add(typed["stem"])
                yield TableInput(entry, True)


def _metadata_text(folder: Path) -> str:
    return (folder / _METADATA).read_text("utf-8", "replace")


def _described_bag(folder: Path, files: list[Path], *, in_folder: bool) -> BagInput:
    """Return a folder's bag. Its metadata.yaml may be stale, so it only selects the files."""
    section = re.search(r"relative_file_paths:(.*?)(\n\s*\w+:|\Z)", _metadata_text(folder), re.S)
    entries = re.findall(r"[^\n,\[\]'\"]+\.(?:mcap|db3)", section[1] if section else "")
    listed = {Path(entry.strip().removeprefix("- ")).name for entry in entries}
    present = {re.sub(r"\.zstd?$", "", file.name) for file in files}
    series = {_series(name) for name in listed & present}
    own = [file for file in files if not series or _series(file.name) in series]
    warnings = []
    if missing := sorted(listed - present):
        warnings.append(f"Its metadata.yaml lists files that are missing: {', '.join(missing)}.")
    if others := [file.name for file in files if file not in own]:
        warnings.append(f"Left out {', '.join(others)}, which its metadata.yaml does not list.")
    return BagInput(folder, tuple(own), in_folder, tuple(warnings))


def _series(name: str) -> tuple[str, str]:
    found = _BAG_NAME.fullmatch(name)
    return (found["stem"], found["kind"]) if found else (name, "")


def _with_splits_joined(inputs: list[Input]) -> list[Input]:
    """Join the parts of a bag: run_0.mcap and run_1.mcap, or run_DATE_0.bag and run_DATE_1.bag."""
    named_alike: dict[tuple[Path, str, str], list[tuple[str, int, BagInput]]] = {}
    for each in inputs:
        found = _BAG_NAME.fullmatch(each.path.name)
        is_bare = isinstance(each, BagInput) and each.files == (each.path,)
        if isinstance(each, BagInput) and is_bare and found and found["part"]:
            stem = _DATE_IN_NAME.sub("DATE", found["stem"])
            parts = named_alike.setdefault((each.path.parent, stem, found["kind"]), [])
            parts.append((found["stem"], int(found["part"]), each))
    joined: dict[Input, Input] = {}
    for parts in named_alike.values():
        recordings: list[dict[int, BagInput]] = []
        for _, number, part in sorted(parts, key=lambda each: each[:2]):
            if not recordings or number <= max(recordings[-1]):
                recordings.append({})
            recordings[-1][number] = part
        for recording in recordings:
            # Without a part 0, the numbers are probably the user's, as in day_1.bag.
            if 0 in recording and len(recording) > 1:
                files = tuple(part.path for part in recording.values())
                whole = replace(recording[0], files=files)
                joined.update(dict.fromkeys(recording.values(), whole))
    return list(dict.fromkeys(joined.get(each, each) for each in inputs))


def _with_segments_joined(inputs: list[Input]) -> list[Input]:
    """Make one record of the segments of one folder that were named one by one."""
    joined: dict[object, Input] = {}
    for each in inputs:
        key = each.path.resolve() if isinstance(each, RecordInput) else each
        if isinstance(first := joined.get(key), RecordInput):
            joined[key] = replace(first, files=first.files + each.files)
        else:
            joined[key] = each
    return list(joined.values())


def _distinct(inputs: Iterable[Input]) -> list[Input]:
    # By identity: hashing a record once for each of its files would take quadratic time.
    return list({id(each): each for each in inputs}.values())


def _natural_order(path: Path) -> list[tuple[str, int]]:
    pieces = re.findall(r"([^0-9]*)([0-9]*)", path.name)
    return [(text, int(digits or -1)) for text, digits in pieces]
