"""Walks: measuring them, and telling people apart by them."""

__all__: list[str] = []
