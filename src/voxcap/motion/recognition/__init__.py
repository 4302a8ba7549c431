"""Working out what a file's points are: names, rigs, markers, units and axes."""

__all__: list[str] = []
