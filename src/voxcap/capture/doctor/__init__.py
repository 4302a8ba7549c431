"""What stands between this computer and its sensors, and the remedy for each fault."""

__all__: list[str] = []
