"""The rig that is exported for animation, and its skin."""

__all__: list[str] = []
