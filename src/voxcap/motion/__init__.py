"""Skeletons over time: the joint set, rotations, file formats, DTW."""

__all__: list[str] = []
