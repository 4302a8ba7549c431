"""Fit the humanoid rig, with fixed bone lengths, to one person's joints."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.motion import joints as j
from voxcap.motion.bones import FOOT_PITCH_RAD, REST_DIRECTIONS, bone_rotations
from voxcap.motion.humanoid.gaps import bridged_rotations, whole_body
from voxcap.motion.humanoid.rig import JOINT_OF, PARENT_OF
from voxcap.motion.humanoid.steady_twist import steady_twist
from voxcap.motion.rotations import from_euler, inverse, turned, unit
from voxcap.motion.standard_body import FROM_PARENT_M, body_size, bone_lengths, known_median

_HANDS = np.array([j.LEFT_HAND, j.RIGHT_HAND])
_SIDES = (("Left", 1.0), ("Right", -1.0))
# Bones that aim at the next joint from where the rig has them start, so that errors of length do not add up.
_AIMS_AT = {"Spine": "Spine1", "Spine1": "Neck", "Neck": "Head"} | {
    side + bone: side + child
    for side, _ in _SIDES
    for bone, child in (("Shoulder", "Arm"), ("Arm", "ForeArm"), ("ForeArm", "Hand"), ("UpLeg", "Leg"), ("Leg", "Foot"))
}


@dataclass(frozen=True, eq=False)
class Humanoid:
    """In metres with Z up, by bone name. The offsets make a T-pose; rotations (F, 3, 3) are from the parent."""

    offsets_m: dict[str, np.ndarray]
    tips_m: dict[str, np.ndarray]
    root_m: np.ndarray
    rotations: dict[str, np.ndarray]


def fit_humanoid(positions_m: np.ndarray, world_from_bone: np.ndarray | None, step_s: float) -> Humanoid:
    """Positions set every bone's direction. `world_from_bone` adds the twist, and the turn of the head and hands."""
    whole_m = whole_body(positions_m)
    bones = np.stack([bridged_rotations(each) for each in bone_rotations(whole_m).swapaxes(0, 1)], 1)
    hips = _swung(bones[:, j.PELVIS], np.array([1.0, 0, 0]), whole_m[:, j.LEFT_HIP] - whole_m[:, j.RIGHT_HIP])
    offsets_m, pitch_rad = _rest_pose(positions_m, whole_m, hips, bones[:, j.SPINE])
    if world_from_bone is None:
        bones = _with_measured(bones, steady_twist(whole_m, bones, step_s))
        bones[:, _HANDS] = bones[:, _HANDS - 1]
    else:
        bones = _with_measured(bones, world_from_bone)

    world, starts_m = {"Hips": hips}, {"Hips": whole_m[:, j.PELVIS]}
    for name, parent in PARENT_OF.items():
        if not parent:
            continue
        starts_m[name] = starts_m[parent] + turned(world[parent], offsets_m[name])
        world[name] = bones[:, JOINT_OF[name]] if name in JOINT_OF else world[parent]
        if name.endswith(("Foot", "ToeBase")):
            world[name] = world[name] @ from_euler("x", np.array([FOOT_PITCH_RAD - pitch_rad]))
        if child := _AIMS_AT.get(name):
            world[name] = _swung(world[name], offsets_m[child], whole_m[:, JOINT_OF[child]] - starts_m[name])

    size = body_size(whole_m) or 1.0
    tips_m = {"Head": np.array([0, 0, 0.11 * size])}
    for side, sign in _SIDES:
        tips_m[f"{side}HandMiddle1"] = np.array([sign * 0.09 * size, 0, 0])
        tips_m[f"{side}ToeBase"] = np.array([0, -0.06 * size, 0])
    local = {name: inverse(world[parent]) @ world[name] if parent else hips for name, parent in PARENT_OF.items()}
    return Humanoid(offsets_m, tips_m, starts_m["Hips"], local)


def _swung(rotations: np.ndarray, rest: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """Turned by the shortest way until `rest` points along `towards`; unchanged where that has no direction."""
    start, end = unit(rotations @ rest), unit(towards)
    axis = np.cross(start, end)
    angle = np.arctan2(np.linalg.norm(axis, axis=1), (start * end).sum(1))
    return Rotation.from_rotvec(np.nan_to_num(unit(axis) * angle[:, None])).as_matrix() @ rotations


def _with_measured(bones: np.ndarray, measured: np.ndarray) -> np.ndarray:
    result = bones.copy()
    for joint in range(j.NECK, len(j.JOINTS)):
        # The difference is bridged, so that a bone does not jump when its measured rotation drops out.
        result[:, joint] = bones[:, joint] @ bridged_rotations(inverse(bones[:, joint]) @ measured[:, joint])
        if joint in j.PARENTS:
            rest = REST_DIRECTIONS[joint]
            result[:, joint] = _swung(result[:, joint], rest, bones[:, joint] @ rest)
    return result


def _rest_pose(
    seen_m: np.ndarray, whole_m: np.ndarray, hips: np.ndarray, chest: np.ndarray
) -> tuple[dict[str, np.ndarray], float]:
    lengths_m = bone_lengths(seen_m)
    for fallback in (lengths_m[j.MIRRORED], bone_lengths(whole_m), np.linalg.norm(FROM_PARENT_M, axis=1)):
        lengths_m = np.where(lengths_m > 1e-3, lengths_m, fallback)  # importers drop a bone of no length
    offsets_m = {name: lengths_m[joint] * REST_DIRECTIONS[j.PARENTS[joint]] for name, joint in JOINT_OF.items()}
    offsets_m["Spine"], offsets_m["Spine1"] = 0.3 * offsets_m["Spine1"], 0.7 * offsets_m["Spine1"]

    def left_one(left: int, origin: int, world_from_part: np.ndarray) -> np.ndarray:
        """Where a left joint sits on a part of the torso, made symmetrical with its right one."""
        both = turned(inverse(world_from_part)[:, None], whole_m[:, [left, j.MIRRORED[left]]] - whole_m[:, [origin]])
        return np.median((both[:, 0] + both[:, 1] * [-1, 1, 1]) / 2, axis=0)

    hip_m, shoulder_m = left_one(j.LEFT_HIP, j.PELVIS, hips), left_one(j.LEFT_SHOULDER, j.SPINE, chest)
    pitch_rad = _flat_foot_pitch(seen_m)
    for side, sign in _SIDES:
        offsets_m[f"{side}UpLeg"] = hip_m * [sign, 1, 1]
        offsets_m[f"{side}Shoulder"] = shoulder_m * [0.25 * sign, 1, 1]
        offsets_m[f"{side}Arm"] = shoulder_m * [0.75 * sign, 0, 0]
        foot_m = lengths_m[JOINT_OF[f"{side}ToeBase"]]
        offsets_m[f"{side}ToeBase"] = foot_m * np.array([0, -np.cos(pitch_rad), -np.sin(pitch_rad)])
    return offsets_m, pitch_rad


def _flat_foot_pitch(positions_m: np.ndarray) -> float:
    """The slope from ankle to ball while the person stands on that foot, so that the T-pose has level soles."""
    ankles = np.array([j.LEFT_ANKLE, j.RIGHT_ANKLE])
    knee, ankle, ball = (positions_m[:, ankles + step].reshape(-1, 3) for step in (-1, 0, 1))
    standing = unit(knee - ankle)[:, 2] > 0.85
    if standing.any():
        standing &= ankle[:, 2] <= np.quantile(ankle[standing, 2], 0.1) + 0.02
    slopes_rad = np.arcsin(-unit(ball - ankle)[standing, 2].clip(-1, 1))
    return float(np.clip(known_median(slopes_rad, FOOT_PITCH_RAD), 0.0, np.radians(55)))
