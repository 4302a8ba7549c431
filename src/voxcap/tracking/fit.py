"""Fitting a skeleton to the proposed joints and to the voxels round its bones."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.pose.body_frame import BONE_RADII_M
from voxcap.pose.parts import PART_JOINTS, PARTS
from voxcap.tracking.limbs import distance

_ROUNDS, _SWEEPS = 3, 6
_VOXEL_PULL, _BONE_STIFFNESS = 25.0, 0.7
# Limbs are round enough for their axes to pass through the middle of their voxels; the trunk and head are not.
_IS_LIMB = np.array([name.endswith(("elbow", "wrist", "hand", "knee", "ankle")) for name in JOINTS])
# For the bone that ends at each joint, the parts that lie along it.
_BONE_PARTS = np.array(
    [
        [part in (joint, parent) or set(PART_JOINTS[part]) == {joint, parent} for part in range(len(PARTS))]
        for joint, parent in enumerate(PARENTS)
    ],
    np.float32,
)[_IS_LIMB]
_LIMB_BONES = np.flatnonzero(_IS_LIMB)


def fit_skeleton(
    proposed_m: np.ndarray,
    trust: np.ndarray,
    lengths_m: np.ndarray,
    size: float,
    points_m: np.ndarray,
    probabilities: np.ndarray,
) -> np.ndarray:
    """Least squares between three pulls: to the proposals, of limbs to their voxels, and of bones to their lengths."""
    membership = _memberships(probabilities, _BONE_PARTS)
    return _fit(
        proposed_m, trust, lengths_m, BONE_RADII_M * size, np.ascontiguousarray(points_m.T, np.float32), membership
    )


@kernel
def _memberships(probabilities: np.ndarray, bone_parts: np.ndarray) -> np.ndarray:
    membership = np.zeros((len(bone_parts), len(probabilities)), np.float32)
    for bone in range(len(bone_parts)):
        for part in range(bone_parts.shape[1]):
            if bone_parts[bone, part]:
                for voxel in range(len(probabilities)):
                    membership[bone, voxel] += probabilities[voxel, part]
    return membership


@kernel
def _fit(
    proposed_m: np.ndarray,
    trust: np.ndarray,
    lengths_m: np.ndarray,
    radii_m: np.ndarray,
    points_m: np.ndarray,
    membership: np.ndarray,
) -> np.ndarray:
    count, joints_m = len(JOINTS), proposed_m.copy()
    for _ in range(_ROUNDS):
        # Normal equations. The three axes share one matrix, and only a joint and its parent are coupled.
        diagonal, with_parent, right_side = trust.copy(), np.zeros(count), np.empty((count, 3))
        for joint in range(count):
            for a in range(3):
                right_side[joint, a] = trust[joint] * proposed_m[joint, a]
        for bone in range(len(_LIMB_BONES)):
            joint = _LIMB_BONES[bone]
            parent = PARENTS[joint]
            sums = _axis_sums(joints_m[parent], joints_m[joint], radii_m[joint], points_m, membership[bone])
            diagonal[parent], with_parent[joint], diagonal[joint] = (
                diagonal[parent] + sums[0],
                sums[1],
                diagonal[joint] + sums[2],
            )
            for a in range(3):
                start, end = joints_m[parent, a], joints_m[joint, a]
                right_side[parent, a] += sums[3 + a] + sums[0] * start + sums[1] * end
                right_side[joint, a] += sums[6 + a] + sums[1] * start + sums[2] * end
        for _ in range(_SWEEPS):
            _solve(joints_m, diagonal.copy(), with_parent.copy(), right_side.copy(), lengths_m)
    return joints_m


@kernel
def _axis_sums(
    start_m: np.ndarray, end_m: np.ndarray, radius_m: float, points_m: np.ndarray, membership: np.ndarray
) -> np.ndarray:
    """Weighted sums of s^2, s t, t^2, s r and t r, for voxels a fraction t = 1 - s along the bone and r off it."""
    f = np.float32
    x0, y0, z0 = f(start_m[0]), f(start_m[1]), f(start_m[2])
    ax, ay, az = f(end_m[0]) - x0, f(end_m[1]) - y0, f(end_m[2]) - z0
    per_length2, per_reach2 = f(1) / (ax * ax + ay * ay + az * az + f(1e-6)), f(1 / (2.2 * radius_m) ** 2)
    ss = st = tt = sx = sy = sz = tx = ty = tz = f(0)
    xs, ys, zs = points_m[0], points_m[1], points_m[2]
    for i in range(len(xs)):
        x, y, z = xs[i] - x0, ys[i] - y0, zs[i] - z0
        t = (x * ax + y * ay + z * az) * per_length2
        s, x, y, z = f(1) - t, x - t * ax, y - t * ay, z - t * az
        closeness = f(1) - (x * x + y * y + z * z) * per_reach2
        weight = membership[i] * closeness if (closeness > 0) & (t > 0) & (t < 1) else f(0)
        s_weight, t_weight = s * weight, t * weight
        ss, st, tt = ss + s * s_weight, st + t * s_weight, tt + t * t_weight
        sx, sy, sz = sx + x * s_weight, sy + y * s_weight, sz + z * s_weight
        tx, ty, tz = tx + x * t_weight, ty + y * t_weight, tz + z * t_weight
    sums = np.empty(9)
    for k, value in enumerate((ss, st, tt, sx, sy, sz, tx, ty, tz)):
        sums[k] = value * _VOXEL_PULL / len(xs)
    return sums


@kernel
def _solve(
    joints_m: np.ndarray, diagonal: np.ndarray, with_parent: np.ndarray, right_side: np.ndarray, lengths_m: np.ndarray
) -> None:
    """Add the bones' springs along their present directions, and eliminate from the tips of the tree to its root."""
    for joint in range(len(JOINTS) - 1, 0, -1):
        parent = PARENTS[joint]
        stretch = lengths_m[joint] / (distance(joints_m[joint], joints_m[parent]) + 1e-9)
        diagonal[joint] += _BONE_STIFFNESS
        with_parent[joint] -= _BONE_STIFFNESS
        ratio = with_parent[joint] / diagonal[joint]
        diagonal[parent] += _BONE_STIFFNESS - ratio * with_parent[joint]
        for a in range(3):
            spring = _BONE_STIFFNESS * stretch * (joints_m[joint, a] - joints_m[parent, a])
            right_side[joint, a] += spring
            right_side[parent, a] -= spring + ratio * right_side[joint, a]
    for joint in range(len(JOINTS)):
        for a in range(3):
            pull = with_parent[joint] * joints_m[PARENTS[joint], a] if joint else 0.0
            joints_m[joint, a] = (right_side[joint, a] - pull) / diagonal[joint]
