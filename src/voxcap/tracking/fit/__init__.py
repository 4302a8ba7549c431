"""Fitting a body's pose and shape to the depth."""

__all__: list[str] = []
