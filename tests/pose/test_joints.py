import numpy as np
import pytest
from scenes import shots
from scipy.spatial.transform import Rotation

from voxcap import JOINTS
from voxcap.fusion.body import VoxelBody
from voxcap.motion import joints as j
from voxcap.pose.body_frame import BONE_LENGTHS_M, bone_lengths, trunk_rotation
from voxcap.pose.forest_query import Labels
from voxcap.pose.hypothesis import PoseHypothesis, pooled
from voxcap.pose.mean_shift import adaptive_mean_shift, shift
from voxcap.pose.proposals import MODES, vote_modes
from voxcap.tracking import fit
from voxcap.tracking.bone_lengths import LEARNING_FRAMES, Proportions
from voxcap.tracking.limbs import choose_joints
from voxcap.tracking.limits import MAX_BEND_DEGREES, constrained
from voxcap.tracking.person import FrontEvidence
from voxcap.tracking.smoothing import CausalSmoother, smoothed_both_ways

SURE = np.ones(20)


@pytest.fixture
def joints_m():
    return shots(frames=1, postures=("reaching",), seed=3)[0][1][0].positions_m.copy()


def as_votes(points_m, weights=None):
    return np.ascontiguousarray(np.c_[points_m, np.ones(len(points_m)) if weights is None else weights].T, np.float32)


def test_one_shift_is_a_weighted_mean():
    rng = np.random.default_rng(0)
    points_m, weights, centre_m = rng.normal(0, 0.1, (500, 3)), rng.random(500), np.array([0.05, 0, 0])
    kernel = weights * np.clip(1 - ((points_m - centre_m) ** 2).sum(axis=1) / 0.15**2, 0, None)
    assert shift(as_votes(points_m, weights), centre_m, 0.15) == pytest.approx(kernel.sum(), rel=1e-5)
    np.testing.assert_allclose(centre_m, kernel @ points_m / kernel.sum(), atol=1e-6)


@pytest.mark.parametrize("strays", [20, 250])
def test_mean_shift_ignores_a_cluster_of_outliers(strays):
    rng = np.random.default_rng(0)
    points_m = np.vstack([rng.normal([1, 2, 1], 0.03, (300, 3)), rng.normal([1.8, 2, 1], 0.03, (strays, 3))])
    np.testing.assert_allclose(adaptive_mean_shift(as_votes(points_m), 0.1)[0], [1, 2, 1], atol=0.01)


def test_mean_shift_steps_back_to_the_middle_of_a_hollow_cloud():
    directions = np.random.default_rng(0).normal(size=(2000, 3))
    shell_m = 0.1 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    assert np.linalg.norm(adaptive_mean_shift(as_votes(shell_m), 0.08)[0]) < 0.025
    assert np.isnan(adaptive_mean_shift(as_votes(shell_m[:0]), 0.08)[0]).all()


def test_modes_come_strongest_first():
    rng = np.random.default_rng(0)
    votes = as_votes(np.vstack([rng.normal(0.5, 0.01, (100, 3)), rng.normal(1, 0.01, (300, 3))]))
    modes_m, weights = vote_modes(votes, np.array([0] + [400] * 20), MODES)
    np.testing.assert_allclose(modes_m[0, :2], [[1] * 3, [0.5] * 3], atol=0.005)
    assert weights[0, 0] == pytest.approx(3 * weights[0, 1], rel=0.05)
    assert np.isnan(modes_m[0, 2:]).all() and np.isnan(modes_m[1:]).all()


def test_a_strong_proposal_on_the_other_arm_loses_to_a_weak_one_that_fits(joints_m):
    modes_m, weights = np.full((20, MODES, 3), np.nan), np.zeros((20, MODES))
    modes_m[:, 0], weights[:, 0] = joints_m, 0.01
    modes_m[j.LEFT_WRIST, :2], weights[j.LEFT_WRIST, :2] = joints_m[[j.RIGHT_WRIST, j.LEFT_WRIST]], (0.01, 0.003)
    solid = VoxelBody.from_dense(np.array([-1.5, -1.5, -0.2]), np.ones((300, 300, 280), bool))
    chosen_m, _ = choose_joints(
        modes_m, weights, joints_m * np.nan, bone_lengths(joints_m), solid.blocks, solid.origin_m
    )
    np.testing.assert_allclose(chosen_m, joints_m)


def test_the_tree_solver_matches_dense_least_squares(joints_m):
    rng = np.random.default_rng(0)
    diagonal, with_parent, right_side = rng.uniform(1, 2, 20), rng.uniform(0, 0.2, 20), rng.normal(size=(20, 3))
    matrix, vector = np.diag(diagonal), right_side.copy()
    for joint, parent in enumerate(j.PARENTS[1:], 1):
        row = np.eye(20)[joint] - np.eye(20)[parent]
        matrix[joint, parent] = matrix[parent, joint] = with_parent[joint]
        matrix += fit._BONE_STIFFNESS * np.outer(row, row)
        vector += (
            fit._BONE_STIFFNESS * np.outer(row, row @ joints_m) * BONE_LENGTHS_M[joint] / np.linalg.norm(row @ joints_m)
        )
    fit._solve(joints_m, diagonal, with_parent, right_side, BONE_LENGTHS_M)
    np.testing.assert_allclose(joints_m, np.linalg.solve(matrix, vector), atol=1e-6)


def test_voxels_pull_an_unsure_limb_onto_its_axis(joints_m):
    rng = np.random.default_rng(0)
    along = rng.random((600, 1))
    points_m = (1 - along) * joints_m[j.LEFT_ELBOW] + along * joints_m[j.LEFT_WRIST] + rng.normal(0, 0.015, (600, 3))
    probabilities = np.zeros((600, 33), np.float32)
    probabilities[:, j.LEFT_WRIST] = 1
    across = np.cross(joints_m[j.LEFT_WRIST] - joints_m[j.LEFT_ELBOW], [0.3, 0.5, 0.8])
    proposed_m, trust = joints_m.copy(), np.where(np.arange(20) == j.LEFT_WRIST, 0.1, 1)
    proposed_m[j.LEFT_WRIST] += 0.05 * across / np.linalg.norm(across)
    fitted_m = fit.fit_skeleton(proposed_m, trust, bone_lengths(joints_m), 1.0, points_m, probabilities)
    assert np.linalg.norm(fitted_m - joints_m, axis=1).max() < 0.015


@pytest.mark.parametrize("seed", range(20))
def test_any_joints_are_brought_within_lengths_and_limits(seed):
    result_m = constrained(np.random.default_rng(seed).normal(0, 0.3, (20, 3)), SURE, BONE_LENGTHS_M)
    np.testing.assert_allclose(bone_lengths(result_m), BONE_LENGTHS_M, atol=1e-9)
    bones = (result_m - result_m[j.PARENTS]) / BONE_LENGTHS_M.clip(1e-9)[:, None]
    limited = MAX_BEND_DEGREES < 180
    assert (
        (bones * bones[j.PARENTS]).sum(axis=1)[limited] >= np.cos(np.radians(MAX_BEND_DEGREES[limited])) - 1e-6
    ).all()


def test_a_possible_pose_is_left_alone_and_a_knee_cannot_bend_forwards(joints_m):
    lengths_m = bone_lengths(joints_m)
    np.testing.assert_allclose(constrained(joints_m, SURE, lengths_m), joints_m, atol=1e-6)
    thigh = (joints_m[j.LEFT_KNEE] - joints_m[j.LEFT_HIP]) / lengths_m[j.LEFT_KNEE]
    forwards = Rotation.from_rotvec(-np.radians(35) * trunk_rotation(joints_m)[:, 0]).apply(thigh)
    joints_m[j.LEFT_ANKLE : j.LEFT_FOOT + 1] += (
        joints_m[j.LEFT_KNEE] + lengths_m[j.LEFT_ANKLE] * forwards - joints_m[j.LEFT_ANKLE]
    )
    result_m = constrained(joints_m, SURE, lengths_m)
    assert (
        np.degrees(np.arccos((result_m[j.LEFT_ANKLE] - result_m[j.LEFT_KNEE]) @ thigh / lengths_m[j.LEFT_ANKLE])) < 13
    )


def test_the_trunk_frame_turns_with_the_body(joints_m):
    turn = Rotation.from_rotvec([1.0, -2.0, 0.5]).as_matrix()
    np.testing.assert_allclose(trunk_rotation(joints_m @ turn.T + 3), turn @ trunk_rotation(joints_m), atol=1e-9)
    assert np.linalg.det(trunk_rotation(joints_m)) == pytest.approx(1)


def test_bone_lengths_are_learned_despite_strays_and_then_held(joints_m):
    rng, proportions = np.random.default_rng(0), Proportions(1.0)
    for frame in range(LEARNING_FRAMES):
        proportions.observe(joints_m + rng.normal(0, 0.3 if frame % 9 == 0 else 0.01, (20, 3)), SURE)
    learned_m = proportions.lengths_m.copy()
    proportions.observe(2 * joints_m, SURE)
    np.testing.assert_allclose(learned_m, bone_lengths(joints_m), atol=0.012)
    assert (proportions.lengths_m == learned_m).all()


def test_live_smoothing_calms_a_still_joint_and_keeps_up_with_a_fast_one():
    rng, times_s = np.random.default_rng(0), np.arange(120) / 30
    true_m = np.zeros((120, 20, 3))
    true_m[:, 0, 0] = 0.4 * np.sin(2 * np.pi * times_s)  # up to 2.5 m/s: one frame of lag would be 8 cm
    noisy_m, smoother = true_m + rng.normal(0, 0.005, true_m.shape), CausalSmoother(0.0, true_m[0])
    smooth_m = np.array([smoother.update(t, at_m, SURE) for t, at_m in zip(times_s, noisy_m, strict=True)])
    assert np.diff(smooth_m[:, 1:], axis=0).std() < 0.7 * np.diff(noisy_m[:, 1:], axis=0).std()
    assert abs(smooth_m - true_m)[5:, 0, 0].max() < 0.025


def test_two_way_smoothing_keeps_a_parabola_and_discounts_a_stray_frame():
    offsets_s = np.arange(-4, 5) / 30
    path_m = np.tile((1 + 2 * offsets_s - 9 * offsets_s**2)[:, None, None], (1, 20, 3))
    path_m[4, 7] += 0.4
    result_m = smoothed_both_ways(offsets_s, path_m, np.ones((9, 20)))
    np.testing.assert_allclose(np.delete(result_m, 7, axis=0), 1, atol=0.001)
    np.testing.assert_allclose(result_m[7], 1, atol=0.01)
    np.testing.assert_allclose(smoothed_both_ways(offsets_s[4:5], path_m[4:5], np.ones((1, 20))), path_m[4])


def test_the_front_changes_only_on_steady_evidence():
    front = FrontEvidence()
    assert not any(front.add(frontness) for frontness in [0.9] * 20 + [-1] * 5 + [0.9] * 20)
    assert [front.add(-1) for _ in range(9)] == [0] * 8 + [8]
    wrong_from_the_start = FrontEvidence()
    assert [wrong_from_the_start.add(-0.9) for _ in range(2)] == [0, 2]


def test_pooling_takes_the_legs_from_one_hypothesis_and_the_arms_from_another():
    is_leg = np.array([name.endswith(("hip", "knee", "ankle", "foot", "pelvis")) for name in JOINTS])

    def hypothesis(x_m, weights):
        votes = np.array([[x_m] * 20, [0] * 20, [0] * 20, weights], np.float32)
        labels = Labels(np.zeros((1, 3)), np.zeros((1, 3)), np.ones((1, 33)), votes, np.arange(21))
        return PoseHypothesis(np.eye(3), 1.0, None, labels, None, weights[:, None], None, None)

    # The three that share a place would outvote the fourth everywhere, if each counted alike.
    unsure_of_legs, sure_of_legs = (
        hypothesis(0, np.where(is_leg, 0.01, 0.02)),
        hypothesis(1, np.where(is_leg, 0.015, 0.01)),
    )
    both = pooled([unsure_of_legs] * 3 + [sure_of_legs])
    np.testing.assert_allclose(both.modes_m[:, 0, 0], is_leg, atol=1e-6)
    np.testing.assert_allclose(both.weights[:, 0], np.where(is_leg, 0.015, 0.02), rtol=0.02)
    # Picking the best must not flatter the whole, or furniture would pass for a person.
    assert both.agreement < unsure_of_legs.agreement
