"""Whole jobs, with progress, findings and cancelling."""

__all__: list[str] = []
