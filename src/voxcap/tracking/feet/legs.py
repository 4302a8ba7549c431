"""The least change of the legs and of the pelvis's place that brings the feet to their goals."""

from math import radians

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.kinematics import POSE_VALUES, Bones, Pose, turn_between, turned
from voxcap.body.personal import PersonalBody
from voxcap.compiled import kernel

FEET = np.array(arm.both_sides(arm.FOOT))
BALLS = np.array([arm.LEFT_BALL, arm.RIGHT_BALL])
# How freely each angle gives, about x, y and z. A nearly straight knee would have to bend a long way to lift a foot a
# little, and a clinic reads its angle, so the pelvis gives first.
_SPREADS_DEG = {arm.THIGH: (2.0, 1.0, 1.0), arm.SHIN: (0.6, 0.0, 0.5), arm.FOOT: (2.0, 1.0, 1.0)}
_PELVIS_SPREADS_M = (0.001, 0.001, 0.002)
_OBLIQUITY_SPREAD_DEG = 0.7  # one hip rises as the other drops, under a trunk that stays as it is
_OBLIQUITY = 1  # its place in a step, where that of a pose has a turn of the pelvis


def _variances() -> np.ndarray:
    spreads = np.zeros(POSE_VALUES)
    for bone, degrees in _SPREADS_DEG.items():
        spreads.reshape(-1, 3)[arm.both_sides(bone)] = [radians(each) for each in degrees]
    spreads[-3:] = _PELVIS_SPREADS_M
    spreads[_OBLIQUITY] = radians(_OBLIQUITY_SPREAD_DEG)
    return spreads**2


_VARIANCES = _variances()


def with_feet_at(
    body: PersonalBody,
    pose: Pose,
    bones: Bones,
    balls_m: np.ndarray,
    world_from_feet: np.ndarray,
    spreads: np.ndarray,
    sink_m: float,
) -> Bones:
    """The pose's `bones`, moved so that the feet are near their goals. Those are so close that one step does.

    Args:
        balls_m, world_from_feet: (2, 3) and (2, 3, 3), the left foot's goal and the right's.
        spreads: (2, 6) how near each must come: along x, y and z in metres, and about them in radians.
        sink_m: how far the pelvis may come down at no cost.
    """
    backwards = pose.world_from_pelvis[:, 1].copy()
    misses = np.empty((2, 6))
    misses[:, :3] = balls_m - bones.landmarks_m[arm.LEFT_BALL :]
    misses[:, 2] += sink_m
    for side in range(2):
        misses[side, 3:] = turn_between(bones.world_from_bone[FEET[side]], world_from_feet[side])
    jacobian = feet_jacobian(bones.landmarks_m, bones.axes, backwards)
    weighted = jacobian * _VARIANCES
    matrix = weighted @ jacobian.T
    matrix.flat[:: len(matrix) + 1] += spreads.ravel() ** 2
    step = np.linalg.solve(matrix, misses.ravel()) @ weighted
    step[-1] -= sink_m
    angles_rad = pose.angles_rad + step[:-3].reshape(-1, 3)
    angles_rad[arm.LUMBAR, 1] -= step[_OBLIQUITY]
    world_from_pelvis = turned(step[_OBLIQUITY] * backwards, pose.world_from_pelvis)
    return body.bones(Pose(pose.pelvis_m + step[-3:], world_from_pelvis, angles_rad))


@kernel
def feet_jacobian(landmarks_m: np.ndarray, axes: np.ndarray, backwards: np.ndarray) -> np.ndarray:
    """(12, 69) how each ball moves and each foot turns with its leg's angles, the pelvis's place, and its roll."""
    jacobian = np.zeros((12, POSE_VALUES))
    for side in range(2):
        for i in range(3):
            a = (i + 1) % 3
            b = (i + 2) % 3
            jacobian[6 * side + i, POSE_VALUES - 3 + i] = 1.0
            lever_a = landmarks_m[BALLS[side], a] - landmarks_m[arm.PELVIS, a]
            lever_b = landmarks_m[BALLS[side], b] - landmarks_m[arm.PELVIS, b]
            jacobian[6 * side + i, _OBLIQUITY] = backwards[a] * lever_b - backwards[b] * lever_a
            jacobian[6 * side + 3 + i, _OBLIQUITY] = backwards[i]
            for bone in range(FEET[side] - 2, FEET[side] + 1):
                lever_a = landmarks_m[BALLS[side], a] - landmarks_m[bone, a]
                lever_b = landmarks_m[BALLS[side], b] - landmarks_m[bone, b]
                for k in range(3):
                    jacobian[6 * side + i, 3 * bone + k] = axes[bone, k, a] * lever_b - axes[bone, k, b] * lever_a
                    jacobian[6 * side + 3 + i, 3 * bone + k] = axes[bone, k, i]
    return jacobian
