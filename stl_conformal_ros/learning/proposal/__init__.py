"""Regions and atoms proposed from training tracks, for users who write no atoms."""
