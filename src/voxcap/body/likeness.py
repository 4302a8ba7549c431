"""How much two bodies differ in shape, whatever their poses."""

from functools import cache

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import BONE_COUNT
from voxcap.body.personal import CLOTHES, PersonalBody, shape_model
from voxcap.body.shape import standard_body
from voxcap.body.topology import topology, vertex_normals

_STRIDE = 3  # every third vertex is enough
_TURN_SPREAD_RAD = 0.1  # how far the two bodies' rest poses may differ
_SHIFT_SPREAD_M = 0.05
_SURFACE_SPREAD_M = 0.02  # against those, how far one vertex may be off


def shape_distance_m(first: PersonalBody, second: PersonalBody, weights: np.ndarray, in_any_clothes: bool) -> float:
    """The root mean square distance between two surfaces, after posing one to match the other.

    Args:
        weights: (V,) from 0 to 1, how well each vertex is known in both.
        in_any_clothes: leave out what other clothes could explain.
    """
    normals, by_pose, by_clothes = _sensitivities()
    offsets_m = (first.figure.vertices_m - second.figure.vertices_m)[::_STRIDE]
    residuals_m = (offsets_m * normals).sum(axis=1)
    jacobian = by_pose
    if in_any_clothes:
        residuals_m -= (first.detail_m - second.detail_m)[::_STRIDE]
        jacobian = np.vstack([by_pose, by_clothes])
    weights = weights[::_STRIDE] + 1e-9
    weighted = jacobian * weights
    matrix = weighted @ jacobian.T + _SURFACE_SPREAD_M**2 * np.eye(len(jacobian))
    residuals_m = residuals_m - np.linalg.solve(matrix, weighted @ residuals_m) @ jacobian
    return float(np.sqrt(np.average(residuals_m**2, weights=weights)))


@cache
def _sensitivities() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Normals (N, 3), and how far the surface moves along them for one spread of each value of pose and of clothes."""
    body = standard_body()
    mesh = topology()
    normals = vertex_normals(body.vertices_m, mesh.faces, mesh.neighbours, mesh.starts, 1)
    carried = body.weights.copy()
    for bone in range(BONE_COUNT - 1, 0, -1):
        carried[:, arm.BONE_PARENTS[bone]] += carried[:, bone]
    levers_m = np.cross(body.vertices_m[:, None] - body.landmarks_m[:BONE_COUNT], normals[:, None])
    by_turn = (carried[..., None] * levers_m).reshape(len(normals), -1)
    by_pose = np.hstack([_TURN_SPREAD_RAD * by_turn, _SHIFT_SPREAD_M * normals]).T
    model = shape_model()
    by_clothes = model.spreads[CLOTHES, None] * (model.basis[CLOTHES, : len(normals)] * normals).sum(axis=2)
    return normals[::_STRIDE], by_pose[:, ::_STRIDE], by_clothes[:, ::_STRIDE]
