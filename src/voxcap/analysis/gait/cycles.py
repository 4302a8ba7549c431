"""From a walk to its typical gait cycle: two steps, as 15 joints' rotations."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from voxcap.analysis.clip import RATE_HZ, Clip, sampled_at
from voxcap.errors import VoxcapError
from voxcap.motion.angles.segments import MIN_CONFIDENCE
from voxcap.motion.bones import bone_rotations
from voxcap.motion.joints import (
    JOINT_INDEX,
    JOINTS,
    LEFT_ANKLE,
    LEFT_SHOULDER,
    PARENTS,
    PELVIS,
    RIGHT_ANKLE,
    RIGHT_SHOULDER,
    SPINE,
)
from voxcap.motion.rotations import from_euler, from_quaternions, inverse, to_quaternions, unit
from voxcap.motion.skeleton import Motion

# The head, hands and feet end their chains and have no rotation of their own.
GAIT_JOINTS = tuple(name for name in JOINTS if not name.endswith(("head", "hand", "foot")))
SAMPLES = 24  # a cycle

_JOINTS = np.array([JOINT_INDEX[name] for name in GAIT_JOINTS])
_PARENTS = np.where(np.isin(_JOINTS, (LEFT_SHOULDER, RIGHT_SHOULDER)), SPINE, PARENTS[_JOINTS].clip(0))
# Zero is standing with the arms down. From a T-pose, hanging arms would sit at the Euler angles' singularity.
_ARM_TURNS = [(name.endswith(("shoulder", "elbow", "wrist"))) * (-1 if "left" in name else 1) for name in JOINTS]
_BONE_FROM_STANDING = from_euler("y", np.pi / 2 * np.array(_ARM_TURNS)[:, None])

_SMOOTHING_S = 0.067
_MIN_SWING_M = 0.04  # how much the distance between the feet must rise and fall in a step
_MIN_LEAD_M = 0.08  # how far ahead the leading foot must be
_MIN_CYCLE_S, _MAX_CYCLE_S = 0.4, 4.0


def walk_clip(motion: Motion, source: str) -> Clip:
    """The walk without arm joints that are unsure in most frames: a guessed arm looks like someone else's."""
    arms = np.array([name.endswith(("elbow", "wrist", "hand")) for name in JOINTS])
    guessed = arms & (2 * (motion.confidence < MIN_CONFIDENCE).sum(0) > len(motion))
    return Clip.from_motion(replace(motion, positions_m=np.where(guessed[:, None], np.nan, motion.positions_m)), source)


@dataclass(frozen=True, eq=False)
class Walk:
    """A clip's cycles, averaged. Joints are in the order of `GAIT_JOINTS`, and NaN where missing.

    Attributes:
        quaternions: (SAMPLES, 15, 4) relative to each joint's parent; the pelvis, to the cycle's mean heading.
        euler_rad: (SAMPLES, 15, 3) the same as turns about x (flexion), y and z.
        known: (15,)
    """

    clip: Clip
    cycle_count: int
    quaternions: np.ndarray
    euler_rad: np.ndarray
    known: np.ndarray

    @classmethod
    def from_clip(cls, clip: Clip) -> "Walk":
        positions_m = gaussian_filter1d(clip.evenly_sampled(), _SMOOTHING_S * RATE_HZ, axis=0, mode="nearest")
        hips = bone_rotations(positions_m)[:, PELVIS]
        if np.isnan(positions_m[:, [LEFT_ANKLE, RIGHT_ANKLE]]).any() or np.isnan(hips).all():
            raise VoxcapError(
                f"{clip.source} is missing the trunk or an ankle in most frames, so no gait cycle can be found. "
                "Record the walk with the whole body in view."
            )
        cycles = find_cycles(positions_m[:, LEFT_ANKLE] - positions_m[:, RIGHT_ANKLE], -hips[..., 1])
        if not cycles:
            raise VoxcapError(
                f"{clip.source} has no gait cycle: the feet never take turns to lead. Record at least three whole "
                "steps of walking, with both feet in view."
            )
        each = np.array([_rotations(sampled_at(positions_m, rows)) for rows in cycles])
        quaternions = unit(np.ma.median(np.ma.masked_invalid(each), axis=0).filled(np.nan))
        return cls(clip, len(cycles), quaternions, _euler_rad(quaternions), ~np.isnan(quaternions).any((0, 2)))


def find_cycles(left_from_right_m: np.ndarray, forward: np.ndarray) -> list[np.ndarray]:
    """Each cycle as `SAMPLES` fractional rows, turned round to start with the left foot furthest ahead.

    The distance between the feet peaks once a step, so a cycle runs from one peak to the next but one.
    """
    distances_m = np.linalg.norm(left_from_right_m, axis=1)
    leads_m = (left_from_right_m * forward).sum(1)
    steps: list[int] = []
    for peak in find_peaks(distances_m, prominence=_MIN_SWING_M)[0]:
        if not abs(leads_m[peak]) > _MIN_LEAD_M:
            continue
        if not steps or leads_m[peak] * leads_m[steps[-1]] < 0 or peak - steps[-1] > _MAX_CYCLE_S * RATE_HZ / 2:
            steps.append(peak)
        elif distances_m[peak] > distances_m[steps[-1]]:
            steps[-1] = peak

    def cycle(start: float, end: float, peaks: list[int]) -> list[np.ndarray]:
        alternate = all(leads_m[first] * leads_m[second] < 0 for first, second in pairwise(peaks))
        if not alternate or not _MIN_CYCLE_S <= (end - start) / RATE_HZ <= _MAX_CYCLE_S:
            return []
        left = peaks[0] if leads_m[peaks[0]] > 0 else peaks[1]
        return [start + (left - start + np.arange(SAMPLES) * (end - start) / SAMPLES) % (end - start)]

    cycles = [rows for at in range(len(steps) - 2) for rows in cycle(steps[at], steps[at + 2], steps[at : at + 3])]
    if not cycles:  # two steps make a cycle too, from the feet passing before one to their passing after the other
        passings = find_peaks(-distances_m, prominence=_MIN_SWING_M)[0]
        for first, second in pairwise(steps):
            if len(before := passings[passings < first]) and len(after := passings[passings > second]):
                cycles += cycle(before[-1], after[0], [first, second])
    return cycles


def _rotations(positions_m: np.ndarray) -> np.ndarray:
    world_from_bone = bone_rotations(positions_m) @ _BONE_FROM_STANDING
    parent_from_bone = inverse(world_from_bone[:, _PARENTS]) @ world_from_bone[:, _JOINTS]
    left = np.nansum(world_from_bone[:, PELVIS, :, 0], axis=0)
    parent_from_bone[:, 0] = from_euler("z", -np.arctan2(left[1:2], left[:1])) @ world_from_bone[:, PELVIS]
    return to_quaternions(parent_from_bone)


def _euler_rad(quaternions: np.ndarray) -> np.ndarray:
    m = from_quaternions(quaternions)
    x, z = np.arctan2(-m[..., 1, 2], m[..., 2, 2]), np.arctan2(-m[..., 0, 1], m[..., 0, 0])
    return np.stack([x, np.arcsin(m[..., 0, 2].clip(-1, 1)), z], axis=-1)
