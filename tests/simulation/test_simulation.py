from dataclasses import replace

import numpy as np
import pytest
from scenes import simulated
from scipy.spatial import cKDTree

from voxcap import Rig, Sensor, open_take, read_motion, read_rig, write_motion, write_rig
from voxcap.body import armature
from voxcap.body.shape import random_body
from voxcap.motion import joints as j
from voxcap.motion.frames import motions_from
from voxcap.pose.body_frame import bone_lengths, trunk_rotation
from voxcap.simulation import postures
from voxcap.simulation.clips import read_clip, varied_poses
from voxcap.simulation.clothes import dress
from voxcap.simulation.render import rasterise

T_POSE = np.tile(np.eye(3), (len(armature.BONES), 1, 1))


def test_the_rasteriser_matches_ray_casting():
    rng = np.random.default_rng(0)
    sensor = Sensor(name="a", width=40, height=30, fx=30, fy=30, cx=20, cy=15)
    vertices_m, faces = rng.uniform([-1, -0.7, 2], [1, 0.7, 3], (18, 3)), np.arange(18, dtype=np.int32).reshape(6, 3)
    depth_m, (pixels, z_m) = np.full((30, 40), 9, np.float32), sensor.project(vertices_m)
    rasterise(pixels, z_m.copy(), faces, np.zeros(18), depth_m, depth_m.copy())
    expected_m = np.full((30, 40), 9.0)
    for v, u in np.ndindex(30, 40):
        for a, b, c in vertices_m[faces]:
            s, t, z = np.linalg.solve(np.c_[a - b, a - c, [(u - 20) / 30, (v - 15) / 30, 1]], a)
            if min(s, t, 1 - s - t) >= 0:
                expected_m[v, u] = min(expected_m[v, u], z)
    assert (expected_m < 9).sum() > 50
    np.testing.assert_allclose(depth_m, expected_m, atol=1e-5)


def test_the_identity_is_a_t_pose_with_the_left_hand_towards_x():
    body = random_body(np.random.default_rng(0))
    joints_m = body.posed(T_POSE)[1]
    np.testing.assert_allclose(trunk_rotation(joints_m), np.eye(3), atol=0.1)
    np.testing.assert_allclose((joints_m[j.LEFT_WRIST] - joints_m[j.LEFT_SHOULDER])[1:], 0, atol=1e-9)
    assert joints_m[j.LEFT_WRIST, 0] > 0.4 and joints_m[j.LEFT_FOOT, 1] < joints_m[j.LEFT_ANKLE, 1]


@pytest.mark.parametrize("name", postures.POSTURES)
def test_every_posture_keeps_limbs_their_length_and_inside_the_skin(name):
    rng = np.random.default_rng(len(name))
    figure = dress(random_body(rng), rng)
    pose = postures.random_posture(name, rng)
    postures.rest_hands(pose, figure, rng)
    np.testing.assert_allclose(np.linalg.det(pose), 1)
    vertices_m, joints_m = figure.posed(pose)
    limbs = [j.LEFT_ELBOW, j.RIGHT_WRIST, j.LEFT_KNEE, j.RIGHT_ANKLE]
    np.testing.assert_allclose(bone_lengths(joints_m)[limbs], bone_lengths(figure.posed(T_POSE)[1])[limbs])
    assert cKDTree(vertices_m).query(joints_m[limbs])[0].max() < 0.09
    mirrored_m = figure.posed(armature.mirrored(pose))[1]
    np.testing.assert_allclose(mirrored_m[j.MIRRORED] * [-1, 1, 1], joints_m, atol=0.01)


def test_a_motion_file_moves_a_body_as_it_moved_its_own(tmp_path):
    take = simulated(frames=40, sensors=1, seed=11)
    (motion,) = motions_from([take.shot(frame)[1][0] for frame in range(0, 40, 4)])
    write_motion(tmp_path / "clip.csv", [motion])
    clip, body = read_clip(tmp_path / "clip.csv"), random_body(np.random.default_rng(1))

    def limb_directions(joints_m):
        bones = (joints_m - joints_m[j.PARENTS])[[j.LEFT_ELBOW, j.RIGHT_WRIST, j.LEFT_KNEE, j.RIGHT_ANKLE]]
        return bones / np.linalg.norm(bones, axis=1, keepdims=True)

    np.testing.assert_allclose(
        limb_directions(body.posed(clip.poses[-1])[1]), limb_directions(motion.positions_m[-1]), atol=0.1
    )
    assert len(np.unique(varied_poses([clip], 4), axis=0)) == 4


def test_simulate_uses_the_users_rig_and_is_repeatable(tmp_path, voxcap):
    write_rig(tmp_path / "rig.json", simulated(frames=1, sensors=3, seed=7).rig)
    for name in "ab":
        assert (
            voxcap("simulate", "-o", tmp_path / name, "--rig", tmp_path / "rig.json", "--frames", 2, "--people", 2)[0]
            == 0
        )
    a, b = open_take(tmp_path / "a"), open_take(tmp_path / "b")
    assert (a[1].depth["cam2"] == b[1].depth["cam2"]).all()
    assert len(a) == 2 and len(read_motion(tmp_path / "a" / "reference.csv")) == 2
    for ours, theirs in zip(a.rig.sensors, read_rig(tmp_path / "rig.json").sensors, strict=True):
        np.testing.assert_allclose(ours.world_from_sensor, theirs.world_from_sensor, atol=0.01)
    status, _, message = voxcap("simulate", "-o", tmp_path / "a")
    assert status == 1 and "already exists" in message


def test_a_rig_of_mirrored_sensors_is_simulated_and_written_unmirrored():
    plain = simulated(frames=1, seed=11).rig
    mirrored = Rig(tuple(replace(sensor, flip_images=True) for sensor in plain.sensors))
    assert not any(sensor.flip_images for sensor in simulated(frames=1, sensors=mirrored).rig.sensors)
