"""From the forest's proposals to fitted poses. The forest suggests, and the depth decides."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxcap.body import armature as arm
from voxcap.body.joint_limits import USUAL_RAD
from voxcap.body.kinematics import Pose
from voxcap.body.personal import PersonalBody
from voxcap.fusion.body import VoxelBody
from voxcap.motion import joints as j
from voxcap.motion.rotations import unit
from voxcap.pose.body_frame import BONE_LENGTHS_M, HEIGHT_AT_SIZE_ONE_M
from voxcap.pose.hypothesis import PoseHypothesis
from voxcap.tracking.fit.inverse_kinematics import limbs_through, pose_through
from voxcap.tracking.fit.pose_fit import FROM_AFAR, FROM_NEARBY, Evidence, Fit, Targets, fit_pose
from voxcap.tracking.fit.shape_fit import BodyLearner
from voxcap.tracking.fit.support import DOUBTFUL, support_of
from voxcap.tracking.limbs import choose_joints
from voxcap.tracking.stray_limbs import arm_through_strays

_MOST_FIRST_ROUNDS, _SETTLED_HEIGHT_M = 4, 0.025
_OUTGROWN_M = 0.08  # growth beyond the forest's guess; arms keep up with less
# A factor on the height, and the share of the cost that it must get under. A larger body always covers a few more
# points of a seat or a skirt, so growing needs better proof.
_RESIZINGS, _MOST_HEIGHT_STEPS = ((1.06, 0.86), (1 / 1.06, 1.01)), 3
_AFLOAT_M, _AFLOAT_COST = 0.08, 30.0  # people mostly touch the floor; the cost is in points
_SUNK_M, _SUNK_COST = 0.03, 20.0  # and nobody goes through it
_POINTS_PER_SHAPE_SQUARE = 0.5
_PADDING_M, _CLEAR_OF_PADDING, _PADDED_COST_SHARE = 0.035, 0.8, 0.8
_HEIGHT_SPREAD_M, _POINTS_PER_HEIGHT_SQUARE = 0.1, 8.0  # few people are very tall
_STANDING_HEIGHTS_M, _STANDING_SPREAD_M = (1.0, 2.1), 0.25
_HEADINGS_DEGREES, _HANGING_ARM_RAD = range(0, 360, 60), np.radians(78)
_FIRST_QUALITY = 0.1  # of a frame that has no good body to be judged by yet
_HALF_SURE_VOTES = 0.0022  # the weight of votes at which a proposal is right half the time
_PROPOSAL_SPREAD_M = 0.02
_LEAST_TRUST = 0.05
# A fit that starts this near another ends where that did. A limb can be stuck nearer, with its hinge turned wrongly.
_SAME_PLACE_M, _SAME_LIMB_M = 0.09, 0.055
_VOTE_SPREAD_M = 0.07
_POINTS_PER_JOINT = 16.0  # a joint that the forest is sure of elsewhere costs as much as this many unexplained points
GAIN_TO_SWITCH = 6.0  # in unexplained points
_LIMB_STEPS_M = (0.08, 0.05, 0.042, 0.028)
_SAME_TURN_RAD = np.radians(12)
_HEAD_TURNS_RAD = np.radians([(0, 0, 0), (0, 0, 28), (0, 0, -28), (22, 0, 0), (-22, 0, 0)])  # of neck and head, each


class Limb(NamedTuple):
    """Its joints beyond the shoulder or hip, and its bones."""

    joints: list[int]
    bones: list[int]


LIMBS = tuple(
    Limb([root + step for step in (1, 2, 3)], [bone + side for bone in bones])
    for roots, bones in (
        ((j.LEFT_SHOULDER, j.RIGHT_SHOULDER), range(arm.UPPER_ARM, arm.THIGH)),
        ((j.LEFT_HIP, j.RIGHT_HIP), range(arm.THIGH, arm.FOOT + 1)),
    )
    for root, side in zip(roots, arm.SIDES, strict=True)
)
_TRUNK = [j.PELVIS, j.NECK, j.HEAD, j.LEFT_SHOULDER, j.RIGHT_SHOULDER, j.LEFT_HIP, j.RIGHT_HIP]


class Proposals:
    """The forest's best skeleton for one voxel body, and its runners-up for each limb.

    Args:
        gain: by how many unexplained points one of them must beat a fit, to replace it.
    """

    def __init__(self, hypothesis: PoseHypothesis, voxels: VoxelBody, gain: float = GAIN_TO_SWITCH) -> None:
        self.hypothesis, self._gain = hypothesis, gain
        lengths_m = BONE_LENGTHS_M * hypothesis.size
        joints_m, votes, self._others_m = choose_joints(
            hypothesis.modes_m, hypothesis.weights, lengths_m, voxels.blocks, voxels.origin_m
        )
        for joint in np.flatnonzero(np.isnan(joints_m[:, 0])):  # hung from its parent, so that a fit can start
            way = hypothesis.world_from_trunk[:, 2] * (1 if joint <= j.HEAD else -1)
            joints_m[joint] = joints_m[j.PARENTS[joint]] + way * lengths_m[joint] if joint else np.nanmean(joints_m, 0)
        self.targets = Targets(joints_m, (_trust(votes) + _LEAST_TRUST) / _PROPOSAL_SPREAD_M**2)

    def first_fit(self, body: PersonalBody, evidence: Evidence) -> Fit:
        return fit_pose(body, pose_through(body, self.targets), evidence, FROM_AFAR, targets=self.targets)

    def _cost(self, fit: Fit, counts: np.ndarray) -> float:
        """The fit's own cost, and more for each joint that is away from the forest's votes."""
        squares = ((self.hypothesis.modes_m - fit.posed.bones.joints_m[:, None]) ** 2).sum(axis=2)
        near = np.nan_to_num(np.exp(-0.5 * squares / _VOTE_SPREAD_M**2)) * _trust(self.hypothesis.weights)
        return fit.cost_counting(counts) - _POINTS_PER_JOINT * float(near.max(axis=1).sum())

    def improved(self, body: PersonalBody, fit: Fit, doubted: np.ndarray) -> Fit:
        """`fit`, unless the forest's way for the body or a limb is better. `doubted` (20,) joints get more tries."""
        is_off = np.linalg.norm(fit.posed.bones.joints_m - self.targets.joints_m, axis=1) > _SAME_PLACE_M
        if is_off[_TRUNK].any() or sum(is_off[limb.joints[:2]].any() for limb in LIMBS) > 1:
            whole = self.first_fit(body, fit.evidence)
            fit = self._better(fit, fit_pose(body, whole.posed.pose, fit.evidence, FROM_NEARBY))
        for pair in (LIMBS[:2], LIMBS[2:]):
            fit = self._with_limbs(body, fit, pair, doubted)
        return fit

    def with_stray_arms(self, body: PersonalBody, fit: Fit, doubted: np.ndarray) -> Fit:
        """`fit`, unless a doubted arm lies better among the points that it leaves unexplained."""
        for limb in LIMBS[:2]:
            if doubted[limb.joints[:2]].any() and (joints_m := arm_through_strays(fit, limb.joints[0] - 1)) is not None:
                other = fit_pose(body, with_limbs_at(body, fit, (limb,), joints_m), fit.evidence, _LIMB_STEPS_M)
                # The forests miss such an arm, so their votes for the other way do not count.
                counts = np.maximum(fit.point_clearness, other.point_clearness)
                fit = other if other.cost_counting(counts) < fit.cost_counting(counts) - GAIN_TO_SWITCH else fit
        return fit

    def _with_limbs(self, body: PersonalBody, fit: Fit, pair: tuple[Limb, ...], doubted: np.ndarray) -> Fit:
        both = [joint for limb in pair for joint in limb.joints]
        if not _same_place(fit.posed.bones.joints_m[both], self.targets.joints_m[both]):
            fit = self._tried(body, fit, pair, self.targets.joints_m)
        for limb in pair:
            for joints_m in self._ways(limb, fit.posed.bones.joints_m, 3 if doubted[limb.joints[:2]].any() else 1):
                fit = self._tried(body, fit, (limb,), joints_m)
        for limb, other in (pair, pair[::-1]):
            if doubted[limb.joints[:2]].any() and not doubted[other.joints[:2]].any():
                fit = self._tried(body, fit, (limb,), _mirrored(fit.posed.bones.joints_m, limb, other))
        return fit

    def _ways(self, limb: Limb, now_m: np.ndarray, most: int) -> Iterator[np.ndarray]:
        tried = [now_m[limb.joints[:2]]]
        for joints_m in (self.targets.joints_m, *self._others_m[: 0 if most == 1 else None]):
            way_m = joints_m[limb.joints[:2]]
            is_new = not any(_same_place(way_m, other_m, _SAME_LIMB_M) for other_m in tried)
            if is_new and len(tried) <= most and not np.isnan(joints_m[limb.joints]).any():
                tried.append(way_m)
                yield joints_m

    def _tried(self, body: PersonalBody, fit: Fit, limbs: tuple[Limb, ...], joints_m: np.ndarray) -> Fit:
        return self._better(fit, fit_pose(body, with_limbs_at(body, fit, limbs, joints_m), fit.evidence, _LIMB_STEPS_M))

    def _better(self, fit: Fit, other: Fit) -> Fit:
        # Points that both leave among unexplained ones are of a coat or a thing, and a limb gains nothing by them.
        counts = np.maximum(fit.point_clearness, other.point_clearness)
        return other if self._cost(other, counts) < self._cost(fit, counts) - self._gain else fit


def with_limbs_at(body: PersonalBody, fit: Fit, limbs: tuple[Limb, ...], joints_m: np.ndarray) -> Pose:
    """The fit's pose, with these limbs alone moved to those of the joints (20, 3)."""
    moved, bones = [joint for limb in limbs for joint in limb.joints], [bone for limb in limbs for bone in limb.bones]
    goals_m = fit.posed.bones.joints_m
    goals_m[moved] = joints_m[moved]
    return limbs_through(body, fit.posed, bones, Targets(goals_m, np.full(len(goals_m), _PROPOSAL_SPREAD_M**-2)))


def started(proposals: Proposals, evidence: Evidence) -> tuple[BodyLearner, Fit]:
    """A new body, fitted to the proposals and the depth in pose, and roughly in shape."""
    guess_m = HEIGHT_AT_SIZE_ONE_M * proposals.hypothesis.size
    learner = BodyLearner(guess_m)
    fit = _shaped(learner, proposals.first_fit(learner.body, evidence))
    if learner.body.figure.height_m > guess_m + _OUTGROWN_M:
        learner, fit = _restarted(proposals, evidence, learner, fit)
    if fit.point_clearness.mean() > _CLEAR_OF_PADDING:
        return learner, fit
    # Thick clothes look like other things round a thin body, and so are not learned from one.
    padded = BodyLearner(guess_m, _PADDING_M)
    tried = _shaped(padded, proposals.first_fit(padded.body, evidence))
    return (padded, tried) if tried.cost < _PADDED_COST_SHARE * fit.cost else (learner, fit)


def _restarted(proposals: Proposals, evidence: Evidence, learner: BodyLearner, fit: Fit) -> tuple[BodyLearner, Fit]:
    """A body that starts far too short grows to the right height, but its hands stay on the person's forearms."""
    again = BodyLearner(learner.body.figure.height_m)
    tried = proposals.first_fit(again.body, evidence)
    for _ in range(learner.frames):  # every round lowers the cost, so both get as many
        tried = _relearned(again, tried)
    counts = tried.point_clearness
    return (
        (again, tried) if tried.cost_counting(counts) < fit.cost_counting(counts) - GAIN_TO_SWITCH else (learner, fit)
    )


def started_standing(evidence: Evidence) -> tuple[BodyLearner, Fit] | None:
    """The same with no proposals, if the points stand as a person does. The forests do badly on one side of a body."""
    points_m, floor_m = evidence.points[:, :3].astype(float), evidence.grids.floor_m
    if not len(points_m):
        return None
    height_m, middle_m = points_m[:, 2].max() - floor_m, np.median(points_m, axis=0)
    if (
        not _STANDING_HEIGHTS_M[0] < height_m < _STANDING_HEIGHTS_M[1]
        or points_m[:, :2].std(axis=0).max() > _STANDING_SPREAD_M
    ):
        return None
    learner, angles_rad = BodyLearner(height_m), USUAL_RAD.copy()
    angles_rad[arm.both_sides(arm.UPPER_ARM), 1] = _HANGING_ARM_RAD, -_HANGING_ARM_RAD
    pelvis_m = np.array([*middle_m[:2], floor_m - learner.body.figure.vertices_m[:, 2].min()])
    poses = (Pose(pelvis_m, arm.turn("z", degrees), angles_rad) for degrees in _HEADINGS_DEGREES)
    fits = (fit_pose(learner.body, pose, evidence, FROM_AFAR[:2] + FROM_AFAR[:-1]) for pose in poses)
    return learner, _shaped(learner, min(fits, key=lambda fit: fit.cost))


def settled(proposals: Proposals, learner: BodyLearner, fit: Fit) -> tuple[BodyLearner, Fit]:
    """The best that one frame allows: other ways for the limbs, other heights and other turns of the head are tried."""
    fit = proposals.improved(learner.body, fit, support_of(fit).confidence < DOUBTFUL)
    learner, fit = _at_best_height(learner, fit)
    return learner, _relearned(learner, with_best_head(learner.body, fit))


def _at_best_height(learner: BodyLearner, fit: Fit) -> tuple[BodyLearner, Fit]:
    """A body of the wrong height fits by bending its knees or pointing its toes, and no small step frees it."""
    angles_rad = fit.posed.pose.angles_rad.copy()
    angles_rad[arm.both_sides(arm.FOOT)] = 0
    pose, first = fit.posed.pose._replace(angles_rad=angles_rad), learner
    for factor, share in _RESIZINGS:
        for steps in range(1, _MOST_HEIGHT_STEPS + 1):
            other = BodyLearner(first.body.figure.height_m * factor**steps, first.padding_m)
            shaped = _shaped if factor < 1 and _gap_under_m(fit) < -_SUNK_M else _relearned  # worth more care
            tried = shaped(other, fit_pose(other.body, pose, fit.evidence, FROM_AFAR[1:-1]))
            # Where even the larger body leaves points unexplained there is some other thing, which neither gains by.
            counts = (tried if factor > 1 else fit).point_clearness
            if _start_cost(other, tried, counts) > share * _start_cost(learner, fit, counts):
                break
            learner, fit, pose = other, tried, tried.posed.pose
        if learner is not first:
            return learner, _shaped(learner, fit)
    return learner, fit


def _start_cost(learner: BodyLearner, fit: Fit, counts: np.ndarray) -> float:
    gap_m = _gap_under_m(fit)
    floor_cost = _AFLOAT_COST * min(gap_m / _AFLOAT_M, 1) if gap_m > 0 else _SUNK_COST * (gap_m / _SUNK_M) ** 2
    tallness = max(learner.body.figure.height_m - HEIGHT_AT_SIZE_ONE_M, 0) / _HEIGHT_SPREAD_M
    cost = fit.cost_counting(counts) + _POINTS_PER_HEIGHT_SQUARE * tallness**2
    return cost + _POINTS_PER_SHAPE_SQUARE * learner.oddness + floor_cost


def _gap_under_m(fit: Fit) -> float:
    return float(fit.posed.vertices[:, 2].min()) - fit.evidence.grids.floor_m


def _shaped(learner: BodyLearner, fit: Fit) -> Fit:
    for _ in range(_MOST_FIRST_ROUNDS):
        height_m, fit = learner.body.figure.height_m, _relearned(learner, fit)
        if abs(learner.body.figure.height_m - height_m) < _SETTLED_HEIGHT_M:
            break
    return fit


def _relearned(learner: BodyLearner, fit: Fit) -> Fit:
    pose = fit.posed.pose.stepped(learner.learn(fit, _FIRST_QUALITY))
    return fit_pose(learner.body, pose, fit.evidence._replace(clearness=(1 + fit.clearness) / 2), _LIMB_STEPS_M[1:])


def with_best_head(body: PersonalBody, fit: Fit) -> Fit:
    """A head is nearly round, so the fit can settle on any turn of it. This starts it from several."""
    best, pose = fit, fit.posed.pose
    for turn_rad in _HEAD_TURNS_RAD:
        angles_rad = pose.angles_rad.copy()
        angles_rad[arm.NECK, 1:], angles_rad[arm.HEAD] = turn_rad[1:], turn_rad  # the neck's stoop is never in doubt
        if abs(angles_rad - pose.angles_rad).max() > _SAME_TURN_RAD:
            other = fit_pose(body, pose._replace(angles_rad=angles_rad), fit.evidence, _LIMB_STEPS_M[1:])
            best = other if other.cost < best.cost - GAIN_TO_SWITCH else best
    return best


def _mirrored(joints_m: np.ndarray, limb: Limb, other: Limb) -> np.ndarray:
    """With `limb` as the mirror image of the other, as when sitting or carrying."""
    root_m, other_root_m = joints_m[limb.joints[0] - 1], joints_m[other.joints[0] - 1]
    across, offsets_m = unit(root_m - other_root_m), joints_m[other.joints] - other_root_m
    joints_m[limb.joints] = root_m + offsets_m - 2 * np.outer(offsets_m @ across, across)
    return joints_m


def _same_place(first_m: np.ndarray, second_m: np.ndarray, within_m: float = _SAME_PLACE_M) -> bool:
    return bool((((first_m - second_m) ** 2).sum(axis=1) < within_m**2).all())


def _trust(votes: np.ndarray) -> np.ndarray:
    return votes**2 / (votes**2 + _HALF_SURE_VOTES**2)
