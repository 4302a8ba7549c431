"""A pose is near the one that was predicted from the frames before."""

from typing import NamedTuple

import numpy as np

from voxcap.body.kinematics import POSE_VALUES, Pose
from voxcap.tracking.fit.solver import NormalEquations


class MotionPrior(NamedTuple):
    """A pose that the fit is drawn to, with a stiffness (69,) for each value: 1 / its variance."""

    pose: Pose
    stiffness: np.ndarray

    def add_to(self, equations: NormalEquations) -> None:
        equations.matrix.ravel()[:: POSE_VALUES + 1] += self.stiffness
        equations.gradient += self.stiffness * equations.pose.step_from(self.pose)
