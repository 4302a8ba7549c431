"""Clinical joint angles from a motion: the body's segments, the direction of progression, and the angles between."""

__all__: list[str] = []
