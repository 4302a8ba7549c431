"""Which point is which joint, in animation rigs and in sensors' skeletons."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.recognition.names import SIDES, NamedPoints
from voxcap.motion.standard_body import known_median

# A rig names a joint after the bone that starts there, and a sensor after the joint. Where a name has both uses, the
# other name for that joint comes first: "LeftShoulder" is the collar bone in a rig that has a "LeftArm".
_LIMB_NAMES = {
    "shoulder": "upperarm uparm uarm arm shldr shldrbend humerus shoulder",
    "elbow": "forearm lowerarm lowarm farm forearmbend radius elbow",
    "wrist": "wrist hand",
    "hand": "handmiddle1 middle01 middle1 mid1 finger2 middleproximal fmiddle01 fingers handindex1 handend hand",
    "hip": "upleg upperleg thigh thighbend femur hip",
    "knee": "lowerleg lowleg shin calf tibia knee leg",
    "ankle": "ankle foot",
    "foot": "toebase toes toe ball toe0 forefoot footindex bigtoe foot",
}
_PELVIS = "pelvis hips hip hipcenter hipcentre spinebase midhip chip root"
_SPINE = (
    "spine spinemid spinenavel spinenaval spinechest torso waist ab abdomen abdomen2 chest chest2 chest3 lowerback "
    "upperback thorax spine1 spine2 spine3 spine01 spine02 spine03 spine001 spine002"
)
_NECK = "neck neck1 neck01 neck2 upperneck lowerneck necklower shouldercenter shouldercentre spineshoulder"
_HEAD_TIP = "headtopend headend headnub headendsite"


def match_joints(points: NamedPoints, is_rig: bool) -> dict[int, int]:
    """The index of the point for each joint that has one."""
    found: dict[int, int | None] = {j.PELVIS: points.index(_PELVIS), j.HEAD: points.index("head")}
    for side in SIDES:
        for joint, names in _LIMB_NAMES.items():
            free = [index for index in points.indices(names, side) if index not in found.values()]
            if is_rig and joint in ("hand", "foot"):
                free += points.indices("footendsite" if joint == "foot" else "handendsite", side)
            found[j.JOINT_INDEX[f"{side}_{joint}"]] = free[0] if free else None

    def between(start: list[int], end: int, share: float) -> np.ndarray:
        at = [
            np.nan * points.positions[:, 0] if (i := found[k]) is None else points.positions[:, i]
            for k in (*start, end)
        ]
        return (1 - share) * np.mean(at[:-1], axis=0) + share * at[-1]

    # Rigs have any number of bones in the back and neck, so these are chosen by where they are.
    base_of_neck = between([j.LEFT_SHOULDER, j.RIGHT_SHOULDER], j.HEAD, 0.4)
    found[j.NECK] = _nearest(points, _NECK, base_of_neck) if is_rig else points.index(_NECK)
    found[j.SPINE] = _nearest(points, _SPINE, between([j.LEFT_HIP, j.RIGHT_HIP], j.NECK, 0.45))
    return {joint: index for joint, index in found.items() if index is not None}


def skull_centre(points: NamedPoints) -> np.ndarray | None:
    """A rig's head bone starts at the base of the skull, unless the rig copies a sensor's skeleton."""
    return None if points.index("shouldercenter") is not None else points.mean("head", _HEAD_TIP)


def ends_its_bone(points: NamedPoints) -> bool:
    """Kinect v1 and v2 give each joint the rotation of the bone that ends there."""
    return points.index("hipcenter spinebase") is not None


def _nearest(points: NamedPoints, names: str, target: np.ndarray) -> int | None:
    def distance(index: int) -> float:
        return known_median(np.linalg.norm(points.positions[:, index] - target, axis=1), np.inf)

    return min(points.indices(names), key=distance, default=None)
