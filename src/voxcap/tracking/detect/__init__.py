"""Finding people in the foreground that nobody claims, and the verdict on each find."""

__all__: list[str] = []
