"""Fitting a body's pose to one frame's depth, and judging the result."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.joint_limits import USUAL_PRECISION
from voxcap.body.kinematics import POSE_VALUES, Bones, Pose
from voxcap.body.personal import PersonalBody, PosedBody, shape_model
from voxcap.body.topology import PATCH_COUNT, patch_neighbourhoods, topology
from voxcap.compiled import kernel
from voxcap.tracking.fit import solver
from voxcap.tracking.fit.free_space import Visibility, visibility
from voxcap.tracking.fit.matching import Pairs, at_frame_time, pair, pair_misfits, pair_weights
from voxcap.tracking.fit.observation import FLATNESS, DepthGrids
from voxcap.tracking.fit.self_collision import collisions_m

POINT_COUNT = 2800
# Neighbouring points err together, through cloth and calibration, so each counts for less than its noise suggests.
POINT_SPREAD_M = 0.015
_COARSE_REACH_M, _COARSE_STRIDE = 0.04, 3  # a step that reaches further than this needs only every third point
_FREE_SPACE_SPREAD_M = 0.014
_FREE_SPACE_SCALE_M = 0.06  # deeper in free space than this, a patch is no guide to where it belongs
_CALIBRATION_M = 0.012  # how far two sensors may disagree on one surface
_MISFIT_SCALE = 1.5  # times the tight scale
TIGHT_AT_FIRST_M = 0.015
_TIGHT_RANGE_M, _TIGHT_PER_MEDIAN, _NEAR_TIGHTS = (0.01, 0.03), 2.0, 3.0
_UNEVEN_S = 0.002  # images further apart in time than this are not taken as one instant
# Hair may have any shape, so until that is learned the face says how the head is turned.
UNKNOWN_HAIR_TRUST = 0.1
_TRUNK_ROUNDNESS = 0.7  # a back can be flat
_CLUTTER_REACH_M, _CLUTTERED = 0.15, 0.12  # the second is a mean misfit, beyond that of the body's typical patch
_OWN_SURFACE_M = 0.06  # nearer points may be the person's own, on a body that is not yet learned
# Things reach further from the body than clothes do. With none there, what is round the trunk is the person's own bulk.
_THINGS_SHARE, _LEAST_CLEARNESS, _LEAST_TRUNK_CLEARNESS = 0.03, 0.005, 0.4
_IS_TRUNK = np.isin(np.arange(len(arm.BONES)), (arm.LUMBAR, arm.THORAX, arm.CHEST))
_ALL_CLEAR = np.ones(PATCH_COUNT)
_JOINT_CARRIERS = arm.LANDMARK_BONES[arm.JOINT_LANDMARKS]
_NO_PRIOR = np.zeros(POSE_VALUES)

# For each step, the furthest that a point pulls from, in metres.
FROM_AFAR = (0.1, 0.08, 0.06, 0.05, 0.042, 0.03, 0.025)
FROM_NEARBY: tuple[float, ...] = (0.03, 0.025)


class Evidence(NamedTuple):
    """What one person is fitted to.

    Attributes:
        points: (N, 7), as in `Observation`.
        tight_m: how far from a well-fitted body its own points lie.
        clearness: (P,) as `Fit.clearness`, from earlier fits.
    """

    points: np.ndarray
    grids: DepthGrids
    tight_m: float
    clearness: np.ndarray = _ALL_CLEAR

    @property
    def is_uneven(self) -> bool:
        return bool(abs(self.grids.delays_s).max() > _UNEVEN_S)


class MotionPrior(NamedTuple):
    """A pose that the fit is drawn to, with a stiffness (69,) for each value."""

    pose: Pose
    stiffness: np.ndarray


class Targets(NamedTuple):
    """Where joints (20, 3) are drawn to, each with a weight (20,) in 1 / metres^2."""

    joints_m: np.ndarray
    weights: np.ndarray


class Fit:
    """A posed body beside the evidence."""

    def __init__(
        self, posed: PosedBody, evidence: Evidence, velocities_m_s: np.ndarray | None, start: np.ndarray | None = None
    ) -> None:
        self.posed, self.evidence, self.velocities_m_s = posed, evidence, velocities_m_s
        self._start = start

    @cached_property
    def pairs(self) -> Pairs:
        points, vertices, start = self.evidence.points, self.posed.vertices, self._start
        if self.velocities_m_s is not None:
            start = pair(points, vertices).vertices if start is None else start
            points = at_frame_time(points, start, self.velocities_m_s)
        return pair(points, vertices, start)

    @cached_property
    def visibility(self) -> Visibility:
        tolerance_m = _CALIBRATION_M + self.evidence.tight_m
        return visibility(self.posed.vertices, self.velocities_m_s, self.evidence.grids, tolerance_m)

    @cached_property
    def escapes_m(self) -> np.ndarray:
        """(P, 3) each patch's way out of where it cannot be: free space, the floor, or the body's own trunk."""
        return self.visibility.escapes_m + collisions_m(self.posed.vertices)

    @cached_property
    def misfits(self) -> np.ndarray:
        """(N,) from 0 for a point on the body to 1 for one that it does not explain."""
        scale_m = _MISFIT_SCALE * self.evidence.tight_m
        return pair_misfits(self.evidence.points, *self.pairs, shape_model().hairiness, _roundness(), scale_m)

    @cached_property
    def clearness(self) -> np.ndarray:
        """(P,) near 0 for a patch with many unexplained points round it, as under a skirt or against a wheel."""
        patches, residuals_m = topology().patches[self.pairs.vertices], self.pairs.residuals[:, 3]
        is_near = (abs(residuals_m) < _CLUTTER_REACH_M) * (1 - shape_model().hairiness[self.pairs.vertices])
        is_near *= 1 - self.evidence.points[:, FLATNESS]  # those are known for what they are
        is_stray = self.misfits * is_near * np.minimum(abs(residuals_m) / _OWN_SURFACE_M, 1)
        sums = np.array([np.bincount(patches, each, PATCH_COUNT) for each in (is_stray, is_near)], np.float32)
        misfits, counts = np.einsum("ik,pk->ip", sums, patch_neighbourhoods())
        misfits = misfits / (counts + 1)
        excess = np.maximum(misfits - np.partition(misfits, PATCH_COUNT // 2)[PATCH_COUNT // 2], 0)
        is_alone = (abs(residuals_m) > _CLUTTER_REACH_M).sum() < _THINGS_SHARE * len(residuals_m)
        is_trunk = _IS_TRUNK[topology().bones[topology().centres, 0]]
        least = np.where(is_trunk & is_alone, _LEAST_TRUNK_CLEARNESS, _LEAST_CLEARNESS)
        return least + (1 - least) / (1 + (excess / _CLUTTERED) ** 2) ** 2

    @cached_property
    def intrusions(self) -> np.ndarray:
        """(P,) from 0 to 1, how plainly each patch lies where it cannot be."""
        squares = (self.escapes_m**2).sum(axis=1)
        return squares / (squares + _FREE_SPACE_SPREAD_M**2)

    @cached_property
    def pose_oddness(self) -> float:
        """The sum of squares, in spreads, of the angles' distances from their usual values and beyond their limits."""
        matrix = np.zeros((POSE_VALUES, POSE_VALUES))
        return solver.add_pose_prior(matrix, np.zeros(POSE_VALUES), self.posed.pose.angles_rad, USUAL_PRECISION)

    @cached_property
    def joints_m(self) -> np.ndarray:
        """(20, 3)"""
        return self.posed.bones.joints_m

    @property
    def above_floor_m(self) -> float:
        """The height of the body's lowest point."""
        return float(self.posed.vertices[:, 2].min()) - self.evidence.grids.floor_m

    @property
    def point_clearness(self) -> np.ndarray:
        return self.clearness[topology().patches[self.pairs.vertices]]

    @property
    def tightness_m(self) -> float:
        """What `Evidence.tight_m` should be, going by this fit."""
        residuals_m = abs(self.pairs.residuals[:, 3])
        near_m = residuals_m[residuals_m < _NEAR_TIGHTS * self.evidence.tight_m]
        return (
            float(np.clip(_TIGHT_PER_MEDIAN * np.median(near_m), *_TIGHT_RANGE_M)) if len(near_m) else TIGHT_AT_FIRST_M
        )

    def weights(self, loose_m: float, hair_trust: float) -> np.ndarray:
        """(N,) of each pair, in 1 / metres^2."""
        points, _, tight_m, clearness = self.evidence
        loose_m = max(loose_m, _MISFIT_SCALE * tight_m)
        return pair_weights(
            points, *self.pairs, topology().patches, _trust(hair_trust), clearness, _roundness(), tight_m, loose_m
        )

    def free_space_rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Vertices, residuals and weights as for the points, of the patches that are in free space."""
        return _escapes_as_residuals(self.escapes_m, topology().centres)


@kernel
def _escapes_as_residuals(escapes_m: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    vertices, count = np.empty_like(centres), 0
    residuals, weights = np.zeros((len(centres), 5), np.float32), np.empty(len(centres), np.float32)
    for patch in range(len(centres)):
        residual_m = np.sqrt(escapes_m[patch, 0] ** 2 + escapes_m[patch, 1] ** 2 + escapes_m[patch, 2] ** 2)
        if residual_m > 0:
            for axis in range(3):
                residuals[count, axis] = escapes_m[patch, axis] / residual_m
            vertices[count], residuals[count, 3] = centres[patch], -residual_m
            weights[count] = _FREE_SPACE_SPREAD_M**-2 / (1 + (residual_m / _FREE_SPACE_SCALE_M) ** 2) ** 2
            count += 1
    return vertices[:count], residuals[:count], weights[:count]


@cache
def _trust(hair_trust: float) -> np.ndarray:
    return (1 - (1 - hair_trust) * shape_model().hairiness) / POINT_SPREAD_M**2


@cache
def _roundness() -> np.ndarray:
    return np.where(topology().bones[:, 0] < arm.NECK, _TRUNK_ROUNDNESS, 1.0)


def fit_pose(
    body: PersonalBody,
    pose: Pose,
    evidence: Evidence,
    reaches_m: Sequence[float],
    prior: MotionPrior | None = None,
    targets: Targets | None = None,
    velocities_m_s: np.ndarray | None = None,
) -> Fit:
    """Take one step for each of `reaches_m`. `velocities_m_s` (V, 3) allow for images taken at different times."""
    mesh, start, coarse = topology(), None, evidence._replace(points=evidence.points[::_COARSE_STRIDE].copy())
    hair_trust = 1.0 if body.has_detail else UNKNOWN_HAIR_TRUST
    for reach_m in reaches_m:
        is_coarse, sums = reach_m > _COARSE_REACH_M, solver.no_measurements()
        fit = Fit(
            posed := body.posed(pose), coarse if is_coarse else evidence, velocities_m_s, None if is_coarse else start
        )
        weights = fit.weights(reach_m, hair_trust) * np.float32(_COARSE_STRIDE if is_coarse else 1)
        for rows in ((*fit.pairs, weights), fit.free_space_rows()):
            solver.add_surface_residuals(sums, pose.pelvis_m, posed.vertices, mesh.bones, mesh.weights, *rows)
        pose = stepped(pose, posed.bones, sums, prior, targets, 1.0)
        start = None if is_coarse else fit.pairs.vertices  # after a long step a point may belong to another limb
    return Fit(body.posed(pose), evidence, velocities_m_s, start)


def stepped(
    pose: Pose, bones: Bones, sums: np.ndarray, prior: MotionPrior | None, targets: Targets | None, usual_share: float
) -> Pose:
    """One step, by the measurements in `sums` and the rest. `usual_share` weighs the pull to usual angles."""
    if targets:
        solver.add_targets(sums, pose.pelvis_m, bones.joints_m, _JOINT_CARRIERS, *targets)
    matrix, gradient = solver.pose_system(sums, bones.axes, bones.landmarks_m)
    solver.add_pose_prior(matrix, gradient, pose.angles_rad, usual_share * USUAL_PRECISION)
    held = (prior.stiffness, pose.step_from(prior.pose)) if prior else (_NO_PRIOR, _NO_PRIOR)
    return pose.stepped(solver.damped_step(matrix, gradient, *held))
