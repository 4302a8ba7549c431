"""Depth frames to one voxel body per person."""

__all__: list[str] = []
