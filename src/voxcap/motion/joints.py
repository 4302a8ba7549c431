"""The 20 joints and how they hang together."""

import numpy as np

_LIMB_JOINTS = ("shoulder", "elbow", "wrist", "hand", "hip", "knee", "ankle", "foot")

JOINTS: tuple[str, ...] = (
    *("pelvis", "spine", "neck", "head"),
    *(f"{side}_{joint}" for side in ("left", "right") for joint in _LIMB_JOINTS),
)
JOINT_INDEX = {name: index for index, name in enumerate(JOINTS)}

PELVIS, SPINE, NECK, HEAD = range(4)
LEFT_SHOULDER, LEFT_ELBOW, LEFT_WRIST, LEFT_HAND, LEFT_HIP, LEFT_KNEE, LEFT_ANKLE, LEFT_FOOT = range(4, 12)
RIGHT_SHOULDER, RIGHT_ELBOW, RIGHT_WRIST, RIGHT_HAND, RIGHT_HIP, RIGHT_KNEE, RIGHT_ANKLE, RIGHT_FOOT = range(12, 20)

# A parent always comes before its children.
PARENTS = np.array([-1, 0, 1, 2, 2, 4, 5, 6, 0, 8, 9, 10, 2, 12, 13, 14, 0, 16, 17, 18])
# The same joint on the other side of the body.
MIRRORED = np.array([*range(4), *range(12, 20), *range(4, 12)])

SCORED_JOINTS: tuple[str, ...] = (
    "head",
    *(f"{side}_{joint}" for joint in _LIMB_JOINTS if joint not in ("hand", "foot") for side in ("left", "right")),
)
