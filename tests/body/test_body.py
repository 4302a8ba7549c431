import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from voxcap.body import armature as arm
from voxcap.body.joint_limits import HIGHEST_RAD, LOWEST_RAD, USUAL_PRECISION, USUAL_RAD
from voxcap.body.kinematics import LONG_AXES, POSE_VALUES, Pose, angles_of
from voxcap.body.personal import PersonalBody, shape_model
from voxcap.body.topology import PATCH_COUNT, smoothed, topology, vertex_normals


def random_pose(rng, spread_rad=0.5):
    angles_rad = rng.normal(0, spread_rad, (22, 3))
    angles_rad[0] = 0
    return Pose(rng.normal(0, 1, 3), Rotation.from_rotvec(rng.normal(0, 1, 3)).as_matrix(), angles_rad)


def plain_rotations(pose):
    twists = pose.angles_rad * np.eye(3)[LONG_AXES]
    local = (Rotation.from_rotvec(pose.angles_rad - twists) * Rotation.from_rotvec(twists)).as_matrix()
    local[0] = pose.world_from_pelvis
    return local


@pytest.mark.parametrize("seed", range(5))
def test_posing_matches_plain_skinning(seed):
    pose, body = random_pose(np.random.default_rng(seed)), PersonalBody.of_height(1.6)
    posed = body.posed(pose)
    vertices_m, joints_m = body.figure.posed(plain_rotations(pose))
    np.testing.assert_allclose(posed.bones.joints_m, joints_m + pose.pelvis_m, atol=1e-7)
    # The fast way drops each vertex's weakest bones.
    assert np.linalg.norm(posed.vertices[:, :3] - vertices_m - pose.pelvis_m, axis=1).mean() < 0.001
    np.testing.assert_allclose(angles_of(plain_rotations(pose)), pose.angles_rad, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_each_angle_turns_its_bone_about_the_stated_axis(seed):
    pose, body = random_pose(np.random.default_rng(seed)), PersonalBody.of_height(1.7)
    bones = body.bones(pose)
    for value in range(POSE_VALUES - 3):
        moved = body.bones(pose.stepped(1e-6 * np.eye(POSE_VALUES)[value])).world_from_bone[value // 3]
        turn = Rotation.from_matrix(moved @ bones.world_from_bone[value // 3].T).as_rotvec()
        np.testing.assert_allclose(turn / 1e-6, bones.axes.reshape(-1, 3)[value], atol=1e-4)


def test_a_step_between_poses_leads_from_one_to_the_other():
    rng = np.random.default_rng(0)
    first, second = random_pose(rng), random_pose(rng)
    for reached, wanted in zip(first.stepped(second.step_from(first)), second, strict=True):
        np.testing.assert_allclose(reached, wanted, atol=1e-7)


def test_the_right_side_has_the_left_sides_limits_in_a_mirror():
    for left in (USUAL_RAD, LOWEST_RAD, HIGHEST_RAD):
        pose = Pose(np.zeros(3), np.eye(3), np.nan_to_num(left, posinf=0, neginf=0) * 0.5)
        right = angles_of(arm.mirrored(plain_rotations(pose)))[14:] * 2
        assert ((right > LOWEST_RAD[14:] - 1e-9) & (right < HIGHEST_RAD[14:] + 1e-9)).all()
    assert np.linalg.eigvalsh(USUAL_PRECISION[3:-3, 3:-3]).min() > 0


def test_normals_point_outwards_and_smoothing_is_a_mean_of_neighbours():
    mesh, figure = topology(), PersonalBody.of_height(1.7).figure
    a, b, c = figure.vertices_m[mesh.faces].swapaxes(0, 1)
    plain = np.zeros_like(figure.vertices_m)
    np.add.at(plain, mesh.faces.ravel(), np.cross(b - a, c - a).repeat(3, axis=0))
    normals = vertex_normals(figure.vertices_m, mesh.faces, mesh.neighbours, mesh.starts, 0)
    np.testing.assert_allclose(normals * np.linalg.norm(plain, axis=1, keepdims=True), plain, atol=1e-9)
    assert normals[figure.vertices_m[:, 2].argmax(), 2] > 0.9
    group = [7, *mesh.neighbours[mesh.starts[7] : mesh.starts[8]]]
    np.testing.assert_allclose(smoothed(plain, mesh.neighbours, mesh.starts, 1)[7], plain[group].mean(axis=0))
    assert len(set(mesh.centres)) == PATCH_COUNT and (mesh.patches[mesh.centres] == np.arange(PATCH_COUNT)).all()


def test_a_body_is_the_sum_of_its_shape_values():
    model = shape_model()
    values = np.random.default_rng(1).normal(0, model.spreads)
    values[0] = 1.8
    body = PersonalBody(values, np.zeros(len(topology().patches)))
    plain_m = np.tensordot(values, model.basis, 1)
    np.testing.assert_allclose(np.vstack([body.figure.vertices_m, body.figure.landmarks_m]), plain_m, atol=1e-5)
    assert 50 < PersonalBody.of_height(1.7).litres < 90
