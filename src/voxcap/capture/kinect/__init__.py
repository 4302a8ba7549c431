"""Azure Kinect and Orbbec Femto devices and recordings."""

__all__: list[str] = []
