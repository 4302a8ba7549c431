"""What one fitted frame says of a body's shape and constants.

The frame is solved for pose and shape together, and the pose is then eliminated. What is left says only what that
frame knows of the shape: a straight leg shows the leg's length, but not where its knee is.
"""

from typing import NamedTuple

import numpy as np

from voxcap.body.joint_limits import USUAL_PRECISION
from voxcap.body.kinematics import POSE_VALUES
from voxcap.body.own_angles import CONSTANT_MODES
from voxcap.body.personal import PosedBody
from voxcap.body.topology import topology
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.shape_jacobian import jacobian, weighted_products
from voxcap.tracking.fit.solver import SurfaceResiduals, solve
from voxcap.tracking.fit.terms.free_space import FreeSpaceTerm
from voxcap.tracking.fit.terms.points import POINT_SPREAD_M, UNKNOWN_HAIR_TRUST, PointTerm
from voxcap.tracking.fit.terms.pose_prior import PosePrior

_REACH_M = 0.04
_USUAL_POSE_WEIGHT = 1.5  # a shape that needs an unusual pose in every frame is the wrong shape
_CONSTANT_STEPS = np.pad(CONSTANT_MODES.reshape(len(CONSTANT_MODES), -1), [(0, 0), (0, 3)])  # (K, 69)
_CONSTANT_PULLS = _USUAL_POSE_WEIGHT * _CONSTANT_STEPS @ USUAL_PRECISION


class Lesson(NamedTuple):
    """One frame's equations for the U unknowns: the shape's values, and then the constants.

    Attributes:
        system: (U, U + 1) the matrix, and the gradient where the unknowns are 0.
        pose_follows: (U + 1, 69) how the pose moves with each unknown, and last by itself.
        changes: (N, W) as `jacobian` gives them.
        vertices, outward_weights: (N,) of each residual, and how much it says of that vertex's offset along its normal.
    """

    quality: float
    system: np.ndarray
    pose_follows: np.ndarray
    changes: np.ndarray
    vertices: np.ndarray
    outward_weights: np.ndarray

    def after(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Once the unknowns have changed so (U,): the pose's step (69,), and each vertex's summed offsets and weights.

        Only what neither pose nor shape can explain is such detail, which therefore never takes up an error of either.
        """
        pose_step = np.einsum("i,ip->p", np.append(change, 1), self.pose_follows)
        step = np.concatenate([pose_step, [1], change[: -len(CONSTANT_MODES)]]).astype(np.float32)
        left_m = np.einsum("nk,k->n", self.changes[:, : len(step)], step)
        terms = (-left_m * self.outward_weights, abs(self.outward_weights))
        return pose_step, np.column_stack([np.bincount(self.vertices, each, len(topology().patches)) for each in terms])


def lesson_from(fit: Fit, quality: float, stride: int = 1) -> Lesson:
    """From one in every `stride` points of a fit. `quality` weighs it against other frames."""
    of_points = _point_residuals(fit, UNKNOWN_HAIR_TRUST, stride)
    rows = SurfaceResiduals(*map(np.concatenate, zip(of_points, FreeSpaceTerm(fit).residuals(), strict=True)))
    outward_weights = np.einsum("na,na->n", rows.residuals[:, :3], fit.posed.vertices.take(rows.vertices, 0)[:, 3:])
    outward_weights[: len(of_points.weights)] *= _point_residuals(fit, 1.0, stride).weights * POINT_SPREAD_M**2
    outward_weights[len(of_points.weights) :] = 0
    # In the order of their bones, whole runs of rows have the same zeros, which the products pass over.
    order = np.argsort(topology().bones[:, 0].take(rows.vertices), kind="stable")
    rows = SurfaceResiduals(*(each.take(order, axis=0) for each in rows))
    changes = jacobian(fit.posed, rows)
    system, pose_follows = _without_pose(weighted_products(changes, rows.weights), fit.posed)
    body = fit.posed.body
    system[:, -1] -= np.einsum("ij,j->i", system[:, :-1], np.concatenate([body.values, body.constants_rad]))
    return Lesson(quality, system, pose_follows, changes, rows.vertices, outward_weights.take(order))


def _point_residuals(fit: Fit, hair_trust: float, stride: int) -> SurfaceResiduals:
    """Points among clutter count for less than they do for the pose, since a body would grow into them."""
    vertices, residuals, weights = PointTerm(fit, _REACH_M, hair_trust, stride).residuals()
    weights *= fit.point_clearness
    return SurfaceResiduals(vertices[::stride], residuals[::stride], weights[::stride])


def _without_pose(products: np.ndarray, posed: PosedBody) -> tuple[np.ndarray, np.ndarray]:
    """Eliminate the pose from `weighted_products`. Returns the system about this body, and how the pose follows."""
    count = len(posed.body.values)
    shape = slice(POSE_VALUES + 1, POSE_VALUES + 1 + count)
    by_pose = products[:POSE_VALUES, :POSE_VALUES] + np.eye(POSE_VALUES)
    pose_gradient = products[POSE_VALUES, :POSE_VALUES].copy()
    PosePrior(posed.body.usual_rad, _USUAL_POSE_WEIGHT).add(posed.pose.angles_rad, by_pose, pose_gradient)
    system = np.zeros((count + len(CONSTANT_MODES), count + len(CONSTANT_MODES) + 1))
    system[:count, :count] = products[shape, shape]
    system[:count, -1] = products[shape, POSE_VALUES]
    # The constants move no skin. They move the prior's mean, and the pose answers to that.
    system[count:, count:-1] = _CONSTANT_PULLS @ _CONSTANT_STEPS.T
    system[count:, -1] = _CONSTANT_PULLS[:, :-3] @ (posed.body.usual_rad - posed.pose.angles_rad).ravel()
    coupling = np.vstack([products[shape, :POSE_VALUES], -_CONSTANT_PULLS, pose_gradient])
    follows = -solve(by_pose, coupling)
    return system + (coupling[:-1, None] @ follows.T)[:, 0], follows  # row by row, which wakes no BLAS thread
