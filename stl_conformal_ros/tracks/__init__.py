"""Tracks: one builder from samples to evenly sampled steps, for recorded and live data."""

from stl_conformal_ros.tracks.building.builder import BuilderSettings, TrackBuilder
from stl_conformal_ros.tracks.building.recorded import build_tracks, resample
from stl_conformal_ros.tracks.types import Recording, Samples, Steps, Track, TrackError

__all__ = [
    "BuilderSettings",
    "Recording",
    "Samples",
    "Steps",
    "Track",
    "TrackBuilder",
    "TrackError",
    "build_tracks",
    "resample",
]
