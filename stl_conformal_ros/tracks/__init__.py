"""Tracks: one path from samples to evenly sampled steps, for recorded and live data."""

from stl_conformal_ros.tracks.types import Recording, Samples, Track, TrackError

__all__ = ["Recording", "Samples", "Track", "TrackError"]
