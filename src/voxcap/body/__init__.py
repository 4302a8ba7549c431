"""The skinned human mesh: armature, shapes, skinning and joint limits."""

__all__: list[str] = []
