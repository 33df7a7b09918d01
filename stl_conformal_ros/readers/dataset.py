"""Any number of bags and tables as one data set."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from stl_conformal_ros.config import Config, SourceConfig
from stl_conformal_ros.files import PathLike
from stl_conformal_ros.parallel import parallel_map
from stl_conformal_ros.readers.errors import DataError, NoTracksError, OriginError
from stl_conformal_ros.readers.frames import is_odometry, odometry_warning
from stl_conformal_ros.readers.geodesy import Origin
from stl_conformal_ros.readers.inputs import (
    BagInput,
    Input,
    RecordInput,
    TableInput,
    find_inputs,
    short_names,
)
from stl_conformal_ros.readers.read_result import ReadResult
from stl_conformal_ros.readers.record.reader import read_record
from stl_conformal_ros.readers.scenes import name_scenes
from stl_conformal_ros.readers.tables.agents import NAMED_BY_FILE
from stl_conformal_ros.readers.tables.files import check_sizes
from stl_conformal_ros.readers.tables.reader import read_table
from stl_conformal_ros.readers.time_span import ALL_TIME
from stl_conformal_ros.tracks import Recording, Track, build_tracks
from stl_conformal_ros.tracks.building.reidentification import distinct_names
from stl_conformal_ros.tracks.types import SceneQuestion

if TYPE_CHECKING:
    from stl_conformal_ros.readers.bags.bag import Bag

Paths = PathLike | Iterable[PathLike]

_DEFAULT_SOURCE = SourceConfig()
_BYTES_WORTH_PROCESSES = 4_000_000
_MOST_WARNINGS = 12
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Agents with distinct names and the same signals, all in one frame.

    Times and positions are finite. A further signal is NaN where it was missing.
    """

    recordings: list[Recording]
    topics: tuple[str, ...] = ()
    frame: str | None = None
    origin: Origin | None = None  # where any positions were latitude and longitude
    frame_reason: str = ""  # why `frame` was chosen, where it is not the data's own or the user's

    def positions_only(self) -> "Dataset":
        """Leave out further signals, whose holes would cost samples when resampled."""
        recordings = [
            replace(each, signals={axis: each.signals[axis] for axis in "xy"})
            for each in self.recordings
        ]
        return replace(self, recordings=recordings)

    @property
    def scene_question(self) -> SceneQuestion | None:
        """What is to be asked about the scenes, if they are a guess."""
        return self.recordings[0].source.scene_question

    def with_scenes_accepted(self) -> "Dataset":
        """Take any guess at the scenes for the answer."""
        recordings = [
            replace(each, source=replace(each.source, scene_question=None))
            for each in self.recordings
        ]
        return replace(self, recordings=recordings)

    def pinned(self, source: SourceConfig) -> SourceConfig:
        """Return the keys with the frame and the origin that reading chose.

        A config that is written or kept must state them, since its regions depend on them.
        """
        frame = self.frame if self.frame_reason else source.frame
        return replace(source, frame=frame, origin=source.origin or self.origin)


def read_data(
    paths: Paths, source: SourceConfig = _DEFAULT_SOURCE, *, has_regions: bool = False
) -> Dataset:
    """Read bags, tables and folders of them. Whatever is dropped is logged as a warning.

    `has_regions` says that the config has drawn regions, which bears on the choice of a frame.
    """
    return read_inputs(find_inputs(paths), source, has_regions=has_regions)


def read_inputs(
    inputs: Sequence[Input],
    source: SourceConfig,
    *,
    has_regions: bool = False,
    may_choose_origin: bool = True,
) -> Dataset:
    """Read what `find_inputs` found, each input on a core of its own where that pays."""
    check_sizes(each.path for each in inputs if isinstance(each, TableInput))
    size = sum(file.stat().st_size for each in inputs for file in each.files)
    read = partial(
        _read_input,
        source=source,
        has_regions=has_regions,
        alone=len(inputs) == 1,
        folder=os.getcwd(),
    )
    outcomes = parallel_map(read, inputs, "reading", light=size < _BYTES_WORTH_PROCESSES)
    without_origin = [each for each in outcomes if isinstance(each, OriginError)]
    has_metres = any(isinstance(each, ReadResult) for each in outcomes)
    if without_origin and may_choose_origin and not has_metres:
        source = replace(source, **without_origin[0].proposal)
        _log.info("Positions are metres east and north of %s, %s.", *source.origin or ())
        return read_inputs(inputs, source, has_regions=has_regions)

    results: dict[str, ReadResult] = {}  # by the input's short name
    warnings = []
    for each, name, outcome in zip(inputs, short_names(inputs), outcomes, strict=True):
        is_stray = isinstance(outcome, NoTracksError) or (has_metres and outcome in without_origin)
        if isinstance(outcome, ReadResult):
            results[name] = outcome
            warnings += [f"{each.path}: {warning}" for warning in outcome.warnings]
        elif each.in_folder and is_stray:
            warnings.append(f"Skipped: {outcome}")
        else:
            raise outcome
    if not results:
        raise _error_of_largest(inputs, outcomes)

    if len(widths := {each.unnamed_columns for each in results.values()} - {0}) > 1:
        counts = " and ".join(map(str, sorted(widths)))
        warnings.insert(0, f"Tables of {counts} columns were read by the same numbers. Check each.")
    frame, reason = _common_frame(results, source)
    if reason and any(each.frames - {frame} for each in results.values()):
        # In some bags the robot stood still, so they kept their own frame.
        source = replace(source, frame=frame)
        dataset = read_inputs(inputs, source, may_choose_origin=may_choose_origin)
        return replace(dataset, frame_reason=reason)
    _log_warnings(results.values(), warnings)
    topics = dict.fromkeys(topic for each in results.values() for topic in each.topics)
    origin = source.origin if any(each.in_degrees for each in results.values()) else None
    paths = dict(zip(short_names(inputs), (each.path for each in inputs), strict=True))
    name_scenes({paths[name]: result for name, result in results.items()}, source.scenes)
    recordings = _with_common_signals(_distinctly_named(results))
    return Dataset(recordings, tuple(topics), frame, origin, reason)


def read_tracks(paths: Paths, config: Config) -> list[Track]:
    """Read bags and tables, and resample their agents into tracks.

    Args:
        paths: A bag, a table or a folder of them, or a list of such paths.
        config: From `load_config`, or a model's `config`. Its `source` says where in the data the
            agents are, and `period` and `tracks` say how samples become tracks.

    Returns:
        A `Track` for each unbroken stretch of an agent, with a step every `config.period`
        seconds. Its `signals` hold `x` and `y` in metres, `speed` in m/s, and any further
        columns. Samples that had to be left out are counted in a logged warning.

    Raises:
        UserError: A path is missing or cannot be read, or the data holds no tracks. The message
            names the file, the cause and the fix.

    Example:
        >>> from pathlib import Path
        >>> import stl_conformal_ros as stl
        >>> _ = Path("walk.csv").write_text("agent,time,x,y\\nada,0,0,0\\nada,1,1.5,0\\n")
        >>> (track,) = stl.read_tracks("walk.csv", stl.load_config({"period": 1}))
        >>> track.agent, track.signals["x"].tolist()
        ('ada', [0.0, 1.5])
    """
    dataset = read_data(paths, config.source, has_regions=bool(config.regions))
    if dataset.origin and not config.source.origin:
        _log.warning("These tracks have an origin of their own. For a model's, use its config.")
    return tracks_of(dataset, config)


def tracks_of(dataset: Dataset, config: Config) -> list[Track]:
    """Build a data set's tracks, and warn if `tracks.gap` cuts them into single steps."""
    tracks = build_tracks(dataset.recordings, config.builder)
    if not tracks:
        raise DataError("No sample is usable, so there are no tracks. Check the values' sizes.")
    pause = usual_pause(dataset.recordings)
    if pause > config.tracks.gap * 1.001:
        _log.warning(
            "Samples are usually %g s apart, more than 'tracks.gap' (%g s), so most are tracks "
            "of their own. Raise the gap, or check the unit of time.",
            pause,
            config.tracks.gap,
        )
    return tracks


def usual_pause(recordings: Sequence[Recording]) -> float:
    """Return the median seconds between an agent's samples; NaN if none has two."""
    pauses = np.concatenate([np.diff(each.times) for each in recordings])
    return float(np.median(pauses[pauses > 0])) if (pauses > 0).any() else np.nan


@contextmanager
def open_bag(path: PathLike) -> Iterator["Bag"]:
    """Open one bag for its raw messages: see `Bag.counts`, `Bag.messages` and `Bag.faults`."""
    from stl_conformal_ros.readers.bags.bag import opened

    found, *more = find_inputs(path)
    if more or not isinstance(found, BagInput):
        raise DataError(f"{path} is not one bag. 'stl-conformal convert' makes it into one.")
    with opened(found) as bag:
        yield bag


@np.errstate(over="ignore", invalid="ignore")  # trackers write 1e308 for "invalid"
def _read_input(
    found: Input, *, source: SourceConfig, has_regions: bool, alone: bool, folder: str
) -> ReadResult | DataError:
    """Read one input. An error is returned, so that the caller can raise the first input's."""
    try:
        if os.getcwd() != folder:
            found = found.below(folder)
            definitions = (
                os.path.join(folder, os.path.expanduser(each)) for each in source.definitions
            )
            source = replace(source, definitions=tuple(definitions))
        if isinstance(found, RecordInput):
            return read_record(found, source)
        if isinstance(found, TableInput):
            return _cropped(
                found, read_table(found.path, source, alone=alone and not found.in_folder)
            )
        from stl_conformal_ros.readers.bags.bag import opened
        from stl_conformal_ros.readers.bags.reader import read_bag

        with opened(found) as bag:
            return _cropped(found, read_bag(bag, source, has_regions=has_regions))
    except DataError as error:
        return error


def _cropped(found: Input, result: ReadResult) -> ReadResult:
    """Keep the samples whose stamps lie in the input's span."""
    if found.span == ALL_TIME:
        return result
    if not (recordings := list(filter(None, map(found.span.crop, result.recordings)))):
        first = min(each.times[0] for each in result.recordings)
        raise NoTracksError(
            f"{found.path} has no stamps {found.span}. Choose a time after its first, {first:.3f}."
        )
    return replace(result, recordings=recordings)


def _error_of_largest(
    inputs: Sequence[Input], errors: Sequence[ReadResult | DataError]
) -> DataError:
    """Return the error about the largest input: the others may be notes that lie beside it."""
    sizes = [sum(file.stat().st_size for file in each.files) for each in inputs]
    return cast(DataError, errors[sizes.index(max(sizes))])


def _common_frame(results: dict[str, ReadResult], source: SourceConfig) -> tuple[str | None, str]:
    """Return the frame for all inputs, and if it was chosen from TF, the reason."""
    if source.frame is not None:
        return source.frame.lstrip("/"), ""
    chosen = [each for each in results.values() if each.frame_reason]
    frames = sorted({frame for each in chosen or results.values() for frame in each.frames})
    if len(frames) > 1:
        raise DataError(
            f"The positions are in several frames: {', '.join(frames[:12])}. Choose the one to "
            "transform them to with --frame or 'source.frame'."
        )
    if not frames:
        return None, ""
    reason = chosen[0].frame_reason if chosen else ""
    if reason:
        _log.info("Reading in the frame %r through TF, since %s.", frames[0], reason)
    if is_odometry(frames[0]):
        level = logging.WARNING if reason or len(results) > 1 else logging.INFO
        _log.log(level, "%s", odometry_warning(frames[0]))
    return frames[0], reason


def _log_warnings(results: Iterable[ReadResult], warnings: list[str]) -> None:
    dropped: Counter[str] = Counter()
    counted_warnings: Counter[str] = Counter()
    for result in results:
        dropped += result.dropped
        counted_warnings += result.counted_warnings
    for warning in warnings[:_MOST_WARNINGS]:
        _log.warning("%s", warning)
    if len(warnings) > _MOST_WARNINGS:
        _log.warning("%d more warnings like these.", len(warnings) - _MOST_WARNINGS)
    for reason, count in dropped.items():
        _log.warning("Dropped %d samples: %s.", count, reason)
    for sentence, count in counted_warnings.items():
        _log.warning("%s", sentence.format(count))


def _distinctly_named(results: dict[str, ReadResult]) -> list[Recording]:
    """Make agents' names unique: `monday:7` if inputs share ids, and `7#2` if an id is reused."""
    names = [{each.agent for each in result.recordings} for result in results.values()]
    shared = set().union(*names) - {NAMED_BY_FILE}
    clash = sum(len(each - {NAMED_BY_FILE}) for each in names) > len(shared)
    numbers: dict[tuple[str, int], int] = {}  # of inputs, and of the cases in one
    wanted = [
        (
            label if each.agent == NAMED_BY_FILE else f"{label}:" * clash + each.agent,
            numbers.setdefault((label, each.source.input), len(numbers)),
            replace(each, source=replace(each.source, input_name=label)),
        )
        for label, result in results.items()
        for each in result.recordings
    ]
    distinct = distinct_names([name for name, _, _ in wanted])
    recordings = [
        replace(each, agent=name, source=replace(each.source, input=number, id=tracker_id))
        for name, (tracker_id, number, each) in zip(distinct, wanted, strict=True)
    ]
    if len(results) > 1:
        _warn_of_copies(recordings)
    return recordings


def _warn_of_copies(recordings: list[Recording]) -> None:
    long = [each for each in recordings if len(each.times) > 2]
    contents = {
        hash((each.times.tobytes(), *(each.signals[n].tobytes() for n in "xy"))) for each in long
    }
    if len(contents) < len(long):
        _log.warning(
            "%d agents repeat another sample for sample. If an input is a copy of another, leave "
            "it out: copies make intervals look better than they are.",
            len(long) - len(contents),
        )


def _with_common_signals(recordings: list[Recording]) -> list[Recording]:
    uses = Counter(name for each in recordings for name in each.signals)
    partial_names = [name for name, count in uses.items() if count < len(recordings)]
    if not partial_names:
        return recordings
    _log.warning("Left out signals that some inputs lack: %s.", ", ".join(partial_names))
    common = [name for name in uses if name not in partial_names]
    return [replace(each, signals={n: each.signals[n] for n in common}) for each in recordings]
