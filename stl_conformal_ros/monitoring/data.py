"""Data as callers hand it over, made into tracks the way a model expects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from stl_conformal_ros.model.model import Model
from stl_conformal_ros.readers.given_data import Recorded, dataset_of, tracks_with
from stl_conformal_ros.tracks import Track, TrackError
from stl_conformal_ros.tracks.building.recorded import filter_glitches
from stl_conformal_ros.tracks.measures.compute import with_measures

Data = Recorded | Sequence[Track]


def tracks_for(model: Model, data: Data) -> list[Track]:
    """Return the data in the model's frame, period and signals."""
    return with_measures(
        _built_for(model, data), model.estimator.rule.measures, model.config.builder
    )


def _built_for(model: Model, data: Data) -> list[Track]:
    config = model.config
    if isinstance(data, Sequence) and data and isinstance(data[0], Track):
        tracks = [item for item in data if isinstance(item, Track)]
        if any(track.period != config.period for track in tracks):
            raise TrackError(f"The model needs tracks resampled to a period of {config.period} s.")
        return filter_glitches(tracks, model.signals, config.builder)
    source = replace(config.source, frame=config.source.frame or model.frame)
    dataset = dataset_of(cast(Recorded, data), source, has_regions=bool(config.regions))
    return tracks_with(dataset, model.signals, config)
