import numpy as np
import pytest
from motion.made_up_body import dancer, posed
from scipy.spatial.transform import Rotation

from voxcap.motion import joints as j
from voxcap.motion.bones import REST_DIRECTIONS, bone_rotations
from voxcap.motion.rotations import from_euler, from_quaternions, inverse, swung, to_quaternions, turned, unit


def degrees_between(a, b):
    return np.degrees(Rotation.from_matrix((inverse(a) @ b).reshape(-1, 3, 3)).magnitude())


def test_a_t_pose_has_no_rotation():
    assert degrees_between(bone_rotations(posed({}, np.zeros((1, 3)))[0]), np.eye(3)).max() < 0.1


def test_bent_limbs_give_back_the_rotations_that_posed_them():
    motion, world = dancer(60)
    assert degrees_between(bone_rotations(motion.positions_m), world).max() < 0.1


def test_any_points_give_rotations_that_aim_at_the_next_joint_and_turn_with_the_body():
    points = np.random.default_rng(1).normal(size=(300, 20, 3))
    bones, turn = bone_rotations(points), Rotation.random(300, random_state=2).as_matrix()[:, None]
    assert np.allclose(bones @ inverse(bones), np.eye(3)) and np.allclose(np.linalg.det(bones), 1)
    for joint in set(j.PARENTS[1:]):
        assert np.allclose(bones[:, joint] @ REST_DIRECTIONS[joint], unit(points[:, joint + 1] - points[:, joint]))
    assert np.allclose(bone_rotations(turned(turn, points) + 5), turn @ bones, atol=1e-6)


@pytest.mark.parametrize("axis", np.eye(3)[1:])
def test_twist_is_continuous_as_an_arm_sweeps_and_straightens(axis):
    sweep = np.linspace(-2, 1.6, 400)
    local = {j.LEFT_SHOULDER: np.outer(sweep, axis), j.LEFT_ELBOW: np.outer(0.6 + np.sin(3 * sweep), [0, 0, -1])}
    bones = bone_rotations(posed(local, np.zeros((400, 3)))[0])
    assert degrees_between(bones[:-1], bones[1:]).max() < 5


def test_noise_does_not_spin_straight_limbs():
    points = posed({}, np.zeros((500, 3)))[0] + np.random.default_rng(3).normal(0, 0.01, (500, 20, 3))
    upper = bone_rotations(points)[:, [j.LEFT_SHOULDER, j.RIGHT_SHOULDER, j.LEFT_HIP, j.RIGHT_HIP]]
    assert np.quantile(degrees_between(upper, np.eye(3)), 0.99) < 15


def test_only_bones_that_lack_a_joint_are_unknown():
    points = dancer(2)[0].positions_m
    points[:, [j.LEFT_HAND, j.SPINE, j.RIGHT_ANKLE]] = np.nan
    unknown = np.flatnonzero(np.isnan(bone_rotations(points)).any((0, 2, 3)))
    assert unknown.tolist() == [j.LEFT_WRIST, j.LEFT_HAND, j.RIGHT_KNEE, j.RIGHT_ANKLE, j.RIGHT_FOOT]


def test_conversions_agree_with_scipy():
    turns = Rotation.concatenate([Rotation.random(200, random_state=4), Rotation.from_rotvec(np.pi * np.eye(3))])
    wxyz = np.roll(turns.as_quat(), 1, axis=1)
    assert np.allclose(from_quaternions(3 * wxyz), turns.as_matrix())
    assert np.allclose(np.abs((to_quaternions(turns.as_matrix()) * wxyz).sum(1)), 1)
    assert np.allclose(from_euler("yxz", turns[:200].as_euler("YXZ")), turns[:200].as_matrix())


def test_a_swing_is_the_shortest_turn_even_to_the_opposite_side():
    rng = np.random.default_rng(0)
    start, rest, towards = from_quaternions(rng.normal(size=(50, 4))), rng.normal(size=3), rng.normal(size=(50, 3))
    towards[0], towards[1] = -start[0] @ rest, np.nan
    end = swung(start, rest, towards)
    assert np.allclose(end[1], start[1]) and np.allclose(np.linalg.det(end), 1)
    towards[1] = start[1] @ rest
    assert np.allclose(unit(end @ rest), unit(towards))
    cosines = (np.trace(inverse(start) @ end, axis1=1, axis2=2) - 1) / 2
    assert np.allclose(cosines, (unit(start @ rest) * unit(towards)).sum(1))
