"""People over time: who is who, the body fit, smoothing and `Tracker`."""

__all__: list[str] = []
