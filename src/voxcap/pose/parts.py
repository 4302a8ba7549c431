"""Body parts: one round each joint, and intermediate ones that keep those small."""

import numpy as np

from voxcap.motion.joints import JOINT_INDEX, JOINTS, PARENTS

# Each intermediate part, and the two joints that its voxels vote for.
_BETWEEN = {
    f"{side}_{part}": tuple(joint.replace("*", side) for joint in joints)
    for side in ("left", "right")
    for part, joints in {
        "upper_arm": ("*_elbow", "*_shoulder"),
        "forearm": ("*_wrist", "*_elbow"),
        "thigh": ("*_knee", "*_hip"),
        "shin": ("*_ankle", "*_knee"),
        "chest": ("*_shoulder", "neck"),
        "waist": ("*_hip", "spine"),
    }.items()
}
# A joint's own part votes for it and for a neighbour: its parent, unless a child is nearer.
_NEARER = {"pelvis": "spine", "spine": "neck", "neck": "head"} | {
    f"{side}_{joint}": f"{side}_{child}"
    for side in ("left", "right")
    for joint, child in (("wrist", "hand"), ("ankle", "foot"))
}

PARTS: tuple[str, ...] = (*JOINTS, *_BETWEEN, "other")
PART_INDEX = {name: index for index, name in enumerate(PARTS)}
OTHER = PART_INDEX["other"]  # furniture, or space that no sensor could clear

PART_JOINTS = np.array(
    [(index, JOINT_INDEX.get(_NEARER.get(name, ""), PARENTS[index])) for index, name in enumerate(JOINTS)]
    + [[JOINT_INDEX[joint] for joint in joints] for joints in _BETWEEN.values()]
    + [(0, 0)]
)
