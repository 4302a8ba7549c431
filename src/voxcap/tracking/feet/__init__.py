"""Keeping feet on the floor and in their places, and bending their toes."""

__all__: list[str] = []
