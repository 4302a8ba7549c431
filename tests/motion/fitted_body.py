"""A motion as a tracker gives it: a mesh, and a measured rotation for every bone."""

import numpy as np
from scipy.spatial.transform import Rotation

from voxcap.body import armature as arm
from voxcap.body.shape import random_body
from voxcap.motion.skeleton import Motion


def fitted(count=12, seed=0, person=0):
    """The motion, and the true surface (F, V, 3). Every bone sways about all three axes, the spine's included."""
    rng = np.random.default_rng(seed)
    figure, times_s = random_body(rng), np.arange(count) / 30
    reach_rad = np.full((len(arm.BONES), 1), 0.5)
    reach_rad[[arm.LUMBAR, arm.THORAX, arm.CHEST, arm.NECK, *arm.both_sides(arm.CLAVICLE)]] = 0.12
    swings = reach_rad * np.sin(12 * times_s[:, None, None] + rng.uniform(0, 7, (len(arm.BONES), 3)))
    swings[:, arm.PELVIS, 2] += 2
    poses = Rotation.from_rotvec(swings.reshape(-1, 3)).as_matrix().reshape(count, -1, 3, 3)
    vertices_m, joints_m = map(np.array, zip(*map(figure.posed, poses), strict=True))
    shifts_m = np.c_[times_s + person, np.ones(count), -vertices_m[..., 2].min(1)][:, None]
    motion = Motion(
        person=person,
        frames=np.arange(count),
        times_s=1 + times_s,
        positions_m=joints_m + shifts_m,
        confidence=np.ones((count, 20)),
        world_from_bone=arm.world_rotations(poses)[:, arm.JOINT_BONES],
        mesh=figure.skinned_mesh,
    )
    return motion, vertices_m + shifts_m


def degrees_between(first, second):
    """For rotations (..., 3, 3)."""
    turns = np.swapaxes(first, -1, -2) @ second
    return np.degrees(Rotation.from_matrix(turns.reshape(-1, 3, 3)).magnitude()).reshape(turns.shape[:-2])
