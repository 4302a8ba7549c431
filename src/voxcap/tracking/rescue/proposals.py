"""From the forests' proposals to fitted poses. The forests suggest, and the depth decides."""

from collections.abc import Iterator

import numpy as np

from voxcap.body.personal import PersonalBody
from voxcap.fusion.body import VoxelBody
from voxcap.motion import joints as j
from voxcap.pose.body_frame import BONE_LENGTHS_M, body_size, bone_lengths, trunk_rotation
from voxcap.pose.forest_query import ForestQuery
from voxcap.pose.hypothesis import COMPARED_VOXELS, PoseHypothesis, hypothesis_at
from voxcap.tracking.fit.evidence import Evidence
from voxcap.tracking.fit.fitted import Fit
from voxcap.tracking.fit.inverse_kinematics import pose_through
from voxcap.tracking.fit.pose_fit import FROM_AFAR, FROM_NEARBY, fit_pose
from voxcap.tracking.fit.terms.targets import Targets
from voxcap.tracking.rescue import parts
from voxcap.tracking.rescue.contest import Contest
from voxcap.tracking.rescue.limbs import choose_joints
from voxcap.tracking.rescue.parts import ARMS, LEGS, TRUNK, Part, same_place

_HALF_SURE_VOTES = 0.0022  # the weight of votes at which a proposal is right half the time
_LEAST_TRUST = 0.05  # so that every joint has some target
_VOTE_SPREAD_M = 0.07
_POINTS_PER_JOINT = 16.0  # a joint that the forests are sure of elsewhere costs as much as this many unexplained points
_PLACES_FOR_A_DOUBTED_LIMB = 3


def hypothesis_for(query: ForestQuery, joints_m: np.ndarray) -> PoseHypothesis:
    """The forests' answer, given the heading and size of a fitted body's joints (20, 3)."""
    return hypothesis_at(query, trunk_rotation(joints_m), body_size(bone_lengths(joints_m)), COMPARED_VOXELS)


class Proposals:
    """The forests' best skeleton for one voxel body, and their runners-up for each limb."""

    def __init__(self, hypothesis: PoseHypothesis, voxels: VoxelBody) -> None:
        self.hypothesis = hypothesis
        lengths_m = BONE_LENGTHS_M * hypothesis.size
        joints_m, votes, self._others_m = choose_joints(
            hypothesis.modes_m, hypothesis.weights, lengths_m, voxels.blocks, voxels.origin_m
        )
        for joint in np.flatnonzero(np.isnan(joints_m[:, 0])):  # hung from its parent, so that a fit can start
            way = hypothesis.world_from_trunk[:, 2] * (1 if joint <= j.HEAD else -1)
            joints_m[joint] = joints_m[j.PARENTS[joint]] + way * lengths_m[joint] if joint else np.nanmean(joints_m, 0)
        self.targets = Targets(joints_m, (_trust(votes) + _LEAST_TRUST) / parts.PROPOSAL_SPREAD_M**2)

    def first_fit(self, body: PersonalBody, evidence: Evidence) -> Fit:
        """A body fitted to the proposed joints and the depth, from nothing."""
        return fit_pose(body, pose_through(body, self.targets), evidence, FROM_AFAR, targets=self.targets)

    def challenge(self, contest: Contest, doubted: np.ndarray) -> None:
        """Enter the forests' places for the whole body and for each limb. `doubted` (20,) joints get more tries."""
        fit = contest.best
        is_off = np.linalg.norm(fit.joints_m - self.targets.joints_m, axis=1) > parts.SAME_PLACE_M
        if is_off[TRUNK].any() or sum(is_off[limb.joints[:2]].any() for limb in (*ARMS, *LEGS)) > 1:
            whole = self.first_fit(fit.posed.body, fit.evidence)
            contest.enter(parts.refitted(fit, whole.posed.pose, FROM_NEARBY), self._cost)
        for pair in (ARMS, LEGS):
            both = [joint for limb in pair for joint in limb.joints]
            if not same_place(contest.best.joints_m[both], self.targets.joints_m[both]):
                contest.enter_all([parts.limbs_at(contest.best, pair, self.targets.joints_m)], self._cost)
            for limb, other in (pair, pair[::-1]):
                places_m = self._places(contest.best, limb, other, doubted)
                contest.enter_all([parts.limbs_at(contest.best, (limb,), each) for each in places_m], self._cost)

    def has_trunk_of(self, fit: Fit) -> bool:
        """Whether the proposed trunk lies where this fit's does."""
        return same_place(fit.joints_m[TRUNK], self.targets.joints_m[TRUNK])

    def _cost(self, fit: Fit) -> float:
        """Less for each joint that is near the forests' votes."""
        squares = ((self.hypothesis.modes_m - fit.joints_m[:, None]) ** 2).sum(axis=2)
        near = np.nan_to_num(np.exp(-0.5 * squares / _VOTE_SPREAD_M**2)) * _trust(self.hypothesis.weights)
        return -_POINTS_PER_JOINT * float(near.max(axis=1).sum())

    def _places(self, fit: Fit, limb: Part, other: Part, doubted: np.ndarray) -> Iterator[np.ndarray]:
        """Joints (20, 3) to move a limb to: the forests' best; if it is doubted, their others and the other's too."""
        hinge_and_end = limb.joints[:2]
        is_doubted = doubted[hinge_and_end].any()
        tried = [fit.joints_m[hinge_and_end]]
        for joints_m in (self.targets.joints_m, *(self._others_m if is_doubted else ())):
            is_new = not any(same_place(joints_m[hinge_and_end], each, parts.SAME_LIMB_M) for each in tried)
            if is_new and len(tried) <= _PLACES_FOR_A_DOUBTED_LIMB and not np.isnan(joints_m[limb.joints]).any():
                tried.append(joints_m[hinge_and_end])
                yield joints_m
        if is_doubted and not doubted[other.joints[:2]].any():
            yield parts.mirrored(fit.joints_m, limb, other)


def _trust(votes: np.ndarray) -> np.ndarray:
    return votes**2 / (votes**2 + _HALF_SURE_VOTES**2)
