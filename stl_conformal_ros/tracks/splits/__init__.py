"""Splitting tracks into the sets that fit, calibrate and validate."""
