"""The trunk's orientation and the person's size, which feature offsets are turned and scaled to."""

import numpy as np

from voxcap.compiled import kernel
from voxcap.motion import joints as j
from voxcap.motion.joints import PARENTS

# The bone that ends at each joint, and the flesh round it, for a person of size 1 (about 1.7 m tall).
BONE_LENGTHS_M = np.array([0, 0.23, 0.32, 0.15, *[0.19, 0.255, 0.24, 0.1, 0.1, 0.41, 0.41, 0.14] * 2])
BONE_RADII_M = np.array([0.12, 0.12, 0.12, 0.09, *[0.06, 0.05, 0.04, 0.035, 0.09, 0.075, 0.05, 0.04] * 2])
HEIGHT_AT_SIZE_ONE_M = 1.7
MIN_SIZE, MAX_SIZE = 0.5, 1.3
HALF_TURN = np.diag([-1.0, -1.0, 1.0])  # back to front

_LONG_BONES = np.array([j.SPINE, j.NECK, j.HEAD, j.LEFT_KNEE, j.LEFT_ANKLE, j.RIGHT_KNEE, j.RIGHT_ANKLE])


@kernel
def trunk_rotation(joints_m: np.ndarray) -> np.ndarray:
    """`world_from_trunk`, whose columns point left, back and up. NaN if the hips and shoulders do not span a plane."""
    rotation = np.empty((3, 3))
    left, back, up = rotation[:, 0], rotation[:, 1], rotation[:, 2]
    for a in range(3):
        ls, rs = joints_m[j.LEFT_SHOULDER, a], joints_m[j.RIGHT_SHOULDER, a]
        lh, rh = joints_m[j.LEFT_HIP, a], joints_m[j.RIGHT_HIP, a]
        up[a], left[a] = ls + rs - lh - rh, ls - rs + lh - rh
    for a in range(3):
        back[a] = up[(a + 1) % 3] * left[(a + 2) % 3] - up[(a + 2) % 3] * left[(a + 1) % 3]
    for a in range(3):
        left[a] = back[(a + 1) % 3] * up[(a + 2) % 3] - back[(a + 2) % 3] * up[(a + 1) % 3]
    for column in (left, back, up):
        length = np.sqrt(column[0] ** 2 + column[1] ** 2 + column[2] ** 2)
        for a in range(3):
            column[a] /= length
    return rotation


def bone_lengths(joints_m: np.ndarray) -> np.ndarray:
    """(..., 20) the distance from each joint to its parent; 0 for the pelvis."""
    return np.linalg.norm(joints_m - joints_m[..., PARENTS.clip(0), :], axis=-1)


def body_size(lengths_m: np.ndarray) -> float:
    """From the back, neck and legs, which are the best measured."""
    size = lengths_m[_LONG_BONES].sum() / BONE_LENGTHS_M[_LONG_BONES].sum()
    return float(min(max(size, MIN_SIZE), MAX_SIZE)) if np.isfinite(size) else 1.0
