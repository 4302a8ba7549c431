"""Skeletons over time: the joint set, rotations, DTW and files."""

__all__: list[str] = []
