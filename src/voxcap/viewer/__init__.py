"""The 3D view in the browser, and the private server behind it. `view`, `live` and `studio` share both."""

__all__: list[str] = []
