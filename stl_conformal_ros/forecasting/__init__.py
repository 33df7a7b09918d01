"""Prediction regions for where an agent will be: a forecast of ellipses, and its calibration."""
