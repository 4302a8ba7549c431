"""Azure Kinect devices and recordings."""

__all__: list[str] = []
