"""Voxel labels, and growing and cross-validating forests."""

__all__: list[str] = []
