"""Robustness of whole trajectories."""
