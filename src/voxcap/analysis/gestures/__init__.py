"""Learning, checking and counting exercises."""

__all__: list[str] = []
