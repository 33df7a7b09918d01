"""A record's samples to recordings.

They are already chosen, in metres and in one frame, so of the `source` keys only `frame` and
`origin` matter, and those are only checked.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.memory import beyond_memory, memory_for_data
from stl_conformal_ros.progress import progress
from stl_conformal_ros.readers.errors import DataError, NoTracksError, OriginError
from stl_conformal_ros.readers.inputs import RecordInput
from stl_conformal_ros.readers.read_result import ReadResult
from stl_conformal_ros.readers.record.holes import HoleFinder, hole_warning
from stl_conformal_ros.readers.record.segments import (
    DELETED,
    NEIGHBOURS,
    SAMPLES,
    Segment,
    damage_warning,
    open_segments,
)
from stl_conformal_ros.readers.record.streams import (
    CLASS,
    IS_LAST,
    IS_MONITORED,
    TIME,
    Stream,
    StreamCollector,
    join_streams,
)
from stl_conformal_ros.readers.time_span import TimeSpan, local_time

_BYTES_PER_SAMPLE = 200


def read_record(found: RecordInput, source: SourceConfig) -> ReadResult:
    """Read what the node saw while its computer's clock was in the input's span."""
    result, damaged, span = ReadResult(), list[Path](), found.span
    everything = open_segments(found.files, damaged)
    segments = _without_excerpts([s for s in everything if s.may_overlap(span)], span, result)
    segments = _in_frame(found.path, segments, source, result)
    finder = HoleFinder()
    collectors = _collect(found.path, segments, span, damaged, finder)
    _check_origin(found.path, collectors, source, result)
    for case, stream in enumerate(join_streams(collectors)):
        _add_agents(stream, case, result)
    if damaged:
        result.warnings.append(damage_warning(damaged))
    if holes := finder.holes_in(span):
        result.warnings.append(hole_warning(holes))
    if all(each.source.is_neighbour_only for each in result.recordings):
        begins = f"It begins at {local_time(everything[0].header.begins)}." if everything else ""
        words = [f"The record {found.path} has no tracks {span}.", begins, *result.warnings]
        raise NoTracksError(" ".join(filter(None, words)))
    result.topics = list(dict.fromkeys(t for each in collectors for t in each.header.topics))
    result.frames = {each.header.frame for each in collectors} - {""}
    return result


def _without_excerpts(segments: list[Segment], span: TimeSpan, result: ReadResult) -> list[Segment]:
    """Excerpts are chosen for their trouble, so they would bias a rate or a calibration."""
    if span.is_moment:
        return segments
    whole = [each for each in segments if not each.header.is_excerpt]
    firsts = {each.header.node: each.header.begins for each in reversed(whole)}
    alone = [
        header.begins
        for _, header in segments
        if span.since <= header.begins < firsts.get(header.node, np.inf)
    ]
    if alone:
        result.warnings.append(
            f"Up to {local_time(alone[-1])}, it has only the seconds around alerts and stops left. "
            "They are no fair sample, so only --at reads them. To keep more, raise "
            "'record.max_megabytes'."
        )
    return whole


def _in_frame(
    path: Path, segments: list[Segment], source: SourceConfig, result: ReadResult
) -> list[Segment]:
    """Leave out segments in another frame than the one that is asked for."""
    if not source.frame:
        return segments
    wanted = source.frame.lstrip("/")
    kept = [s for s in segments if not s.header.frame or wanted in _frames_of(s)]
    if others := sorted({s.header.frame for s in segments if wanted not in _frames_of(s)} - {""}):
        fact = f"is in the frame {', '.join(others)}, and has no TF to lead to {wanted!r}."
        if not any(each.header.frame for each in kept):
            raise DataError(
                f"The record {path} {fact} If they are one frame, name it with --frame."
            )
        result.warnings.append(f"Left out a part that {fact}")
    return kept


def _frames_of(segment: Segment) -> tuple[str, str]:
    return segment.header.frame, segment.header.model_frame


def _collect(
    path: Path, segments: Sequence[Segment], span: TimeSpan, damaged: list[Path], finder: HoleFinder
) -> list[StreamCollector]:
    collectors: dict[tuple[str, int, bool], StreamCollector] = {}
    samples_that_fit = memory_for_data() / _BYTES_PER_SAMPLE
    for segment in progress(segments, f"reading {path.name}", total=len(segments)):
        header = segment.header
        key = header.run, header.restarts, header.is_excerpt
        collector = collectors.setdefault(key, StreamCollector(header))
        samples_that_fit += len(collector)
        try:
            for entry in segment.entries(damaged):
                finder.add(header, entry)
                is_in_span = span.since <= entry["wall"] <= span.until
                if is_in_span and entry["kind"] in (SAMPLES, NEIGHBOURS, DELETED):
                    collector.add(entry)
        except (ValueError, TypeError, KeyError, OverflowError):
            damaged.append(segment.path)
        if (samples_that_fit := samples_that_fit - len(collector)) < 0:
            raise DataError(
                f"{path}: its samples would take {beyond_memory()}. Choose a part with --since "
                "and --until."
            )
    return [each for each in collectors.values() if len(each)]


def _check_origin(
    path: Path, collectors: Sequence[StreamCollector], source: SourceConfig, result: ReadResult
) -> None:
    for origin in filter(None, (each.header.origin for each in collectors)):
        result.in_degrees = True
        fact = f"The record {path} has positions in metres from {origin[0]}, {origin[1]}."
        if source.origin is None:
            raise OriginError(f"{fact} Make that 'source.origin'.", {"origin": origin})
        if tuple(source.origin) != origin:
            raise DataError(f"{fact} Use a model or a config with that 'source.origin'.")


def _add_agents(stream: Stream, case: int, result: ReadResult) -> None:
    for agent, rows in stream.samples.items():
        names = [n for n in rows.dtype.names or () if n.isidentifier()]
        ends = rows[IS_LAST][:-1] | (rows[IS_MONITORED][1:] != rows[IS_MONITORED][:-1])
        for part in np.split(rows, np.flatnonzero(ends) + 1):
            signals = {name: part[name] for name in names}
            result.add(agent, part[CLASS], part[TIME], signals, case, scene=str(case))
            if not part[IS_MONITORED][0]:
                added = result.recordings[-1]
                source = replace(added.source, is_neighbour_only=True)
                result.recordings[-1] = replace(added, source=source)
