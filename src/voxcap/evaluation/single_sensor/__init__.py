"""The one-sensor baseline that fused tracking is compared with."""

__all__: list[str] = []
