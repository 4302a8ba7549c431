"""Sensor poses from depth images of people, and checks of a rig against them."""

__all__: list[str] = []
