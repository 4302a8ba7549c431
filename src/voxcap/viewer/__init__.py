"""Pictures and the browser view."""

__all__: list[str] = []
