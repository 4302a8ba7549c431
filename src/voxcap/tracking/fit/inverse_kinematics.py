"""Poses that reach given joint positions, with no depth."""

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.joint_limits import HIGHEST_RAD, LOWEST_RAD
from voxcap.body.kinematics import BONE_COUNT, Pose, angles_of
from voxcap.body.personal import PersonalBody, PosedBody
from voxcap.motion import joints as j
from voxcap.motion.bones import bone_rotations
from voxcap.tracking.fit.solver import improved
from voxcap.tracking.fit.terms.motion import MotionPrior
from voxcap.tracking.fit.terms.pose_prior import PosePrior
from voxcap.tracking.fit.terms.targets import Targets

_RIGID = 1e8  # a stiffness


def pose_through(body: PersonalBody, targets: Targets) -> Pose:
    """A pose near these joints, from nothing. None of them may be missing."""
    world = _rotations(targets.joints_m)
    angles_rad = angles_of(arm.local_rotations(world))
    angles_rad[arm.LUMBAR : arm.CHEST + 1] = angles_rad[arm.THORAX] / 3
    angles_rad[arm.NECK : arm.HEAD + 1] = 0
    pose = Pose(targets.joints_m[j.PELVIS].copy(), world[arm.PELVIS], angles_rad.clip(LOWEST_RAD, HIGHEST_RAD))
    for _ in range(5):  # the usual angles settle what the targets leave open
        pose = improved(pose, body.bones(pose), [targets, PosePrior()])
    return pose


def limbs_through(body: PersonalBody, posed: PosedBody, bones: list[int], targets: Targets) -> Pose:
    """The same pose, with these bones alone turned afresh to reach the targets."""
    world, pose = posed.bones.world_from_bone.copy(), posed.pose
    world[bones] = _rotations(targets.joints_m)[bones]
    angles_rad, stiffness = pose.angles_rad.copy(), np.full((BONE_COUNT + 1, 3), _RIGID)
    angles_rad[bones], stiffness[bones] = angles_of(arm.local_rotations(world)).clip(LOWEST_RAD, HIGHEST_RAD)[bones], 0
    pose = pose._replace(angles_rad=angles_rad)
    for _ in range(3):
        pose = improved(pose, body.bones(pose), [targets, PosePrior(), MotionPrior(pose, stiffness.ravel())])
    return pose


def _rotations(joints_m: np.ndarray) -> np.ndarray:
    """(22, 3, 3) from positions alone. Proposed hands are too rough to turn a wrist by."""
    world = np.nan_to_num(bone_rotations(joints_m[None])[0])[arm.BONE_JOINTS]
    world[arm.both_sides(arm.HAND, arm.FINGERS)] = world[arm.both_sides(arm.FOREARM, arm.FOREARM)]
    world[~world.any(axis=(1, 2))] = np.eye(3)
    return world
