"""A sensor's or a rig's bone rotations, brought into Voxcap's convention."""

from itertools import permutations, product

import numpy as np

from voxcap.motion.bones import REST_DIRECTIONS, bone_rotations
from voxcap.motion.humanoid.gaps import bridged_rotations
from voxcap.motion.joints import PARENTS
from voxcap.motion.rotations import inverse

_SIGNED = [np.diag(signs)[list(order)] for order in permutations(range(3)) for signs in product((1.0, -1.0), repeat=3)]
_QUARTER_TURNS = np.array([matrix for matrix in _SIGNED if np.linalg.det(matrix) > 0])
_SNAP_TRACE = 1 + 2 * np.cos(np.radians(40))


def in_own_convention(positions_m: np.ndarray, measured: np.ndarray, *, square_axes: bool) -> np.ndarray:
    """`world_from_bone` (F, 20, 3, 3) from rotations in any convention; NaN stands for one that was not measured.

    Every maker lays a bone's axes differently, so each bone's are found as the one constant turn that best matches
    the positions. A sensor's axes are square to the T-pose (`square_axes`), so the nearest such turn is taken, and
    a twist that lasts the whole file survives. A bone whose rotations do not follow its joints keeps to the joints.
    """
    result = bone_rotations(positions_m)
    for joint in range(result.shape[1]):
        differences = inverse(measured[:, joint]) @ result[:, joint]
        known = np.isfinite(differences).all((1, 2))
        if not known.any():
            continue
        mean, rest = differences[known].mean(0), REST_DIRECTIONS[joint]
        if joint in PARENTS and np.linalg.norm(mean @ rest) < 0.9:
            continue
        left, _, right = np.linalg.svd(mean)
        sensor_from_bone = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
        traces = (_QUARTER_TURNS * sensor_from_bone).sum((1, 2))
        if square_axes and np.abs(rest).max() == 1 and traces.max() > _SNAP_TRACE:
            sensor_from_bone = _QUARTER_TURNS[traces.argmax()]
        # Kept as a difference, so that it can be bridged where the sensor gave no rotation.
        extra = inverse(result[:, joint]) @ measured[:, joint] @ sensor_from_bone
        result[:, joint] = result[:, joint] @ bridged_rotations(extra)
    return result
