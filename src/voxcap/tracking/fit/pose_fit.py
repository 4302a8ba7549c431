"""Fitting a body's pose to one frame's depth, and judging the result."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.joint_limits import HIGHEST_RAD, LOWEST_RAD
from voxcap.body.kinematics import BONE_COUNT, POSE_VALUES, Bones, Pose, angles_of
from voxcap.body.personal import PersonalBody, PosedBody, shape_model
from voxcap.body.topology import PATCH_COUNT, patch_neighbourhoods, topology
from voxcap.motion import joints as j
from voxcap.motion.bones import bone_rotations
from voxcap.tracking.fit import solver
from voxcap.tracking.fit.free_space import Visibility, visibility
from voxcap.tracking.fit.matching import Pairs, at_frame_time, pair, pair_misfits, pair_weights
from voxcap.tracking.fit.observation import FLATNESS, DepthGrids

POINT_COUNT = 2400
# Neighbouring points err together, through cloth and calibration, so each counts for less than its noise suggests.
POINT_SPREAD_M = 0.016
_FREE_SPACE_SPREAD_M = 0.014
_FREE_SPACE_SCALE_M = 0.06  # deeper in free space than this, a patch is no guide to where it belongs
_POINTS_PER_PATCH = 4.0  # a patch in free space costs as much as this many unexplained points
_POINTS_PER_SQUARE = 0.25  # and one spread of the pose's prior, squared, as much as this
_MISFIT_SCALE = 1.5  # times the tight scale
_UNEVEN_S = 0.002  # images further apart in time than this are not taken as one instant
# Hair may have any shape, so until that is learned the face says how the head is turned.
UNKNOWN_HAIR_TRUST, _KNOWN_HAIR_TRUST = 0.1, 0.6
_HAIR_MISFIT, _THICKEST_HAIR_M = 0.4, 0.1
TIGHT_AT_FIRST_M = 0.015
_TIGHT_RANGE_M, _TIGHT_PER_MEDIAN = (0.01, 0.03), 2.0
_ROUNDNESS = np.array([0.7 if bone < arm.NECK or "clavicle" in name else 1.0 for bone, name in enumerate(arm.BONES)])
_ALL_CLEAR = np.ones(PATCH_COUNT)
_CLUTTER_REACH_M, _CLUTTERED = 0.15, 0.15  # the second is a mean misfit, beyond that of the body's clearer parts
_LEAST_CLEARNESS = 0.03
_RIGID = 1e8
_JOINT_CARRIERS = arm.LANDMARK_BONES[arm.JOINT_LANDMARKS]
_NO_SPRINGS = np.zeros(POSE_VALUES)

# For each step, the furthest that a point pulls from, in metres.
FROM_AFAR = (0.1, 0.08, 0.06, 0.045, 0.035, 0.025, 0.025)
FROM_LAST_FRAME = (0.08, 0.05, 0.035, 0.025)
FROM_NEARBY = (0.03, 0.025)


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


class Springs(NamedTuple):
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
        points = evidence.points
        if velocities_m_s is not None:
            start = pair(points, posed.vertices).vertices if start is None else start
            points = at_frame_time(points, start, velocities_m_s)
        self.pairs: Pairs = pair(points, posed.vertices, start)

    @cached_property
    def visibility(self) -> Visibility:
        tolerance_m = 0.012 + self.evidence.tight_m
        return visibility(self.posed.vertices, self.velocities_m_s, self.evidence.grids, tolerance_m)

    @cached_property
    def misfits(self) -> np.ndarray:
        """(N,) from 0 for a point on the body to 1 for one that it does not explain."""
        vertices, gaps = self.pairs
        misfits = pair_misfits(gaps, _MISFIT_SCALE * self.evidence.tight_m)
        is_hair = (shape_model().hairiness[vertices] > 0.5) & (gaps[:, 3] < 0) & (gaps[:, 3] > -_THICKEST_HAIR_M)
        misfits = np.where(is_hair, np.minimum(misfits, _HAIR_MISFIT), misfits)
        return np.maximum(misfits, self.flat_on_limb)

    @cached_property
    def flat_on_limb(self) -> np.ndarray:
        """(N,) from 0 to 1: the point is on something flat, and its vertex on a part that is not."""
        return self.evidence.points[:, FLATNESS] * _ROUNDNESS[topology().bones[self.pairs.vertices, 0]]

    @cached_property
    def clearness(self) -> np.ndarray:
        """(P,) near 0 for a patch with many unexplained points round it, as under a skirt or against a wheel."""
        patches, gaps_m = topology().patches[self.pairs.vertices], self.pairs.gaps[:, 3]
        is_near = abs(gaps_m) < _CLUTTER_REACH_M
        sums = np.array(
            [np.bincount(patches, each, PATCH_COUNT) for each in (self.misfits * is_near, is_near)], np.float32
        )
        misfits, counts = np.einsum("ik,pk->ip", sums, patch_neighbourhoods())
        misfits = misfits / (counts + 1)
        excess = np.maximum(misfits - np.median(misfits), 0)
        return _LEAST_CLEARNESS + (1 - _LEAST_CLEARNESS) / (1 + (excess / _CLUTTERED) ** 2) ** 2

    @cached_property
    def intrusions(self) -> np.ndarray:
        """(P,) from 0 to 1, how plainly each patch lies where a sensor saw through."""
        squares = (self.visibility.escapes_m**2).sum(axis=1)
        return squares / (squares + _FREE_SPACE_SPREAD_M**2)

    @cached_property
    def cost(self) -> float:
        """In unexplained points. Only fits to the same evidence can be compared."""
        matrix, gradient = np.zeros((POSE_VALUES, POSE_VALUES)), np.zeros(POSE_VALUES)
        prior = solver.add_pose_prior(matrix, gradient, self.posed.pose.angles_rad, 1.0)
        return float(self.misfits.sum() + _POINTS_PER_PATCH * self.intrusions.sum() + _POINTS_PER_SQUARE * prior)

    @property
    def tightness_m(self) -> float:
        """What `Evidence.tight_m` should be, going by this fit."""
        gaps_m = abs(self.pairs.gaps[:, 3])
        near_m = gaps_m[gaps_m < 3 * self.evidence.tight_m]
        return (
            float(np.clip(_TIGHT_PER_MEDIAN * np.median(near_m), *_TIGHT_RANGE_M)) if len(near_m) else TIGHT_AT_FIRST_M
        )

    def weights(self, loose_m: float, hair_trust: float) -> np.ndarray:
        tight_m = self.evidence.tight_m
        weights = pair_weights(
            self.pairs.gaps, self.pairs.vertices, topology().patches, tight_m, max(loose_m, 1.5 * tight_m)
        )
        trust = 1 - (1 - hair_trust) * shape_model().hairiness[self.pairs.vertices]
        trust *= (1 - self.flat_on_limb) * self.evidence.clearness[topology().patches[self.pairs.vertices]]
        return (weights * trust * POINT_SPREAD_M**-2).astype(np.float32)

    def rows(self, loose_m: float, hair_trust: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Vertices, gaps and weights: those of the points, then those of the patches that are in free space."""
        intruders = np.flatnonzero(self.visibility.escapes_m.any(axis=1))
        escapes_m = self.visibility.escapes_m[intruders]
        gaps_m = np.sqrt((escapes_m**2).sum(axis=1, keepdims=True))
        weights = _FREE_SPACE_SPREAD_M**-2 / (1 + (gaps_m[:, 0] / _FREE_SPACE_SCALE_M) ** 2) ** 2
        return (
            np.concatenate([self.pairs.vertices, topology().centres[intruders]]),
            np.vstack([self.pairs.gaps, np.hstack([escapes_m / gaps_m, -gaps_m, gaps_m])], dtype=np.float32),
            np.concatenate([self.weights(loose_m, hair_trust), weights], dtype=np.float32),
        )


def fit_pose(
    body: PersonalBody,
    pose: Pose,
    evidence: Evidence,
    reaches_m: Sequence[float],
    springs: Springs | None = None,
    targets: Targets | None = None,
    velocities_m_s: np.ndarray | None = None,
) -> Fit:
    """Take one step for each of `reaches_m`. `velocities_m_s` (V, 3) allow for images taken at different times."""
    mesh, fit = topology(), Fit(body.posed(pose), evidence, velocities_m_s)
    hair_trust = _KNOWN_HAIR_TRUST if body.detail_m.any() else UNKNOWN_HAIR_TRUST
    for index, reach_m in enumerate(reaches_m):
        sums, posed = solver.no_measurements(), fit.posed
        solver.add_surface_gaps(
            sums, pose.pelvis_m, posed.vertices, mesh.bones, mesh.weights, *fit.rows(reach_m, hair_trust)
        )
        pose = _stepped(pose, posed.bones, sums, springs, targets, 1.0)
        # After the first steps, which are long, a point may belong to another limb.
        is_settled = index > 0 and index % 3 != 0
        fit = Fit(body.posed(pose), evidence, velocities_m_s, fit.pairs.vertices if is_settled else None)
    return fit


def fit_joints(body: PersonalBody, pose: Pose, targets: Targets, steps: int, springs: Springs | None = None) -> Pose:
    """Inverse kinematics. With no `springs`, the usual angles settle what the targets leave open."""
    for _ in range(steps):
        pose = _stepped(pose, body.bones(pose), solver.no_measurements(), springs, targets, float(springs is None))
    return pose


def pose_through(body: PersonalBody, targets: Targets) -> Pose:
    """A pose near these joints, from nothing. None of them may be missing."""
    world = _rotations(targets.joints_m)
    angles_rad = angles_of(arm.local_rotations(world))
    angles_rad[arm.LUMBAR : arm.CHEST + 1] = angles_rad[arm.THORAX] / 3
    angles_rad[arm.NECK : arm.HEAD + 1] = 0
    pose = Pose(targets.joints_m[j.PELVIS].copy(), world[arm.PELVIS], angles_rad.clip(LOWEST_RAD, HIGHEST_RAD))
    return fit_joints(body, pose, targets, 5)


def limbs_through(body: PersonalBody, posed: PosedBody, bones: list[int], targets: Targets) -> Pose:
    """The same pose, with these bones alone turned afresh to reach the targets."""
    world, pose = posed.bones.world_from_bone.copy(), posed.pose
    world[bones] = _rotations(targets.joints_m)[bones]
    angles_rad, stiffness = pose.angles_rad.copy(), np.full((BONE_COUNT + 1, 3), _RIGID)
    angles_rad[bones], stiffness[bones] = angles_of(arm.local_rotations(world)).clip(LOWEST_RAD, HIGHEST_RAD)[bones], 0
    pose = pose._replace(angles_rad=angles_rad)
    for _ in range(3):
        pose = _stepped(
            pose, body.bones(pose), solver.no_measurements(), Springs(pose, stiffness.ravel()), targets, 1.0
        )
    return pose


def _rotations(joints_m: np.ndarray) -> np.ndarray:
    """(22, 3, 3) from positions alone. Proposed hands are too rough to turn a wrist by."""
    world = np.nan_to_num(bone_rotations(joints_m[None])[0])[arm.BONE_JOINTS]
    world[arm.both_sides(arm.HAND, arm.FINGERS)] = world[arm.both_sides(arm.FOREARM, arm.FOREARM)]
    world[~world.any(axis=(1, 2))] = np.eye(3)
    return world


def _stepped(
    pose: Pose, bones: Bones, sums: np.ndarray, springs: Springs | None, targets: Targets | None, usual_share: float
) -> Pose:
    if targets:
        solver.add_targets(sums, pose.pelvis_m, bones.joints_m, _JOINT_CARRIERS, *targets)
    matrix, gradient = solver.pose_system(sums, bones.axes, bones.landmarks_m)
    solver.add_pose_prior(matrix, gradient, pose.angles_rad, usual_share)
    held = (springs.stiffness, pose.step_from(springs.pose)) if springs else (_NO_SPRINGS, _NO_SPRINGS)
    return pose.stepped(solver.damped_step(matrix, gradient, *held))
