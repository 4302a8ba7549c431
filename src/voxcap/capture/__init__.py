"""Depth frames from folders, recordings and devices, grouped by time."""

__all__: list[str] = []
