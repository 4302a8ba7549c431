"""Markerless motion capture from three or more depth sensors."""

__version__ = "0.1.0"
