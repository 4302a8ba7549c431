import numpy as np
import pytest
from scenes import shots
from scipy.spatial.transform import Rotation

from voxcap import JOINTS
from voxcap.fusion.body import VoxelBody
from voxcap.motion import joints as j
from voxcap.pose.body_frame import bone_lengths, trunk_rotation
from voxcap.pose.forest_query import Labels
from voxcap.pose.hypothesis import PoseHypothesis, pooled
from voxcap.pose.mean_shift import adaptive_mean_shift, shift
from voxcap.pose.proposals import MODES, vote_modes
from voxcap.tracking.rescue.limbs import choose_joints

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
    chosen_m = choose_joints(modes_m, weights, bone_lengths(joints_m), solid.blocks, solid.origin_m)[0]
    np.testing.assert_allclose(chosen_m, joints_m)


def test_the_trunk_frame_turns_with_the_body(joints_m):
    turn = Rotation.from_rotvec([1.0, -2.0, 0.5]).as_matrix()
    np.testing.assert_allclose(trunk_rotation(joints_m @ turn.T + 3), turn @ trunk_rotation(joints_m), atol=1e-9)
    assert np.linalg.det(trunk_rotation(joints_m)) == pytest.approx(1)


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
