"""How the residuals of a fit change with the body's pose and shape together."""

from functools import cache

import numpy as np

from voxcap.body.kinematics import BONE_COUNT, PARENTS, POSE_VALUES
from voxcap.body.personal import PosedBody, shape_model
from voxcap.body.topology import topology
from voxcap.compiled import kernel
from voxcap.simd import LANES, load, splat, store
from voxcap.tracking.fit.solver import SurfaceResiduals

_TILE = 2 * LANES  # rows are filled up with zeros to a multiple of this
_CACHED_ROWS = 32  # so many stay in the processor's first cache


def jacobian(posed: PosedBody, rows: SurfaceResiduals) -> np.ndarray:
    """(N, W) float32: each residual's change with the 69 values of the pose; then itself, without the body's detail;
    then its change with the S values of the shape; then zeros."""
    basis = _basis_by_point()
    mesh = topology()
    _, world_from_rest, landmarks_m, axes = posed.bones
    # How the shape moves each posed bone, other than through the skin.
    at_rest = basis[len(posed.vertices) :][:BONE_COUNT]
    pivots = np.zeros(at_rest.shape)
    for bone, parent in enumerate(PARENTS[1:], 1):
        pivots[bone] = pivots[parent] + world_from_rest[parent] @ (at_rest[bone] - at_rest[parent])
    carried = (pivots - world_from_rest @ at_rest).astype(np.float32)
    width = -(-(POSE_VALUES + 1 + basis.shape[2]) // _TILE) * _TILE
    changes = np.zeros((len(rows.vertices), width), np.float32)
    skinning = (rows.vertices, rows.residuals, mesh.bones, mesh.weights)
    _fill_by_pose(*skinning, posed.vertices, posed.body.detail_m, landmarks_m, axes, changes)
    _fill_by_shape(*skinning, basis, carried, world_from_rest, changes)
    return changes


def weighted_products(changes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(W, W) the sum of each row's outer product with itself, times its weight."""
    upper = np.zeros((changes.shape[1], changes.shape[1]), np.float32)
    _add_products(changes, weights, upper)
    return np.where(np.tri(len(upper), dtype=bool), upper.T, upper).astype(float)


@cache
def _basis_by_point() -> np.ndarray:
    """(V + 25, 3, S), with S filled up to whole vectors."""
    basis = shape_model().basis.transpose(1, 2, 0)
    return np.ascontiguousarray(np.pad(basis, [(0, 0), (0, 0), (0, -basis.shape[2] % LANES)]))


@kernel
def _fill_by_pose(
    vertices: np.ndarray,
    residuals: np.ndarray,
    bones: np.ndarray,
    shares: np.ndarray,
    surface: np.ndarray,
    detail_m: np.ndarray,
    landmarks_m: np.ndarray,
    axes: np.ndarray,
    changes: np.ndarray,
) -> None:
    for i in range(len(vertices)):
        v = vertices[i]
        for k in range(bones.shape[1]):
            bone = np.intp(bones[v, k]) if shares[v, k] > 0 else -1
            while bone >= 0:
                x = surface[v, 0] - landmarks_m[bone, 0]
                y = surface[v, 1] - landmarks_m[bone, 1]
                z = surface[v, 2] - landmarks_m[bone, 2]
                about_x = shares[v, k] * (y * residuals[i, 2] - z * residuals[i, 1])
                about_y = shares[v, k] * (z * residuals[i, 0] - x * residuals[i, 2])
                about_z = shares[v, k] * (x * residuals[i, 1] - y * residuals[i, 0])
                for a in range(3):
                    turn = axes[bone, a, 0] * about_x + axes[bone, a, 1] * about_y + axes[bone, a, 2] * about_z
                    changes[i, 3 * bone + a] += turn
                bone = PARENTS[bone]
        changes[i, POSE_VALUES] = residuals[i, 3]
        for a in range(3):
            changes[i, POSE_VALUES - 3 + a] = residuals[i, a]
            changes[i, POSE_VALUES] -= detail_m[v] * residuals[i, a] * surface[v, 3 + a]


@kernel
def _fill_by_shape(
    vertices: np.ndarray,
    residuals: np.ndarray,
    bones: np.ndarray,
    shares: np.ndarray,
    basis: np.ndarray,
    carried: np.ndarray,
    world_from_rest: np.ndarray,
    changes: np.ndarray,
) -> None:
    modes = basis.shape[2]
    for i in range(len(vertices)):
        v = np.intp(vertices[i])
        start = i * changes.shape[1] + POSE_VALUES + 1
        for k in range(bones.shape[1]):
            bone = np.intp(bones[v, k])
            for a in range(3 if shares[v, k] > 0 else 0):
                at_rest = 0.0
                for b in range(3):
                    at_rest += world_from_rest[bone, b, a] * residuals[i, b]
                through_skin = splat(shares[v, k] * at_rest)
                through_bone = splat(shares[v, k] * residuals[i, a])
                for mode in range(0, modes, LANES):
                    change = load(changes, start + mode) + through_skin * load(basis, (3 * v + a) * modes + mode)
                    store(changes, start + mode, change + through_bone * load(carried, (3 * bone + a) * modes + mode))


@kernel
def _add_products(changes: np.ndarray, weights: np.ndarray, upper: np.ndarray) -> None:
    """Tiles of two rows and 16 columns, on and above the diagonal. Most of the pose's columns are zero for a point."""
    width = changes.shape[1]
    for first in range(0, len(changes), _CACHED_ROWS):
        last = min(first + _CACHED_ROWS, len(changes))
        for a in range(0, width, 2):
            size = 0.0
            for i in range(first, last):
                size += abs(changes[i, a]) + abs(changes[i, a + 1])
            for b in range(a - a % _TILE, width if size > 0 else 0, _TILE):
                top_left = top_right = bottom_left = bottom_right = splat(0)
                for i in range(first, last):
                    left = load(changes, i * width + b)
                    right = load(changes, i * width + b + LANES)
                    top = splat(weights[np.uintp(i)] * changes[np.uintp(i), np.uintp(a)])
                    bottom = splat(weights[np.uintp(i)] * changes[np.uintp(i), np.uintp(a + 1)])
                    top_left = top_left + top * left
                    top_right = top_right + top * right
                    bottom_left = bottom_left + bottom * left
                    bottom_right = bottom_right + bottom * right
                start = a * width + b
                store(upper, start, load(upper, start) + top_left)
                store(upper, start + LANES, load(upper, start + LANES) + top_right)
                store(upper, start + width, load(upper, start + width) + bottom_left)
                store(upper, start + width + LANES, load(upper, start + width + LANES) + bottom_right)
