"""Intervals for a rule's robustness: prediction, calibration, novelty and drift."""
