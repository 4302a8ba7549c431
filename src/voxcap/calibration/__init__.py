"""The rig: lens model, board, refinement, floor."""

__all__: list[str] = []
