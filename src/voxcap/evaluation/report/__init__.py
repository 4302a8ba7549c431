"""Scores as tables, advice and a web page."""

__all__: list[str] = []
