"""The rig of the BVH and glTF files that Voxcap writes. Its names are MotionBuilder's and Mixamo's."""

import numpy as np

from voxcap.motion.joints import JOINT_INDEX

# The rig has bones that start where there is no joint.
_LOWER_BACK_SHARE = 0.4  # of the way from the pelvis to the spine joint
_COLLARBONE_SHARE = 0.25  # of the way out to the shoulder


def _sided(bones: list[tuple[str, str | None]], parent: str) -> list[tuple[str, str, str | None]]:
    """A left and a right chain of bones."""
    chains = []
    for side in ("Left", "Right"):
        names = [side + name for name, _ in bones]
        joints = [joint and f"{side.lower()}_{joint}" for _, joint in bones]
        chains += list(zip(names, [parent, *names], joints, strict=False))
    return chains


# Each bone, its parent, and the joint at which it starts, in the order of the file.
_BONES = [
    ("Hips", "", "pelvis"),
    ("Spine", "Hips", None),
    ("Spine1", "Spine", "spine"),
    ("Neck", "Spine1", "neck"),
    ("Head", "Neck", "head"),
    *_sided(
        [("Shoulder", None), ("Arm", "shoulder"), ("ForeArm", "elbow"), ("Hand", "wrist"), ("HandMiddle1", "hand")],
        "Spine1",
    ),
    *_sided([("UpLeg", "hip"), ("Leg", "knee"), ("Foot", "ankle"), ("ToeBase", "foot")], "Hips"),
]

PARENT_OF = {name: parent for name, parent, _ in _BONES}
JOINT_OF = {name: JOINT_INDEX[joint] for name, _, joint in _BONES if joint}
# The bone that each one points at: the first of its children.
CHILD_OF = {parent: name for name, parent, _ in reversed(_BONES) if parent}


def rest_offsets(rest_m: np.ndarray) -> dict[str, np.ndarray]:
    """Where each bone starts from its parent's start, (3,) by name, for the joints (20, 3) of a T-pose."""
    starts_m = {name: rest_m[joint] for name, joint in JOINT_OF.items()}
    starts_m["Spine"] = starts_m["Hips"] + _LOWER_BACK_SHARE * (starts_m["Spine1"] - starts_m["Hips"])
    for side in ("Left", "Right"):
        starts_m[f"{side}Shoulder"] = starts_m[f"{side}Arm"] * [_COLLARBONE_SHARE, 1, 1]
    return {name: starts_m[name] - starts_m[parent or name] for name, parent in PARENT_OF.items()}
