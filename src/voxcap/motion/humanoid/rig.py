"""The rig of the BVH files that Voxcap writes. Its names are MotionBuilder's and Mixamo's."""

from voxcap.motion.joints import JOINT_INDEX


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
