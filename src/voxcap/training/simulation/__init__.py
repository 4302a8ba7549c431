"""Simulated people and the sensors that see them."""

__all__: list[str] = []
