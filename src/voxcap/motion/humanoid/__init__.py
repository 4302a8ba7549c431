"""The rig that is exported for animation."""

__all__: list[str] = []
