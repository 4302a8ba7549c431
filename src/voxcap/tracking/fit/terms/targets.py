"""Joints are drawn to given places, such as those that the forests propose."""

from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.motion.joints import JOINTS
from voxcap.tracking.fit.solver import NormalEquations, SurfaceResiduals

_CARRIERS = np.tile(arm.LANDMARK_BONES[arm.JOINT_LANDMARKS, None], 2).astype(np.uint8)
_SHARES = np.tile(np.array([1, 0], np.float32), (len(JOINTS), 1))
# Each joint has three residuals, one along each axis.
_JOINTS = np.arange(len(JOINTS), dtype=np.uint32).repeat(3)
_DIRECTIONS = np.tile(np.eye(3, 5, dtype=np.float32), (len(JOINTS), 1))


class Targets(NamedTuple):
    """Where joints (20, 3) are drawn to, each with a weight (20,) in 1 / metres^2."""

    joints_m: np.ndarray
    weights: np.ndarray

    def add_to(self, equations: NormalEquations) -> None:
        joints_m = equations.bones.joints_m
        weights = self.weights.repeat(3).astype(np.float32)
        residuals = _DIRECTIONS.copy()
        residuals[:, 3] = np.where(weights > 0, (joints_m - self.joints_m).ravel(), 0)
        rows = SurfaceResiduals(_JOINTS, residuals, weights)
        equations.add_carried(joints_m.astype(np.float32), _CARRIERS, _SHARES, rows)
