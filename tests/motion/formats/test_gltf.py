from dataclasses import replace

import numpy as np
import pytest
from motion.fitted_body import degrees_between, fitted
from motion.glb_kit import Glb, validator_messages
from motion.made_up_body import dancer
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from voxcap.body.shape import standard_body
from voxcap.errors import VoxcapError
from voxcap.motion import joints as j
from voxcap.motion.frames import skeletons_by_frame
from voxcap.motion.humanoid.mannequin import standard_mesh, unwrapping
from voxcap.motion.humanoid.skin import refined
from voxcap.motion.writing import skeleton_writer, write_motion


def written(folder, *motions):
    [path] = write_motion(folder / "a.glb", motions)
    return Glb(path)


def worst_joint_m(glb, motion, person=0, start_s=1.0):
    found_m = np.array([glb.joints_m(time_s - start_s, person) for time_s in motion.times_s])
    assert np.isfinite(found_m).all()
    return np.nanmax(np.linalg.norm(found_m - motion.positions_m, axis=-1))


def noisy(seed):
    """As a single sensor gives it: bones that change length, gaps, dropped frames and an uneven clock."""
    rng, whole, kept = np.random.default_rng(seed), dancer(20, seed)[0], np.delete(np.arange(20), [7, 12, 13])
    positions_m = whole.positions_m[kept] + rng.normal(0, 0.02, (len(kept), 20, 3))
    positions_m[rng.random(positions_m.shape[:2]) < 0.1] = positions_m[:, j.RIGHT_HAND] = np.nan
    times_s = whole.times_s[kept] + np.r_[0, rng.uniform(-0.008, 0.008, len(kept) - 1)]
    return replace(whole, frames=kept, times_s=times_s, positions_m=positions_m)


@pytest.mark.parametrize("seed", range(3))
def test_every_joint_is_where_it_was_in_every_frame(tmp_path, seed):
    for motion in (dancer(1 + seed, seed)[0], fitted(seed=seed)[0], noisy(seed)):
        assert worst_joint_m(written(tmp_path, motion), motion) < 0.002


def test_the_fitted_body_moves_as_the_person_did(tmp_path):
    motion, true_m = fitted()
    glb = written(tmp_path, motion)
    rest = glb.bones(None)
    for row in (0, 5, 11):
        errors_m = KDTree(glb.vertices_m(row / 30)).query(true_m[row])[0]  # the file's mesh is finer
        assert np.median(errors_m) < 0.007 and np.quantile(errors_m, 0.97) < 0.03  # no mouth, ears or bust
        bones = glb.bones(row / 30)
        for name, joint in (("Hips", j.PELVIS), ("Head", j.HEAD), ("LeftForeArm", j.LEFT_ELBOW)):
            turn = bones[name][:3, :3] @ rest[name][:3, :3].T
            assert degrees_between(turn, motion.world_from_bone[row, joint]) < 0.1


def test_the_fine_mesh_belongs_to_the_body_that_is_fitted():
    """After a change to the body file, tools/build_body.py makes both anew."""
    assert np.abs(refined(standard_body().skinned_mesh).vertices_m - standard_mesh().vertices_m).max() < 0.002


def test_a_stream_of_frames_is_written_with_the_last_body(tmp_path):
    motion = fitted()[0]
    motion = replace(motion, mesh=refined(motion.mesh))
    with skeleton_writer(tmp_path / "a.glb") as writer:
        for [skeleton] in skeletons_by_frame([motion]):
            writer.add([replace(skeleton, mesh=standard_mesh()) if skeleton.frame < 5 else skeleton])
    assert (
        np.ptp(Glb(tmp_path / "a.glb").vertices_m(None) - motion.mesh.vertices_m[unwrapping().vertices], axis=0).max()
        < 1e-4
    )


@pytest.mark.parametrize("size", [0.65, 1.1])
def test_a_plain_file_gets_a_body_of_its_size_standing_in_a_t_pose(tmp_path, size):
    motion = dancer()[0]
    glb = written(tmp_path, replace(motion, positions_m=size * motion.positions_m))
    joints_m, vertices_m = glb.joints_m(None), glb.vertices_m(None)
    assert joints_m[j.LEFT_WRIST] - joints_m[j.LEFT_SHOULDER] == pytest.approx([0.55 * size, 0, 0], abs=1e-3)
    assert joints_m[j.RIGHT_ANKLE] - joints_m[j.RIGHT_HIP] == pytest.approx([0, 0, -0.84 * size], abs=1e-3)
    assert joints_m[j.LEFT_FOOT, 1] < joints_m[j.LEFT_ANKLE, 1] - 0.05
    assert vertices_m[:, 2].min() == pytest.approx(0, abs=0.01)
    assert vertices_m[:, 2].max() - joints_m[j.HEAD, 2] == pytest.approx(0.115 * size, abs=0.005)
    posed_m = glb.vertices_m(0.3)
    assert max(np.linalg.norm(posed_m - joint_m, axis=1).min() for joint_m in glb.joints_m(0.3)) < 0.1 * size


def test_rigid_bones_have_rotations_alone_and_spinning_flips_no_quaternion(tmp_path):
    glb = written(tmp_path, dancer(60, extra={j.PELVIS: np.outer(np.arange(60) * 0.2, [0, 0, 1])})[0])
    assert [glb.json["nodes"][node]["name"] for node, _, _ in glb.channels("translation")] == ["Hips"]
    assert all((turns[1:] * turns[:-1]).sum(1).min() > 0.98 for _, _, turns in glb.channels("rotation"))


def test_people_share_a_file_and_are_hidden_while_away(tmp_path):
    first, late = dancer(100)[0], dancer(10, person=3, start_s=1.5)[0]
    late = replace(late, times_s=late.times_s + 2 * (late.frames >= 5))
    glb = written(tmp_path, first, late)
    assert [skin["name"] for skin in glb.json["skins"]] == ["Person0", "Person3"]
    assert worst_joint_m(glb, late, 1) < 0.002 and glb.animation["extras"] == {"start_time_s": 1.0}
    shown = [[np.ptp(glb.vertices_m(time_s, person)) > 1 for time_s in (0, 0.55, 1.5, 2.7, 3.2)] for person in (0, 1)]
    assert shown == [[True] * 5, [False, True, False, True, False]]
    assert 0 < min(scales.min() for _, _, scales in glb.channels("scale")) < 0.001


def test_fingers_have_bones_without_keys_that_move_their_own_skin(tmp_path):
    glb = written(tmp_path, fitted()[0])
    names = [node["name"] for node in glb.json["nodes"]]
    assert len(glb.json["skins"][0]["joints"]) == 51
    assert not [node for node, _, _ in glb.channels("rotation") if names[node][-1].isdigit() and "Hand" in names[node]]
    for side in ("Left", "Right"):
        before_m = glb.vertices_m(None)
        knuckle = glb.json["nodes"][names.index(f"{side}HandIndex1")]
        curl = Rotation.from_euler("x", 40, degrees=True)
        knuckle["rotation"] = (Rotation.from_quat(knuckle["rotation"]) * curl).as_quat().tolist()
        moves_m = glb.vertices_m(None) - before_m
        moved = np.linalg.norm(moves_m, axis=1) > 0.005
        assert 100 < moved.sum() < 500 and moves_m[moved, 2].mean() < -0.01  # the palm is down
        assert np.linalg.norm(before_m[moved] - glb.bones(None)[f"{side}HandIndex2"][:3, 3], axis=1).max() < 0.07


def test_every_triangle_has_its_own_place_in_the_texture(tmp_path):
    glb = written(tmp_path, dancer(1)[0])
    [primitive] = glb.json["meshes"][0]["primitives"]
    a, b, c = glb.array(primitive["attributes"]["TEXCOORD_0"])[glb.array(primitive["indices"]).reshape(-1, 3).T]
    areas = ((b - a) * (c - a)[:, ::-1]) @ [0.5, -0.5]
    assert a.min() >= 0 and a.max() <= 1 and 0.4 < abs(areas.sum()) < 1 and abs(np.sign(areas).mean()) > 0.99


def test_a_collar_does_not_swell_the_neck():
    mesh = standard_body().skinned_mesh
    outwards = (mesh.vertices_m - mesh.joints_m[j.NECK]) * [1, 1, 0]
    collared = replace(mesh, vertices_m=mesh.vertices_m + 0.5 * outwards * (mesh.weights[:, [j.NECK]] > 0.6))
    assert abs(collared.vertices_m - mesh.vertices_m).max() > 0.02
    assert abs(refined(collared).vertices_m - refined(mesh).vertices_m).max() < 0.008


def test_toes_follow_their_own_bone(tmp_path):
    motion = fitted(1)[0]
    flat_m = written(tmp_path, motion).vertices_m(0)
    motion.world_from_bone[:, j.LEFT_FOOT] @= Rotation.from_euler("x", -40, degrees=True).as_matrix()
    moves_m = np.linalg.norm(written(tmp_path, motion).vertices_m(0) - flat_m, axis=1)
    assert moves_m.max() > 0.02
    assert np.linalg.norm(flat_m[moves_m > 0.002] - motion.positions_m[0, j.LEFT_FOOT], axis=1).max() < 0.09


def test_khronoss_validator_has_nothing_to_say(tmp_path):
    people = [fitted()[0], replace(noisy(0), person=1), dancer(1, person=2, start_s=1.2)[0]]
    [path] = write_motion(tmp_path / "a.glb", people)
    assert validator_messages(path) == []
    path.write_bytes(path.read_bytes().replace(b'"VEC4"', b'"VEC3"', 1))
    assert validator_messages(path)


def test_convert_gives_the_same_bytes_each_time(voxcap, tmp_path):
    write_motion(tmp_path / "in.csv", [noisy(1)])
    for folder in "ab":
        assert voxcap("convert", tmp_path / "in.csv", tmp_path / folder / "out.GLB")[0] == 0
    assert (tmp_path / "a/out.GLB").read_bytes() == (tmp_path / "b/out.GLB").read_bytes()


def test_half_a_body_and_a_stray_time_are_refused_by_name(tmp_path):
    half, stray = dancer()[0], dancer()[0]
    half.positions_m[:, j.LEFT_SHOULDER : j.RIGHT_SHOULDER], stray.times_s[-1] = np.nan, 1e9
    for motion, cause in ((half, r"a\.glb.*whole body.*left_knee"), (stray, r"a\.glb.*stray")):
        with pytest.raises(VoxcapError, match=cause):
            write_motion(tmp_path / "a.glb", [motion])
    assert not list(tmp_path.iterdir())
