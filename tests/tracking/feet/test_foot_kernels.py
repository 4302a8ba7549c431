import numpy as np
import pytest
from tracking.finishing_kit import BODY, jittered, stance

from voxcap.body import armature as arm
from voxcap.body.kinematics import POSE_VALUES, turn_between
from voxcap.motion import joints as j
from voxcap.motion.sole_shape import Sole
from voxcap.tracking.feet import sole_learning, steadying
from voxcap.tracking.feet.legs import BALLS, FEET, feet_jacobian
from voxcap.tracking.feet.shape import shod


@pytest.mark.parametrize("pitch_deg", [-20, 0, 35, 80])
def test_the_lowest_point_of_a_foot_is_that_of_the_skinned_mesh(pitch_deg):
    body = shod(BODY, [Sole(0.04, 0.05, 0.1)] * 2)
    bones = BODY.bones(stance(heels_deg=pitch_deg, turn_deg=50))
    world_from_bone = bones.world_from_bone[arm.JOINT_BONES]
    world_from_bone[j.LEFT_FOOT] @= arm.turn("x", -25)
    is_foot = body.mesh.weights[:, [j.LEFT_ANKLE, j.LEFT_FOOT]].sum(axis=1) > 0.5
    plain_m = body.mesh.posed(bones.joints_m, world_from_bone)[is_foot, 2].min() - bones.joints_m[j.LEFT_FOOT, 2]
    fast_m = body.feet[0].lowest_m(bones.world_from_bone[arm.FOOT, 2], np.radians(25))
    assert min(fast_m) == pytest.approx(plain_m, abs=5e-4)


def test_the_jacobian_is_what_small_steps_do():
    pose = stance(heels_deg=20).stepped(np.random.default_rng(0).normal(0, 0.2, POSE_VALUES))
    bones = BODY.bones(pose)
    jacobian = feet_jacobian(bones.landmarks_m, bones.axes, np.array([0, 1.0, 0]))
    for value in (1, *range(3 * arm.THIGH, 3 * arm.FOOT + 3), *range(POSE_VALUES - 12, POSE_VALUES)):
        moved = BODY.bones(pose.stepped(1e-3 * np.eye(POSE_VALUES)[value]))
        turns = [turn_between(bones.world_from_bone[foot], moved.world_from_bone[foot]) for foot in FEET]
        plain = np.hstack([(moved.landmarks_m - bones.landmarks_m)[BALLS], turns]).ravel() / 1e-3
        np.testing.assert_allclose(jacobian[:, value], plain, atol=2e-3)


def test_the_mean_of_like_feet_is_a_weighted_mean():
    feet = np.array([steadying.feet_of(BODY.bones(pose)) for pose in jittered([stance()] * 6)])
    weights = np.linspace(0.2, 1, 5)
    differences = feet[1:] - feet[0]
    of_place = weights[:, None] * np.exp(-0.5 * (differences[:, :, 0] ** 2).sum(axis=2) / 0.004**2)
    of_turn = of_place * np.exp(-0.25 * (differences[:, :, 1:] ** 2).sum(axis=(2, 3)) / 0.01**2)
    by_row = np.stack([of_place, *[of_turn] * 3], axis=2)[..., None]
    plain = feet[0] + (by_row * differences).sum(axis=0) / (by_row.sum(axis=0) + steadying._OWN_WEIGHT)
    np.testing.assert_allclose(steadying.mean_where_alike(feet[0], feet[1:], weights, 0.004, 0.01), plain, atol=1e-9)


def test_soles_are_learned_in_flat_memory():
    learner = sole_learning.SoleLearner()
    bones = BODY.bones(stance((0, 0, 0.01), heels_deg=-5))
    for frame in range(5000):
        learner.add(frame / 30, bones)
    assert len(learner._samples) < sole_learning._MOST_SAMPLES
    assert learner.soles()[0] == pytest.approx((0.04, 0, np.tan(np.radians(5))), abs=1e-3)
