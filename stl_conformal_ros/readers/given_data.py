"""Data as callers of the Python API hand it over: paths, or recordings in memory."""

import os
from collections.abc import Sequence
from dataclasses import replace

from stl_conformal_ros.config import Config, SourceConfig
from stl_conformal_ros.files import PathLike
from stl_conformal_ros.readers.dataset import Dataset, read_inputs, tracks_of
from stl_conformal_ros.readers.inputs import find_inputs
from stl_conformal_ros.tracks import Recording, Track, TrackError
from stl_conformal_ros.tracks.signals import recorded_signals

Recorded = PathLike | Sequence[PathLike] | Sequence[Recording] | Dataset


def dataset_of(
    data: Recorded,
    source: SourceConfig,
    *,
    has_regions: bool = False,
    may_choose_origin: bool = False,
) -> Dataset:
    """Read bags and tables, or wrap recordings that are already in memory."""
    if isinstance(data, Dataset):
        if data.origin not in (None, source.origin) and (source.origin or not may_choose_origin):
            raise TrackError("The data has another origin. Read it with the model's config.")
        return data
    items = [data] if isinstance(data, str | os.PathLike) else list(data)
    if not items:
        raise TrackError("There is no data. Name at least one bag or table.")
    if recordings := [item for item in items if isinstance(item, Recording)]:
        return Dataset(recordings)
    inputs = find_inputs([item for item in items if not isinstance(item, Recording)])
    return read_inputs(inputs, source, has_regions=has_regions, may_choose_origin=may_choose_origin)


def tracks_with(dataset: Dataset, signals: Sequence[str], config: Config) -> list[Track]:
    """Resample these signals alone, so that a hole in one that no rule reads drops no sample."""
    recorded = recorded_signals(dataset.recordings)
    for name in signals:
        if name not in recorded:
            raise TrackError(
                f"The rule needs the recorded signal {name!r}, which the data lacks. Add that "
                "column, or name it under 'source.columns' or 'source.fields'."
            )
    recordings = [
        replace(recording, signals={name: recording.signals[name] for name in signals})
        for recording in dataset.recordings
    ]
    return tracks_of(replace(dataset, recordings=recordings), config)
