"""Which point is which joint, in animation rigs and in sensors' skeletons."""

from itertools import product

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.recognition.names import SIDES, NamedPoints
from voxcap.motion.standard_body import known_median, some_frames

# A rig names a joint after the bone that starts there, and a sensor after the joint. Where a name has both uses, the
# other name for that joint comes first: "LeftShoulder" is the collar bone in a rig that has a "LeftArm".
LIMB_NAMES = {
    "shoulder": "upperarm upperarm01 uparm uarm arm shldr shldrbend humerus shoulder",
    "elbow": "forearm lowerarm lowerarm01 lowarm loarm farm larm forearmbend radius elbow",
    "wrist": "wrist hand",
    "hand": (
        "handmiddle1 middle01 middle1 mid1 finger2 finger31 middleproximal fmiddle01 fingers handindex1 handend hand"
    ),
    "hip": "upleg upperleg upperleg01 thigh thighbend femur leg hip",
    "knee": "lowerleg lowerleg01 lowleg loleg shin shank calf tibia knee leg",
    "ankle": "ankle foot",
    "foot": "toebase toes toe ball toe0 toe31 toe11 forefoot footindex bigtoe foot",
}
PELVIS_NAMES = "pelvis hips hip hipcenter hipcentre spinebase midhip chip root"
_SPINE = (
    "spine spinemid spinenavel spinenaval spinechest torso waist ab abdomen abdomen2 chest chest2 chest3 lowerback "
    "upperback thorax spine1 spine2 spine3 spine01 spine02 spine03 spine04 spine05 spine001 spine002 spine003"
)
# Rigify counts its spine's bones on through the neck (004 and 005) to the head (006).
_NECK = (
    "neck neck1 neck01 neck2 upperneck lowerneck necklower shouldercenter shouldercentre spineshoulder "
    "spine004 spine005"
)
_HEAD = "head spine006"
_HEAD_TIP = "headtopend headend headnub headendsite spine006endsite"
_UPPER_OVER_LOWER = (0.4, 2.5)  # thigh over shank, or upper arm over forearm, in any rig of a person
_MIN_APART = 0.1  # of the thigh or upper arm: hips or shoulders that are closer together are helper bones
_NECK_REGION = 0.2  # of the trunk's length: a "torso" that starts this near the neck, as Theia3D's does, is no spine


def match_joints(points: NamedPoints, is_rig: bool) -> dict[int, int]:
    """The index of the point for each joint that has one."""
    found: dict[int, int | None] = {j.PELVIS: points.index(PELVIS_NAMES), j.HEAD: points.index(_HEAD)}
    options: dict[int, list[int]] = {}
    for side in SIDES:
        options |= {j.JOINT_INDEX[f"{side}_{name}"]: points.indices(names, side) for name, names in LIMB_NAMES.items()}
        for joint, tip in (("hand", "handendsite"), ("foot", "footendsite")) if is_rig else ():
            options[j.JOINT_INDEX[f"{side}_{joint}"]] += points.indices(tip, side)
    for root in (j.LEFT_SHOULDER, j.LEFT_HIP, j.RIGHT_SHOULDER, j.RIGHT_HIP):
        found |= _limb(points, root, options)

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
    if (spine := found[j.SPINE]) is not None:
        neck = between([j.LEFT_SHOULDER, j.RIGHT_SHOULDER], j.HEAD, 0.2)
        trunk = _distance(neck, between([j.LEFT_HIP], j.RIGHT_HIP, 0.5))
        if _distance(neck, points.positions[:, spine]) < _NECK_REGION * trunk:
            found[j.SPINE] = None
    return {joint: index for joint, index in found.items() if index is not None}


def skull_centre(points: NamedPoints) -> np.ndarray | None:
    """A rig's head bone starts at the base of the skull, unless the rig copies a sensor's skeleton."""
    return None if points.index("shouldercenter") is not None else points.mean(_HEAD, _HEAD_TIP)


def ends_its_bone(points: NamedPoints) -> bool:
    """Kinect v1 and v2 give each joint the rotation of the bone that ends there."""
    return points.index("hipcenter spinebase") is not None


def _limb(points: NamedPoints, root: int, options: dict[int, list[int]]) -> dict[int, int | None]:
    """The best-named points that have a limb's proportions, which a helper bone at the pelvis or chest does not."""
    sample = some_frames(points.positions, 100)

    def is_limb(start: int, middle: int, end: int) -> bool:
        upper, lower = _distance(sample[:, start], sample[:, middle]), _distance(sample[:, middle], sample[:, end])
        if any(_distance(sample[:, start], sample[:, k]) < _MIN_APART * upper for k in options[j.MIRRORED[root]]):
            return False
        return _UPPER_OVER_LOWER[0] * lower < upper < _UPPER_OVER_LOWER[1] * lower

    chosen: list[int | None] = []
    chosen += next((each for each in product(*(options[root + step] for step in range(3))) if is_limb(*each)), ())
    for joint in range(root + len(chosen), root + 4):
        # A name that two joints share, such as "leg", is the lower one's unless that has another.
        taken = [*chosen, *(options[joint + 1][:1] if joint == root else [])]
        chosen.append(next((index for index in options[joint] if index not in taken), None))
    return dict(enumerate(chosen, root))


def _distance(one: np.ndarray, other: np.ndarray, default: float = np.nan) -> float:
    return known_median(np.linalg.norm(one - other, axis=1), default)


def _nearest(points: NamedPoints, names: str, target: np.ndarray) -> int | None:
    return min(points.indices(names), key=lambda k: _distance(points.positions[:, k], target, np.inf), default=None)
