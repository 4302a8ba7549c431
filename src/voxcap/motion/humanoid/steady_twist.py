"""Carry a limb's twist through the moments when it is straight, which one frame alone cannot do."""

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.motion.bones import REST_DIRECTIONS, bone_rotations
from voxcap.motion.joints import LEFT_HIP, LEFT_SHOULDER, RIGHT_HIP, RIGHT_SHOULDER
from voxcap.motion.rotations import inverse
from voxcap.motion.timeline import bridged

_BENT_COSINE = np.cos(np.radians(41))  # from here on `bone_rotations` follows the elbow or knee fully
_MEMORY_S = 1.5  # after which a straight limb has mostly gone back to its resting twist


def steady_twist(positions_m: np.ndarray, world_from_bone: np.ndarray, step_s: float) -> np.ndarray:
    """Evenly spaced `bone_rotations` without gaps, with straight limbs turned about their length.

    The lower bones turn with the upper one, and still have to be aimed at their joints again.
    """
    roots = np.array([LEFT_SHOULDER, RIGHT_SHOULDER, LEFT_HIP, RIGHT_HIP])
    upper_only_m = positions_m.copy()
    upper_only_m[:, roots + 2] = np.nan
    resting, result, frames = bone_rotations(upper_only_m), world_from_bone.copy(), np.arange(len(positions_m))
    for root in roots:
        rest = REST_DIRECTIONS[root]
        upper, lower = world_from_bone[:, root] @ rest, world_from_bone[:, root + 1] @ rest
        known = np.isfinite(resting[:, root]).all((1, 2))
        bent = np.flatnonzero(known & ((upper * lower).sum(1) < _BENT_COSINE))
        if not len(bent):
            continue
        twist_rad, held_rad = np.zeros(len(frames)), np.full((len(frames), 1), np.nan)
        twist_rad[known] = Rotation.from_matrix((inverse(resting[:, root]) @ result[:, root])[known]).as_rotvec() @ rest
        held_rad[bent, 0] = twist_rad[bent]
        after = np.searchsorted(bent, frames).clip(0, len(bent) - 1)
        away_s = step_s * np.minimum(np.abs(bent[after] - frames), np.abs(bent[(after - 1).clip(0)] - frames))
        change_rad = (bridged(held_rad)[:, 0] - twist_rad) * np.exp(-((away_s / _MEMORY_S) ** 2))
        turn = Rotation.from_rotvec(upper * change_rad[:, None]).as_matrix()[:, None]
        turning = slice(root, root + (2 if root in (LEFT_HIP, RIGHT_HIP) else 3))  # a foot shows its own heading
        result[:, turning] = turn @ result[:, turning]
    return result
