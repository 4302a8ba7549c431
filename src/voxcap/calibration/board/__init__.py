"""Sensor poses from a printed board."""

__all__: list[str] = []
