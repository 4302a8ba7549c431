"""People over time: one frame loop, and each track's life."""

__all__: list[str] = []
