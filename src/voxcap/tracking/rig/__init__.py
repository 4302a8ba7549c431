"""Checking and correcting the sensors."""

__all__: list[str] = []
