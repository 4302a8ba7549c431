"""Voxel body to joints: features, forest, mean shift, skeleton fit, tracker."""

__all__: list[str] = []
