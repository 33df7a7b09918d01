"""Tracks: one path from samples to evenly sampled steps, for recorded and live data."""

from stl_conformal_ros.tracks.resampling import Resampler, Steps, resample
from stl_conformal_ros.tracks.types import Recording, Samples, Track, TrackError

__all__ = ["Recording", "Resampler", "Samples", "Steps", "Track", "TrackError", "resample"]
