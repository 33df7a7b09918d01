"""Regions of the plane, and signed distances to them."""
