"""Running sensors together on one clock."""

__all__: list[str] = []
