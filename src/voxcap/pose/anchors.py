"""A skeleton as a string of balls: its claim on the next frame's foreground."""

import numpy as np

from voxcap.motion.joints import JOINTS, PARENTS
from voxcap.pose.body_frame import BONE_RADII_M

_STEPS = (0.3, 0.65, 1.0)
_BLENDS = np.vstack([t * np.eye(len(JOINTS))[1:] + (1 - t) * np.eye(len(JOINTS))[PARENTS[1:]] for t in _STEPS])
_RADII_M = np.tile(BONE_RADII_M[1:], len(_STEPS))


def anchor_balls(joints_m: np.ndarray) -> np.ndarray:
    """(M, 4): x, y, z and radius in metres, along the bones whose ends are known."""
    known = _BLENDS @ np.isnan(joints_m[:, 0]) == 0
    return np.column_stack([_BLENDS @ np.nan_to_num(joints_m), _RADII_M])[known]
