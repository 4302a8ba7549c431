"""One Gauss-Newton step of a pose.

Every measurement says how far some point on some bone is off along some direction. So each bone gathers its own in a
6 x 6 matrix, for a turn about the pelvis and a shift, and the tree of bones turns those into the 69 x 69 system.
"""

import numpy as np

from voxcap.body.joint_limits import HIGHEST_RAD, LIMIT_SPREAD_RAD, LOWEST_RAD, USUAL_RAD
from voxcap.body.kinematics import BONE_COUNT, PARENTS, POSE_VALUES
from voxcap.compiled import kernel

# Keeps a step within what its linear model can foresee, in 1 / radians^2 and 1 / metres^2.
_DAMPING = np.append(np.full(POSE_VALUES - 3, 0.3**-2), np.full(3, 0.15**-2))


def no_measurements() -> np.ndarray:
    """(22, 6, 8): each bone's matrix, then its gradient, then padding."""
    return np.zeros((BONE_COUNT, 6, 8))


@kernel
def add_surface_residuals(
    sums: np.ndarray,
    pelvis_m: np.ndarray,
    surface: np.ndarray,
    bones: np.ndarray,
    skin_weights: np.ndarray,
    vertices: np.ndarray,
    residuals: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Each of `vertices` is `residuals[i, 3]` too far along `residuals[i, :3]`.

    It counts for the two bones that move it most.
    """
    for i in range(len(vertices)):
        if weights[i] == 0:
            continue
        v = vertices[i]
        x, y, z = surface[v, 0] - pelvis_m[0], surface[v, 1] - pelvis_m[1], surface[v, 2] - pelvis_m[2]
        nx, ny, nz = np.float64(residuals[i, 0]), np.float64(residuals[i, 1]), np.float64(residuals[i, 2])
        row = (y * nz - z * ny, z * nx - x * nz, x * ny - y * nx, nx, ny, nz, np.float64(residuals[i, 3]), 0.0)
        share = weights[i] / (skin_weights[v, 0] + skin_weights[v, 1])
        for k in range(2):
            if skin_weights[v, k] > 0:
                bone = bones[v, k]
                for a in range(6):
                    weighted = share * skin_weights[v, k] * row[a]
                    for b in range(8):
                        sums[bone, a, b] += weighted * row[b]


@kernel
def add_targets(
    sums: np.ndarray,
    pelvis_m: np.ndarray,
    points_m: np.ndarray,
    bones: np.ndarray,
    goals_m: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Points that move with their `bones` belong at `goals_m`."""
    row = np.zeros(8)
    for i in range(len(points_m)):
        for axis in range(3 if weights[i] > 0 else 0):
            a, b = (axis + 1) % 3, (axis + 2) % 3
            row[:] = 0.0
            row[a], row[b] = points_m[i, b] - pelvis_m[b], pelvis_m[a] - points_m[i, a]
            row[3 + axis], row[6] = 1.0, points_m[i, axis] - goals_m[i, axis]
            for j in range(6):
                for k in range(7):
                    sums[bones[i], j, k] += weights[i] * row[j] * row[k]


@kernel
def pose_system(sums: np.ndarray, axes: np.ndarray, landmarks_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations (69, 69) and gradient (69,). A bone's angles move all the bones beyond it."""
    totals, motions = sums.copy(), np.zeros((POSE_VALUES, 6))
    for bone in range(BONE_COUNT - 1, 0, -1):
        for a in range(6):
            for b in range(7):
                totals[PARENTS[bone], a, b] += totals[bone, a, b]
    for value in range(POSE_VALUES - 3):
        bone, axis = value // 3, axes[value // 3, value % 3]
        for k in range(3):
            a, b = (k + 1) % 3, (k + 2) % 3
            motions[value, k] = axis[k]
            motions[value, 3 + k] = (landmarks_m[bone, a] - landmarks_m[0, a]) * axis[b] - (
                landmarks_m[bone, b] - landmarks_m[0, b]
            ) * axis[a]
    for k in range(3):
        motions[POSE_VALUES - 3 + k, 3 + k] = 1.0
    matrix, gradient, force = np.zeros((POSE_VALUES, POSE_VALUES)), np.zeros(POSE_VALUES), np.empty(6)
    for value in range(POSE_VALUES):
        bone = value // 3
        own = totals[bone % BONE_COUNT]
        for a in range(6):
            force[a] = 0.0
            gradient[value] += motions[value, a] * own[a, 6]
            for b in range(6):
                force[a] += own[a, b] * motions[value, b]
        while True:  # up through the bones that carry this one, and last the shift, which carries them all
            for other in range(3 * bone, 3 * bone + 3):
                total = 0.0
                for a in range(6):
                    total += motions[other, a] * force[a]
                matrix[value, other] = matrix[other, value] = total
            if bone == BONE_COUNT:
                break
            bone = PARENTS[bone] if bone else BONE_COUNT
    return matrix, gradient


def add_pose_prior(matrix: np.ndarray, gradient: np.ndarray, angles_rad: np.ndarray, precision: np.ndarray) -> float:
    """Add the joints' limits, and a pull to their usual angles of this precision (69, 69). Returns the cost."""
    return _add_prior(matrix, gradient, angles_rad, precision, USUAL_RAD, LOWEST_RAD, HIGHEST_RAD, LIMIT_SPREAD_RAD)


@kernel
def _add_prior(
    matrix: np.ndarray,
    gradient: np.ndarray,
    angles_rad: np.ndarray,
    precision: np.ndarray,
    usual_rad: np.ndarray,
    lowest_rad: np.ndarray,
    highest_rad: np.ndarray,
    limit_spread_rad: float,
) -> float:
    offsets_rad = np.empty(angles_rad.size)
    for value in range(len(offsets_rad)):
        offsets_rad[value] = angles_rad[value // 3, value % 3] - usual_rad[value // 3, value % 3]
    cost = 0.0
    for value in range(len(offsets_rad)):
        pull = 0.0
        for other in range(len(offsets_rad)):
            matrix[value, other] += precision[value, other]
            pull += precision[value, other] * offsets_rad[other]
        at = (value // 3, value % 3)
        excess = angles_rad[at] - min(max(angles_rad[at], lowest_rad[at]), highest_rad[at])
        matrix[value, value] += (excess != 0) / limit_spread_rad**2
        gradient[value] += pull + excess / limit_spread_rad**2
        cost += pull * offsets_rad[value] + (excess / limit_spread_rad) ** 2
    return cost


@kernel
def damped_step(matrix: np.ndarray, gradient: np.ndarray, stiffness: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The step (69,), with each value also held by a prior of this stiffness to where it is `offsets` away from."""
    right = np.empty((1, POSE_VALUES))
    for value in range(POSE_VALUES):
        matrix[value, value] += _DAMPING[value] + stiffness[value]
        right[0, value] = -gradient[value] - stiffness[value] * offsets[value]
    return solve(matrix, right)[0]


@kernel
def solve(matrix: np.ndarray, right_sides: np.ndarray) -> np.ndarray:
    """Solutions (K, N) for a positive definite (N, N), by Cholesky. LAPACK's threads cost more than they save here."""
    size, lower, solutions = len(matrix), np.zeros_like(matrix), right_sides.copy()
    for i in range(size):
        for j in range(i + 1):
            total, first, second = matrix[i, j], lower[i], lower[j]
            for k in range(j):
                total -= first[k] * second[k]
            lower[i, j] = np.sqrt(max(total, 1e-12)) if i == j else total / lower[j, j]
    for x in solutions:
        for i in range(size):
            total, row = x[i], lower[i]
            for k in range(i):
                total -= row[k] * x[k]
            x[i] = total / row[i]
        for i in range(size - 1, -1, -1):
            row = lower[i]
            x[i] = known = x[i] / row[i]
            for k in range(i):
                x[k] -= row[k] * known
    return solutions
