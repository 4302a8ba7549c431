"""Simulation, voxel labels, growing and cross-validating forests."""

__all__: list[str] = []
