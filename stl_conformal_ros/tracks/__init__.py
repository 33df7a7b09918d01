"""Tracks: one builder from samples to evenly spaced steps, for recorded and live data."""

from stl_conformal_ros.tracks.building.builder import TrackBuilder
from stl_conformal_ros.tracks.building.recorded import build_tracks, resample
from stl_conformal_ros.tracks.settings import BuilderSettings
from stl_conformal_ros.tracks.track import Track
from stl_conformal_ros.tracks.types import Recording, Samples, Steps, TrackError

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
