"""Voxcap Studio: a day's capture from the browser."""

__all__: list[str] = []
