"""What a recording allows beyond live tracking: one fixed body each, and later frames that correct earlier ones."""

__all__: list[str] = []
