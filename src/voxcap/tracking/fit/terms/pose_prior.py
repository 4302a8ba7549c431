"""Joints stay within their limits, and near their usual angles."""

from typing import NamedTuple

import numpy as np

from voxcap.body.joint_limits import HIGHEST_RAD, LIMIT_SPREAD_RAD, LOWEST_RAD, USUAL_PRECISION, USUAL_RAD
from voxcap.body.kinematics import POSE_VALUES
from voxcap.compiled import brief_kernel, brief_zeros
from voxcap.tracking.fit.solver import NormalEquations


class PosePrior(NamedTuple):
    """A Gaussian about the usual angles, and a steeper one beyond each limit.

    Attributes:
        usual_rad: (22, 3) everyone's, or one person's own.
        weight: of the pull to them; 0 leaves the limits alone.
        precision: (69, 69) of that Gaussian.
    """

    usual_rad: np.ndarray = USUAL_RAD
    weight: float = 1.0
    precision: np.ndarray = USUAL_PRECISION

    def add_to(self, equations: NormalEquations) -> None:
        self.add(equations.pose.angles_rad, equations.matrix, equations.gradient)

    def cost(self, angles_rad: np.ndarray) -> float:
        """The sum of the squared residuals, in spreads."""
        return self.add(angles_rad, brief_zeros((POSE_VALUES, POSE_VALUES)), np.zeros(POSE_VALUES))

    def add(self, angles_rad: np.ndarray, matrix: np.ndarray, gradient: np.ndarray) -> float:
        """Add the term at these angles (22, 3) to a matrix (69, 69) and a gradient (69,). Returns its cost."""
        offsets_rad = (angles_rad - self.usual_rad).ravel()
        excesses_rad = (angles_rad - np.minimum(np.maximum(angles_rad, LOWEST_RAD), HIGHEST_RAD)).ravel()
        return _add(offsets_rad, self.precision, self.weight, excesses_rad, LIMIT_SPREAD_RAD**-2, matrix, gradient)


@brief_kernel
def _add(
    offsets_rad: np.ndarray,
    precision: np.ndarray,
    weight: float,
    excesses_rad: np.ndarray,
    limit_precision: float,
    matrix: np.ndarray,
    gradient: np.ndarray,
) -> float:
    cost = 0.0
    for value in range(len(offsets_rad)):
        pull = 0.0
        for other in range(len(offsets_rad)):
            matrix[value, other] += weight * precision[value, other]
            pull += weight * precision[value, other] * offsets_rad[other]
        push = limit_precision * excesses_rad[value]
        matrix[value, value] += limit_precision * (push != 0)
        gradient[value] += pull + push
        cost += pull * offsets_rad[value] + push * excesses_rad[value]
    return cost
