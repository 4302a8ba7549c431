"""A skeleton's fitted body, ready to draw."""

import numpy as np

from voxcap.motion.skeleton import Skeleton, SkinnedMesh

_COLOURS = ((150, 180, 215), (140, 195, 150), (195, 150, 200), (218, 203, 97))


def body_colour(person: int) -> tuple[int, int, int]:
    return _COLOURS[person % len(_COLOURS)]


def posed_surface(skeleton: Skeleton, mesh: SkinnedMesh) -> tuple[np.ndarray, np.ndarray]:
    """Vertices (V, 3) in the world and faces (F, 3), without the faces on bones that were not found."""
    assert skeleton.world_from_bone is not None
    vertices_m = mesh.posed(skeleton.positions_m, skeleton.world_from_bone)
    missing = np.isnan(vertices_m).any(1)
    if not missing.any():
        return vertices_m, mesh.faces
    return np.nan_to_num(vertices_m), mesh.faces[~missing[mesh.faces].any(1)]
