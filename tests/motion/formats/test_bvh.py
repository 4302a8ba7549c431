from dataclasses import replace
from itertools import permutations

import numpy as np
import pybvh
import pytest
from motion.fitted_body import degrees_between, fitted
from motion.made_up_body import dancer, y_up
from scipy.spatial.transform import Rotation

from voxcap.errors import VoxcapError
from voxcap.motion import joints as j
from voxcap.motion.formats.bvh_file import parse_bvh
from voxcap.motion.humanoid.euler import smooth_euler
from voxcap.motion.humanoid.rig import JOINT_OF
from voxcap.motion.io import read_person
from voxcap.motion.rotations import WORLD_FROM_UP
from voxcap.motion.writing import write_motion


def by_pybvh(path):
    bvh = pybvh.read_bvh_file(path)
    return bvh.joint_positions()[:, [bvh.joint_names.index(name) for name in sorted(JOINT_OF, key=JOINT_OF.get)]] / 100


@pytest.mark.parametrize("order", ["".join(axes) for axes in permutations("XYZ")])
def test_any_rotation_order_and_six_channels_on_a_joint(tmp_path, order):
    channels = "CHANNELS 6 Xposition Yposition Zposition " + " ".join(f"{axis}rotation" for axis in order)
    (tmp_path / "a.bvh").write_text(
        f"HIERARCHY\nROOT a {{ OFFSET 9 9 9 {channels} JOINT b c {{ OFFSET 7 7 7 {channels}\n"
        "End Site { OFFSET 0 1 0 } } }\nMOTION\nFrames: 1\nFrame Time: .5\n1 2 3 10 20 30 4 5 6 0 0 0\n"
    )
    bvh = parse_bvh(tmp_path / "a.bvh")
    expected = Rotation.from_euler(order, [10, 20, 30], degrees=True).apply([4, 5, 6]) + np.array([1, 2, 3])
    assert bvh.names == ["a", "b c"] and np.allclose(bvh.world_pose()[1][0, 1], expected)


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 2), (2, 40)])
def test_another_library_finds_the_joints_where_they_were(tmp_path, seed, count):
    motion = dancer(count, seed)[0]
    [path] = write_motion(tmp_path / "a.bvh", [motion])
    assert np.abs(by_pybvh(path) - y_up(motion.positions_m)).max() < 0.002
    assert np.abs(read_person(path).positions_m - motion.positions_m).max() < 0.002


def test_the_rest_pose_is_a_t_pose_and_only_the_root_moves(tmp_path):
    bvh = parse_bvh(write_motion(tmp_path / "a.bvh", [dancer()[0]])[0])
    offset = dict(zip(bvh.names, bvh.offsets.round(2).tolist(), strict=True))
    assert (offset["LeftForeArm"], offset["RightHand"], offset["LeftLeg"]) == ([29, 0, 0], [-26, 0, 0], [0, -42, 0])
    assert offset["LeftToeBase"][2] > 5 and [len(each) for each in bvh.channels] == [6] + [3] * 22


def test_tumbling_and_spinning_make_no_jumps(tmp_path):
    for axis in np.eye(3):
        motion = dancer(120, extra={j.PELVIS: np.outer(np.arange(120) * 0.12, axis)})[0]
        [path] = write_motion(tmp_path / "a.bvh", [motion])
        assert np.abs(np.diff(parse_bvh(path).values[:, 3:], axis=0)).max() < 18
        assert np.abs(by_pybvh(path) - y_up(motion.positions_m)).max() < 0.002


def test_a_path_beside_gimbal_lock_gets_another_order():
    turns = Rotation.from_euler("XY", [[angle, 1] for angle in range(60, 120, 3)], degrees=True)
    turns = Rotation.from_euler("y", 2, degrees=True) * turns
    order, angles = smooth_euler(turns.as_matrix())
    assert order != "ZXY" and np.abs(np.diff(angles, axis=0)).max() < 4
    assert np.allclose(Rotation.from_euler(order, angles, degrees=True).as_matrix(), turns.as_matrix())


def test_gaps_dropped_frames_and_jitter_are_bridged(tmp_path, caplog):
    whole = dancer(60)[0]
    kept = np.delete(np.arange(60), [7, 20, 21])
    positions_m = whole.positions_m[kept]
    positions_m[10:13, j.LEFT_ELBOW] = positions_m[30:32, j.PELVIS] = positions_m[:, j.RIGHT_HAND] = np.nan
    times_s = whole.times_s[kept] + np.random.default_rng(0).uniform(-0.003, 0.003, len(kept))
    [path] = write_motion(tmp_path / "a.bvh", [replace(whole, frames=kept, times_s=times_s, positions_m=positions_m)])
    assert parse_bvh(path).frame_time_s == pytest.approx(1 / 30) and "right_hand" in caplog.text
    assert np.abs(by_pybvh(path) - y_up(whole.positions_m)).max() < 0.025


def test_feet_are_put_on_the_floor(tmp_path):
    motion = dancer()[0]
    [path] = write_motion(tmp_path / "a.bvh", [replace(motion, positions_m=motion.positions_m - [0, 0, 1.1])])
    assert by_pybvh(path)[..., 1].min() == pytest.approx(0.02, abs=0.005)


def test_people_get_a_file_each_on_one_clock(tmp_path):
    late = dancer(10, person=3, start_s=1.5)[0]
    paths = write_motion(tmp_path / "a.bvh", [dancer(30)[0], late])
    assert [path.name for path in paths] == ["a_person0.bvh", "a_person3.bvh"]
    assert np.abs(by_pybvh(paths[1])[15:25] - y_up(late.positions_m)).max() < 0.005


def test_measured_rotations_turn_the_head_and_twist_the_hand(tmp_path):
    motion, world = dancer(extra={j.HEAD: [0, 0, 0.9], j.LEFT_WRIST: [1.0, 0, 0]})
    for measured, expected in ((world, (0.9, 1.0)), (None, (0, 0))):
        bvh = parse_bvh(write_motion(tmp_path / "a.bvh", [replace(motion, world_from_bone=measured)])[0])
        bone = dict(zip(bvh.names, Rotation.from_matrix(bvh.world_pose()[0][5]), strict=True))
        turns = [(bone[a].inv() * bone[b]).magnitude() for a, b in (("Neck", "Head"), ("LeftForeArm", "LeftHand"))]
        assert turns == pytest.approx(expected, abs=0.01)


def test_half_a_body_is_refused_by_name(tmp_path):
    motion = dancer()[0]
    motion.positions_m[:, j.LEFT_SHOULDER : j.RIGHT_SHOULDER] = np.nan
    with pytest.raises(VoxcapError, match=r"whole body.*left_knee"):
        write_motion(tmp_path / "a.bvh", [motion])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "renames",
    [
        {"ROOT ": "ROOT mixamorig:", "JOINT ": "JOINT mixamorig:"},
        {"ROOT Hips": "ROOT Bip01 Pelvis", "JOINT ": "JOINT Bip01 ", "Left": "L ", "Right": "R ", " Arm": " UpperArm"}
        | {"UpLeg": "Thigh", " Leg": " Calf", "Shoulder": "Clavicle", "ToeBase": "Toe0", "HandMiddle1": "Finger2"},
        {"Shoulder": "Collar", "ForeArm": "Elbow", "Arm": "Shoulder", "HandMiddle1": "Fingers", "Hand": "Wrist"}
        | {"UpLeg": "Hip", "Leg": "Knee", "Foot": "Ankle"},
    ],
)
def test_other_rigs_names(tmp_path, renames):
    motion = dancer(3)[0]
    [path] = write_motion(tmp_path / "a.bvh", [motion])
    text = path.read_text()
    for old, new in renames.items():
        text = text.replace(old, new)
    path.write_text(text)
    assert np.abs(read_person(path).positions_m - motion.positions_m)[:, j.LEFT_SHOULDER :].max() < 0.002


def test_an_arm_keeps_its_twist_as_it_straightens_and_bends_again(tmp_path):
    bend = np.outer(np.abs(np.linspace(-1.2, 1.2, 20)), [0, 0, -1])
    motion = dancer(extra={j.LEFT_SHOULDER: [-1.3, 0, 0], j.LEFT_ELBOW: bend})[0]
    [path] = write_motion(tmp_path / "a.bvh", [motion])
    bvh = parse_bvh(path)
    arm = 3 * bvh.names.index("LeftArm") + 3
    assert np.ptp(bvh.values[:, arm : arm + 3], axis=0).max() < 4
    assert np.abs(by_pybvh(path) - y_up(motion.positions_m)).max() < 0.002


@pytest.mark.parametrize("seed", range(3))
def test_every_measured_rotation_reaches_the_file(tmp_path, seed):
    motion = replace(fitted(32, seed)[0], mesh=None)
    [path] = write_motion(tmp_path / "a.bvh", [motion])
    bvh, up = parse_bvh(path), WORLD_FROM_UP["y"]
    found = up @ bvh.world_pose()[0][:, [bvh.names.index(name) for name in sorted(JOINT_OF, key=JOINT_OF.get)]] @ up.T
    errors_deg = degrees_between(found, motion.world_from_bone).max(0)
    # The chest and neck each stand for two of the body's bones, and also have to reach the next joint.
    assert errors_deg[[j.PELVIS, j.HEAD]].max() < 0.1 and errors_deg[[j.SPINE, j.NECK]].max() < 12
    assert errors_deg[j.LEFT_SHOULDER :].max() < 3
    assert np.linalg.norm(by_pybvh(path) - y_up(motion.positions_m), axis=-1).max() < 0.015


def test_the_lower_back_takes_half_of_the_spines_twist(tmp_path):
    motion, world = dancer(extra={j.SPINE: [0, 0, 0.8]})
    bvh = parse_bvh(write_motion(tmp_path / "a.bvh", [replace(motion, world_from_bone=world)])[0])
    hips, back, chest = bvh.world_pose()[0][5, :3]
    assert degrees_between(np.array([hips, back]), np.array([back, chest])) == pytest.approx(np.degrees(0.4), abs=0.1)
