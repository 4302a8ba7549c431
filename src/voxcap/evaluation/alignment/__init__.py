"""Bringing two recordings onto one clock and into one frame."""

__all__: list[str] = []
