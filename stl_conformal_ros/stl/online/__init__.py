"""Robustness of tracks that are still growing, one step at a time."""
