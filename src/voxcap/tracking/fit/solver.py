"""One Gauss-Newton step of a pose. The solver only sums the terms that it is given.

A measurement says how far some point on some bone is off along some direction. So each bone gathers its own in a
6 x 6 matrix, for a turn about the pelvis and a shift, and the tree of bones turns those into the 69 x 69 system.
"""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from voxcap.body.kinematics import BONE_COUNT, PARENTS, POSE_VALUES, Bones, Pose
from voxcap.body.topology import topology
from voxcap.compiled import brief_kernel, brief_zeros, kernel
from voxcap.simd import LANES, lane, load, splat, store, vector_of

# Keeps a step within what its linear model can foresee, in 1 / radians^2 and 1 / metres^2.
_DAMPING = np.append(np.full(POSE_VALUES - 3, 0.3**-2), np.full(3, 0.15**-2))


class SurfaceResiduals(NamedTuple):
    """Vertex `vertices[i]` is `residuals[i, 3]` metres too far along the unit vector `residuals[i, :3]`.

    Attributes:
        vertices: (N,) uint32
        residuals: (N, 5) float32, as in `Pairs`.
        weights: (N,) float32, in 1 / metres^2.
    """

    vertices: np.ndarray
    residuals: np.ndarray
    weights: np.ndarray


class NormalEquations:
    """The cost of a step away from a `pose` with these `bones`, to second order.

    Attributes:
        matrix, gradient: (69, 69) and (69,), for terms on the pose's own values to add to.
    """

    def __init__(self, pose: Pose, bones: Bones) -> None:
        self.pose = pose
        self.bones = bones
        self.matrix = brief_zeros((POSE_VALUES, POSE_VALUES))
        self.gradient = np.zeros(POSE_VALUES)
        self._by_bone = brief_zeros((BONE_COUNT, 6, LANES), np.float32)  # a matrix, then a gradient, then padding

    def add_surface(self, surface: np.ndarray, rows: SurfaceResiduals) -> None:
        """Add residuals of the posed mesh (V, 6)."""
        mesh = topology()
        self.add_carried(surface, mesh.bones, mesh.weights, rows)

    def add_carried(self, points_m: np.ndarray, bones: np.ndarray, shares: np.ndarray, rows: SurfaceResiduals) -> None:
        """Add residuals of any float32 points, each of which follows the first two of its `bones` by its `shares`."""
        _add_residuals(self._by_bone, self.pose.pelvis_m, points_m, bones, shares, *rows)

    def summed(self) -> tuple[np.ndarray, np.ndarray]:
        """Call once, last. Returns the matrix and the gradient of everything that has been added."""
        totals = brief_zeros(self._by_bone.shape)
        motions = brief_zeros((POSE_VALUES + 1, 6))
        _add_bones(self._by_bone, self.bones.axes, self.bones.landmarks_m, totals, motions, self.matrix, self.gradient)
        return self.matrix, self.gradient


class Term(Protocol):
    """One part of the cost."""

    def add_to(self, equations: NormalEquations) -> None: ...


def improved(pose: Pose, bones: Bones, terms: Iterable[Term]) -> Pose:
    """The pose after one damped step that lowers the sum of the terms."""
    equations = NormalEquations(pose, bones)
    for term in terms:
        term.add_to(equations)
    matrix, gradient = equations.summed()
    matrix.ravel()[:: POSE_VALUES + 1] += _DAMPING
    step = -gradient[None]
    _solve_in_place(matrix, step)
    return pose.stepped(step[0])


def solve(matrix: np.ndarray, right_sides: np.ndarray) -> np.ndarray:
    """Solutions (K, N) for a positive definite (N, N), by Cholesky. LAPACK's threads cost more than they save here."""
    solutions = np.array(right_sides, float, order="C")
    _solve_in_place(np.array(matrix, float, order="C"), solutions)
    return solutions


@brief_kernel
def _add_residuals(
    by_bone: np.ndarray,
    pelvis_m: np.ndarray,
    points_m: np.ndarray,
    bones: np.ndarray,
    shares: np.ndarray,
    vertices: np.ndarray,
    residuals: np.ndarray,
    weights: np.ndarray,
) -> None:
    for i in range(len(vertices)):
        v = vertices[i]
        x = points_m[v, 0] - np.float32(pelvis_m[0])
        y = points_m[v, 1] - np.float32(pelvis_m[1])
        z = points_m[v, 2] - np.float32(pelvis_m[2])
        nx = residuals[i, 0]
        ny = residuals[i, 1]
        nz = residuals[i, 2]
        row = vector_of(y * nz - z * ny, z * nx - x * nz, x * ny - y * nx, nx, ny, nz, residuals[i, 3], 0)
        weight = weights[i] / (shares[v, 0] + shares[v, 1])
        for k in range(2):
            weighted = splat(weight * shares[v, k]) * row
            for a in range(6):
                start = (np.intp(bones[v, k]) * 6 + a) * LANES
                store(by_bone, start, load(by_bone, start) + splat(lane(row, a)) * weighted)


@brief_kernel
def _add_bones(
    by_bone: np.ndarray,
    axes: np.ndarray,
    landmarks_m: np.ndarray,
    totals: np.ndarray,
    motions: np.ndarray,
    matrix: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """A bone's angles move all the bones beyond it. `totals` and `motions` are zeros to work in."""
    for bone in range(BONE_COUNT - 1, -1, -1):
        for a in range(6):
            for b in range(LANES):
                totals[bone, a, b] += by_bone[bone, a, b]
                if bone:
                    totals[PARENTS[bone], a, b] += totals[bone, a, b]
    for value in range(POSE_VALUES - 3):
        bone = value // 3
        for k in range(3):
            a = (k + 1) % 3
            b = (k + 2) % 3
            motions[value, k] = axes[bone, value % 3, k]
            motions[value, 3 + k] = (landmarks_m[bone, a] - landmarks_m[0, a]) * axes[bone, value % 3, b]
            motions[value, 3 + k] -= (landmarks_m[bone, b] - landmarks_m[0, b]) * axes[bone, value % 3, a]
    for k in range(3):
        motions[POSE_VALUES - 3 + k, 3 + k] = 1.0
    force = POSE_VALUES  # the spare row
    for value in range(POSE_VALUES):
        own = value // 3 % BONE_COUNT
        for a in range(6):
            gradient[value] += motions[value, a] * totals[own, a, 6]
            motions[force, a] = 0.0
            for b in range(6):
                motions[force, a] += totals[own, a, b] * motions[value, b]
        bone = value // 3
        while True:  # up through the bones that carry this one, and last the shift, which carries them all
            for other in range(3 * bone, 3 * bone + 3):
                product = 0.0
                for a in range(6):
                    product += motions[other, a] * motions[force, a]
                matrix[value, other] += product
                if bone != value // 3:
                    matrix[other, value] += product
            if bone == BONE_COUNT:
                break
            bone = PARENTS[bone] if bone else BONE_COUNT


@kernel
def _solve_in_place(matrix: np.ndarray, sides: np.ndarray) -> None:
    """The lower triangle becomes the factor, with its diagonal inverted."""
    size = len(matrix)
    for j in range(size):
        for i in range(j, size):
            row = np.uintp(i)
            remainder = matrix[row, j]
            for k in range(j):
                remainder -= matrix[row, k] * matrix[j, k]
            matrix[row, j] = 1 / np.sqrt(max(remainder, 1e-12)) if i == j else remainder * matrix[j, j]
    for side in range(len(sides)):
        for i in range(size):
            remainder = sides[side, i]
            for k in range(i):
                remainder -= matrix[i, k] * sides[side, k]
            sides[side, i] = remainder * matrix[i, i]
        for done in range(size):
            row = np.uintp(size - 1 - done)
            known = sides[side, row] * matrix[row, row]
            sides[side, row] = known
            for k in range(size - 1 - done):
                sides[side, k] -= matrix[row, k] * known
