"""The 15 bones of Patras et al., described so that neither place, heading nor body size matters.

The lower spine has no parent, and is measured against the vertical.
"""

import numpy as np

from voxcap.motion.bones import bone_rotations
from voxcap.motion.joints import JOINT_INDEX, PELVIS
from voxcap.motion.rotations import inverse, to_quaternions, turned, unit

# name: the joint it starts at, the joint it ends at, the part of the torso that carries it, its parent's first joint
_BONES = {
    "lower_spine": ("pelvis", "spine", "pelvis", "pelvis"),
    "upper_spine": ("spine", "neck", "pelvis", "pelvis"),
    "neck": ("neck", "head", "spine", "spine"),
} | {
    f"{side}_{name}": tuple(joint.replace("*", side) for joint in joints)
    for side in ("left", "right")
    for name, joints in {
        "clavicle": ("neck", "*_shoulder", "spine", "spine"),
        "upper_arm": ("*_shoulder", "*_elbow", "spine", "spine"),
        "forearm": ("*_elbow", "*_wrist", "spine", "*_shoulder"),
        "hip": ("pelvis", "*_hip", "pelvis", "pelvis"),
        "thigh": ("*_hip", "*_knee", "pelvis", "pelvis"),
        "shin": ("*_knee", "*_ankle", "pelvis", "*_hip"),
    }.items()
}
BONES: tuple[str, ...] = tuple(_BONES)
STARTS, ENDS, _CARRIERS, _PARENTS = np.array([[JOINT_INDEX[joint] for joint in row] for row in _BONES.values()]).T

# These have no rotation of their own in `bone_rotations`: theirs is the shortest turn from the T-pose.
_SWUNG = {
    "lower_spine": (0, 0, 1),
    "left_clavicle": (1, 0, 0),
    "left_hip": (1, 0, 0),
    "right_clavicle": (-1, 0, 0),
    "right_hip": (-1, 0, 0),
}


def bone_directions(positions_m: np.ndarray) -> np.ndarray:
    """(F, 15, 3) unit vectors in the chest's or hips' axes (x left, y back, z up); NaN for a missing bone."""
    return _directions(positions_m, bone_rotations(positions_m))


def bone_quaternions(positions_m: np.ndarray) -> np.ndarray:
    """(F, 15, 4) rotations relative to each bone's parent, with no jump from q to -q between frames."""
    world_from_bone = bone_rotations(positions_m)
    directions = _directions(positions_m, world_from_bone)
    quaternions = to_quaternions(inverse(world_from_bone[:, _PARENTS]) @ world_from_bone[:, STARTS])
    for name, rest in _SWUNG.items():
        direction = directions[:, BONES.index(name)]
        quaternions[:, BONES.index(name)] = unit(np.column_stack([1 + direction @ rest, np.cross(rest, direction)]))
    quaternions[np.isnan(directions).any(-1)] = np.nan
    jumps = (quaternions[1:] * quaternions[:-1]).sum(-1) < 0
    quaternions[1:][np.cumsum(jumps, axis=0) % 2 == 1] *= -1
    return quaternions


def angles_deg(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between unit vectors, along the last axis."""
    return np.degrees(np.arccos(np.clip((first * second).sum(-1), -1, 1)))


def bone_names(which: np.ndarray) -> str:
    """The bones that a mask picks, for a message."""
    return ", ".join(BONES[index].replace("_", " ") for index in np.flatnonzero(which))


def _directions(positions_m: np.ndarray, world_from_bone: np.ndarray) -> np.ndarray:
    in_world = unit(positions_m[:, ENDS] - positions_m[:, STARTS])
    directions = turned(inverse(world_from_bone[:, _CARRIERS]), in_world)
    # Seen from the hips, the vertical leans back as far as the spine leans forward.
    directions[:, 0] = world_from_bone[:, PELVIS, 2] * (-1, -1, 1)
    return directions
