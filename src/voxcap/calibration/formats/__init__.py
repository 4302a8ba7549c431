"""Other programs' calibration files."""

__all__: list[str] = []
