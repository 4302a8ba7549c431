"""The parts of a body that can be wrong by themselves, and how one is moved without the rest."""

from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import Pose
from voxcap.body.personal import PosedBody
from voxcap.motion import joints as j
from voxcap.motion.rotations import unit
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.inverse_kinematics import limbs_through
from voxcap.tracking.fit.pose_fit import fit_pose
from voxcap.tracking.fit.terms.targets import Targets

PROPOSAL_SPREAD_M = 0.02
# A fit that starts this near another ends where that did. A limb can be stuck nearer, with its hinge turned wrongly.
SAME_PLACE_M = 0.09
SAME_LIMB_M = 0.055
PART_STEPS_M = (0.08, 0.05, 0.042, 0.028)  # as `FROM_AFAR`, for a body of which one part has been moved
TRUNK = [j.PELVIS, j.NECK, j.HEAD, j.LEFT_SHOULDER, j.RIGHT_SHOULDER, j.LEFT_HIP, j.RIGHT_HIP]
_SAME_TURN_RAD = np.radians(12)
# Of the neck and the head, each: straight, turned to either side, bowed, and thrown back.
_HEAD_TURNS_RAD = np.radians([(0, 0, 0), (0, 0, 28), (0, 0, -28), (25, 0, 0), (-35, 0, 0)])


class Part(NamedTuple):
    """A limb's joints beyond the shoulder or hip, or the head's; and its bones."""

    joints: list[int]
    bones: list[int]


def _limb(root_joint: int, first_bone: int, last_bone: int, side: int) -> Part:
    return Part([root_joint + step for step in (1, 2, 3)], list(range(first_bone + side, last_bone + side + 1)))


ARMS = (
    _limb(j.LEFT_SHOULDER, arm.UPPER_ARM, arm.FINGERS, arm.LEFT),
    _limb(j.RIGHT_SHOULDER, arm.UPPER_ARM, arm.FINGERS, arm.RIGHT),
)
LEGS = (_limb(j.LEFT_HIP, arm.THIGH, arm.FOOT, arm.LEFT), _limb(j.RIGHT_HIP, arm.THIGH, arm.FOOT, arm.RIGHT))
HEAD = Part([j.HEAD], [arm.NECK, arm.HEAD])
PARTS = (*ARMS, *LEGS, HEAD)


def same_place(first_m: np.ndarray, second_m: np.ndarray, within_m: float = SAME_PLACE_M) -> bool:
    """Whether each of the points (N, 3) is this near to its counterpart."""
    return bool((((first_m - second_m) ** 2).sum(axis=1) < within_m**2).all())


def differing_parts(first: PosedBody, second: PosedBody) -> list[Part]:
    """The limbs that lie elsewhere, and the head if it is turned otherwise."""
    first_m = first.bones.joints_m
    second_m = second.bones.joints_m
    parts = [
        limb for limb in (*ARMS, *LEGS) if not same_place(first_m[limb.joints], second_m[limb.joints], SAME_LIMB_M)
    ]
    trace = (first.bones.world_from_bone[arm.HEAD] * second.bones.world_from_bone[arm.HEAD]).sum()
    return parts if trace > 1 + 2 * np.cos(_SAME_TURN_RAD) else [*parts, HEAD]


def refitted(fit: Fit, pose: Pose, steps_m: tuple[float, ...] = PART_STEPS_M) -> Fit:
    """The same body fitted to the same evidence, starting from another pose."""
    return fit_pose(fit.posed.body, pose, fit.evidence, steps_m, velocities_m_s=fit.velocities_m_s)


def limbs_at(fit: Fit, limbs: tuple[Part, ...], joints_m: np.ndarray) -> Pose:
    """The fit's pose, with these limbs alone moved to their places in `joints_m` (20, 3)."""
    moved = [joint for limb in limbs for joint in limb.joints]
    bones = [bone for limb in limbs for bone in limb.bones]
    goals_m = fit.joints_m.copy()
    goals_m[moved] = joints_m[moved]
    targets = Targets(goals_m, np.full(len(goals_m), PROPOSAL_SPREAD_M**-2))
    return limbs_through(fit.posed.body, fit.posed, bones, targets)


def with_part_of(fit: Fit, part: Part, other: Pose) -> Fit:
    """The fit started again, with one part's angles taken from another pose."""
    angles_rad = fit.posed.pose.angles_rad.copy()
    angles_rad[part.bones] = other.angles_rad[part.bones]
    return refitted(fit, fit.posed.pose._replace(angles_rad=angles_rad), PART_STEPS_M[1:])


def head_turns(fit: Fit) -> list[Pose]:
    """The fit's pose with several other turns of the head, which is nearly round and so can settle on any."""
    pose = fit.posed.pose
    poses = []
    for turn_rad in _HEAD_TURNS_RAD:
        angles_rad = pose.angles_rad.copy()
        angles_rad[HEAD.bones] = turn_rad
        if abs(angles_rad - pose.angles_rad).max() > _SAME_TURN_RAD:
            poses.append(pose._replace(angles_rad=angles_rad))
    return poses


def mirrored(joints_m: np.ndarray, limb: Part, other: Part) -> np.ndarray:
    """A copy of the joints (20, 3) in which `limb` is the mirror image of the other, as when sitting or carrying."""
    root_m = joints_m[limb.joints[0] - 1]
    other_root_m = joints_m[other.joints[0] - 1]
    across = unit(root_m - other_root_m)
    offsets_m = joints_m[other.joints] - other_root_m
    joints_m = joints_m.copy()
    joints_m[limb.joints] = root_m + offsets_m - 2 * np.outer(offsets_m @ across, across)
    return joints_m
