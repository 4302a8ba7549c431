"""Every page, chart and picture that is written to a file."""

__all__: list[str] = []
