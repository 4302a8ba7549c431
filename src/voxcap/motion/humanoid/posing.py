"""Turn the rig's bones so that they follow a person's joints."""

from collections.abc import Mapping

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.humanoid.rig import CHILD_OF, JOINT_OF, PARENT_OF
from voxcap.motion.rotations import inverse, swung, turned

# Too short to make up for an error in where they start.
_SHORT_BONES = ("LeftHand", "RightHand", "LeftFoot", "RightFoot")
_LEFTWARDS = np.array([1.0, 0, 0])


def pose_rig(
    offsets_m: Mapping[str, np.ndarray], positions_m: np.ndarray, world_from_bone: np.ndarray, *, stretch: bool
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each bone's rotations (F, 3, 3) and translations (F, 3) from its parent, by name; NaN where unknown.

    Each bone takes its joint's rotation, and then swings the least that it must to point at the next joint.

    Args:
        offsets_m: the T-pose, from `rest_offsets`.
        positions_m: (F, 20, 3)
        world_from_bone: (F, 20, 3, 3)
        stretch: start each bone exactly at its joint. Otherwise bones keep their lengths, and each aims from where
            the one before it ends, so that errors of length do not add up.
    """
    hips = swung(world_from_bone[:, j.PELVIS], _LEFTWARDS, positions_m[:, j.LEFT_HIP] - positions_m[:, j.RIGHT_HIP])
    world, starts_m = {"Hips": hips}, {"Hips": positions_m[:, j.PELVIS]}
    rotations, translations_m = dict(world), dict(starts_m)
    for name, parent in PARENT_OF.items():
        if not parent:
            continue
        joint = JOINT_OF.get(name)
        starts_m[name] = starts_m[parent] + world[parent] @ offsets_m[name]
        if stretch and joint is not None:
            starts_m[name] = positions_m[:, joint]
        world[name] = world[parent] if joint is None else world_from_bone[:, joint]
        if name == "Spine":
            world[name] = _half_twisted(hips, world_from_bone[:, j.SPINE])
        if child := CHILD_OF.get(name):
            start_m = positions_m[:, joint] if name in _SHORT_BONES else starts_m[name]
            world[name] = swung(world[name], offsets_m[child], positions_m[:, JOINT_OF[child]] - start_m)
        rotations[name] = inverse(world[parent]) @ world[name]
        translations_m[name] = turned(inverse(world[parent]), starts_m[name] - starts_m[parent])
    return rotations, translations_m


def _half_twisted(hips: np.ndarray, chest: np.ndarray) -> np.ndarray:
    """The lower back shares the twist between hips and chest, so that the waist is not wrung at one joint."""
    chest_left = swung(chest, np.array([0, 0, 1.0]), hips[..., 2])[..., 0]
    return swung(hips, _LEFTWARDS, hips[..., 0] + chest_left)
