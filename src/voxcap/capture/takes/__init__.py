"""Takes on disk: reading, writing and importing them."""

__all__: list[str] = []
