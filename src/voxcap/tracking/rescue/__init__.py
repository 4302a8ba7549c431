"""Other ways to fit the same depth, and the one rule that chooses between them."""

__all__: list[str] = []
