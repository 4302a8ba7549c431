"""A person's T-pose, from their joints as they move."""

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.bones import FOOT_PITCH_RAD, REST_DIRECTIONS
from voxcap.motion.rotations import inverse, turned, unit
from voxcap.motion.standard_body import FROM_PARENT_M, bone_lengths, known_median

ANKLES = np.array([j.LEFT_ANKLE, j.RIGHT_ANKLE])

# In a T-pose the limbs are straight, but the bones to these joints lean as the person's build has them.
_LEANING = (j.NECK, j.HEAD, j.LEFT_HAND, j.RIGHT_HAND, j.LEFT_FOOT, j.RIGHT_FOOT)
_MOST_LEAN_COSINE = np.cos(np.radians(35))  # beyond this it is a posture, or a fault in the rotations
_MOST_NECK_LEAN_RAD = np.radians(25)
_STEEPEST_FOOT_RAD = np.radians(55)
_UPRIGHT_SHIN_COSINE = 0.85


def rest_joints(seen_m: np.ndarray, whole_m: np.ndarray, world_from_bone: np.ndarray) -> np.ndarray:
    """The joints (20, 3) when every rotation is the identity, with the pelvis at the origin.

    Args:
        seen_m: (F, 20, 3), NaN where missing.
        whole_m: the same with its gaps filled.
        world_from_bone: (F, 20, 3, 3) without gaps.
    """
    lengths_m = bone_lengths(seen_m)
    for fallback in (lengths_m[j.MIRRORED], bone_lengths(whole_m), np.linalg.norm(FROM_PARENT_M, axis=1)):
        lengths_m = np.where(lengths_m > 1e-3, lengths_m, fallback)  # importers drop a bone of no length

    def carried(joint: int, carrier: int) -> np.ndarray:
        """Where a joint sits on a bone, made symmetrical with its twin on the other side."""
        own, twin = (
            turned(inverse(world_from_bone[:, bone]), whole_m[:, end] - whole_m[:, bone])
            for end, bone in ((joint, carrier), (j.MIRRORED[joint], j.MIRRORED[carrier]))
        )
        return np.median((own + twin * [-1, 1, 1]) / 2, axis=0)

    rest_m = np.zeros((len(j.JOINTS), 3))
    for joint, parent in enumerate(j.PARENTS[1:], 1):
        if joint in (j.LEFT_HIP, j.RIGHT_HIP):
            rest_m[joint] = carried(joint, j.PELVIS)
        elif joint in (j.LEFT_SHOULDER, j.RIGHT_SHOULDER):
            rest_m[joint] = rest_m[j.SPINE] + carried(joint, j.SPINE)
        else:
            direction = REST_DIRECTIONS[parent]
            if joint in _LEANING and (lean := unit(carried(joint, parent))) @ direction > _MOST_LEAN_COSINE:
                direction = lean
            rest_m[joint] = rest_m[parent] + lengths_m[joint] * direction
    return rest_m


def usual_neck_lean_rad(positions_m: np.ndarray, world_from_chest: np.ndarray) -> float:
    """How far forward of the chest's line the head is mostly carried. There, the face is taken to be level."""
    necks = turned(inverse(world_from_chest), positions_m[:, j.HEAD] - positions_m[:, j.NECK])
    return float(np.clip(known_median(np.arctan2(-necks[:, 1], necks[:, 2]), 0.0), 0.0, _MOST_NECK_LEAN_RAD))


def flat_foot_pitch_rad(positions_m: np.ndarray) -> float:
    """The slope from ankle to ball while the person stands on that foot. There, the sole is taken to be level."""
    knee, ankle, ball = (positions_m[:, ANKLES + step].reshape(-1, 3) for step in (-1, 0, 1))
    standing = unit(knee - ankle)[:, 2] > _UPRIGHT_SHIN_COSINE
    if standing.any():
        standing &= ankle[:, 2] <= np.quantile(ankle[standing, 2], 0.1) + 0.02
    slopes_rad = np.arcsin(-unit(ball - ankle)[standing, 2].clip(-1, 1))
    return float(np.clip(known_median(slopes_rad, FOOT_PITCH_RAD), 0.0, _STEEPEST_FOOT_RAD))
