"""Gesture validation and gait identification."""

__all__: list[str] = []
