"""Reading and writing motion files, a module a format."""

__all__: list[str] = []
