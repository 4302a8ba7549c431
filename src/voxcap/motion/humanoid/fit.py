"""Fit the humanoid rig to one person's motion."""

from dataclasses import dataclass

import numpy as np

from voxcap.motion import joints as j
from voxcap.motion.bones import FOOT_PITCH_RAD, REST_DIRECTIONS, bone_rotations
from voxcap.motion.humanoid.gaps import bridged_rotations, whole_body
from voxcap.motion.humanoid.posing import pose_rig
from voxcap.motion.humanoid.rest_pose import ANKLES, flat_foot_pitch_rad, rest_joints, usual_neck_lean_rad
from voxcap.motion.humanoid.rig import rest_offsets
from voxcap.motion.humanoid.steady_twist import steady_twist
from voxcap.motion.rotations import from_euler, inverse, swung, turned, unit
from voxcap.motion.skeleton import Motion
from voxcap.motion.standard_body import body_size, known_median

_WRISTS = (j.LEFT_WRIST, j.RIGHT_WRIST)
_SAME_ROTATION = 0.02  # the most by which a matrix's entries differ: about a degree
_SAME_PITCH_RAD = np.radians(2)


@dataclass(frozen=True, eq=False)
class Humanoid:
    """In metres with Z up. The dictionaries are by bone name.

    Attributes:
        rest_m: the joints (20, 3) in the T-pose, with the pelvis at the origin.
        offsets_m: (3,) from the parent's start, in the T-pose.
        tips_m: (3,) from the start to the end of each bone that ends a chain.
        rotations: (F, 3, 3) from the parent; the identity in the T-pose.
        translations_m: (F, 3) from the parent's start, in its axes. The hips' are in the world.
    """

    rest_m: np.ndarray
    offsets_m: dict[str, np.ndarray]
    tips_m: dict[str, np.ndarray]
    rotations: dict[str, np.ndarray]
    translations_m: dict[str, np.ndarray]


def measured_rotations(motion: Motion) -> np.ndarray | None:
    """Its `world_from_bone`, or None if that only repeats what its positions say."""
    if motion.world_from_bone is None or motion.mesh is not None:
        return motion.world_from_bone
    adds = (np.abs(motion.world_from_bone - bone_rotations(motion.positions_m)) > _SAME_ROTATION).any()
    return motion.world_from_bone if adds else None


def fit_humanoid(
    positions_m: np.ndarray,
    world_from_bone: np.ndarray | None,
    step_s: float,
    *,
    rest_m: np.ndarray | None = None,
    stretch: bool = False,
) -> Humanoid:
    """The rig in every frame, with gaps filled.

    Args:
        positions_m: (F, 20, 3), NaN where missing. They set each bone's direction.
        world_from_bone: (F, 20, 3, 3), NaN where missing. They add the pelvis's tilt, each bone's twist, and the
            turn of the head. With None, those follow from the positions.
        step_s: between frames.
        rest_m: the joints (20, 3) in the T-pose that `world_from_bone` turns from; found from the motion if None.
        stretch: let bones change length, so that each starts exactly at its joint.
    """
    whole_m = whole_body(positions_m)
    bones = np.stack([bridged_rotations(each) for each in bone_rotations(whole_m).swapaxes(0, 1)], 1)
    if world_from_bone is None:
        bones = _from_positions(whole_m, bones, step_s)
    else:
        # The difference is bridged, so that a bone does not jump when its measured rotation drops out.
        differences = (inverse(bones) @ world_from_bone).swapaxes(0, 1)
        bones = bones @ np.stack([bridged_rotations(each) for each in differences], 1)
    if (rest_m is None or world_from_bone is None) and _feet_follow_positions(whole_m, bones):
        feet = [*ANKLES, *(ANKLES + 1)]
        bones[:, feet] = bones[:, feet] @ from_euler("x", np.array([FOOT_PITCH_RAD - flat_foot_pitch_rad(positions_m)]))
    if rest_m is None:
        rest_m = rest_joints(positions_m, whole_m, bones)

    size, offsets_m = body_size(whole_m) or 1.0, rest_offsets(rest_m)
    tips_m = {"Head": np.array([0, 0, 0.11 * size])}
    for side, sign in (("Left", 1), ("Right", -1)):
        tips_m[f"{side}HandMiddle1"] = np.array([sign * 0.09 * size, 0, 0])
        tips_m[f"{side}ToeBase"] = np.array([0, -0.06 * size, 0])
    return Humanoid(rest_m, offsets_m, tips_m, *pose_rig(offsets_m, whole_m, bones, stretch=stretch))


def _from_positions(positions_m: np.ndarray, bones: np.ndarray, step_s: float) -> np.ndarray:
    """`bone_rotations` bettered by what the whole take shows."""
    bones = steady_twist(positions_m, bones, step_s)
    for wrist in _WRISTS:
        hand = swung(bones[:, wrist], REST_DIRECTIONS[wrist], positions_m[:, wrist + 1] - positions_m[:, wrist])
        bones[:, wrist] = bones[:, wrist + 1] = hand
    lean_rad = usual_neck_lean_rad(positions_m, bones[:, j.SPINE])
    bones[:, j.NECK] = bones[:, j.HEAD] = bones[:, j.NECK] @ from_euler("x", np.array([-lean_rad]))
    across_m = positions_m[:, j.LEFT_HIP] - positions_m[:, j.RIGHT_HIP]
    bones[:, j.PELVIS] = swung(bones[:, j.PELVIS], np.array([1.0, 0, 0]), across_m)
    return bones


def _feet_follow_positions(positions_m: np.ndarray, bones: np.ndarray) -> bool:
    """Whether the feet's rotations take every foot to slope alike, as `bone_rotations` does, and miss the sole."""
    balls = unit(turned(inverse(bones[:, ANKLES]), positions_m[:, ANKLES + 1] - positions_m[:, ANKLES]))
    pitch_rad = known_median(np.arcsin(-balls[..., 2].clip(-1, 1)))
    return abs(pitch_rad - FOOT_PITCH_RAD) < _SAME_PITCH_RAD
