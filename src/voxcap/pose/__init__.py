"""One voxel body to proposed joints: features, forests, orientation, mean shift and the model file."""

__all__: list[str] = []
