"""Clothed people, things, rooms and sensors, with true joints."""

__all__: list[str] = []
