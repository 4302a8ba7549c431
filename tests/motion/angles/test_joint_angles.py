from dataclasses import replace

import numpy as np
import pytest
from analysis.puppet import motion, without
from analysis.walker import walk
from motion.angles.posing import posed

from voxcap import ANGLES, JOINTS, joint_angles, read_motion, write_motion
from voxcap.motion.bones import bone_rotations

LIMITS = {"pelvis_tilt": (-30, 60), "pelvis_obliquity": (-20, 20)}
LIMITS |= {f"{part}_{turn}": (-40, 40) for part in ("spine", "head") for turn in ("flexion", "bending", "rotation")}
for side in ("left", "right"):
    LIMITS |= {f"{side}_{name}": (-40, 40) for name in ("hip_adduction", "hip_rotation", "ankle_dorsiflexion")}
    LIMITS |= {f"{side}_{name}": (-15, 140) for name in ("hip_flexion", "knee_flexion", "elbow_flexion")}
    LIMITS |= {f"{side}_{name}": (-80, 80) for name in ("shoulder_rotation", "forearm_pronation")}
    LIMITS[f"{side}_ankle_inversion"] = (-20, 20)
    LIMITS |= {f"{side}_shoulder_{name}": (-30, 110) for name in ("flexion", "abduction")}
ONLY_FROM_ROTATIONS = ("head_rotation", "left_forearm_pronation", "right_ankle_inversion")


def random_poses(count=30):
    rng = np.random.default_rng(0)
    return [{name: rng.uniform(*ends) for name, ends in (LIMITS | {"heading": (0, 360)}).items()} for _ in range(count)]


def test_every_angle_comes_back_from_measured_rotations():
    poses = random_poses()
    degrees = joint_angles(posed(*poses)).degrees
    for name in LIMITS:
        assert degrees[name] == pytest.approx([pose[name] for pose in poses], abs=1e-6), name


def test_standing_is_zero():
    degrees = joint_angles(posed({}, rotations=False)).degrees
    known = {name: values[0] for name, values in degrees.items() if np.isfinite(values[0])}
    assert known == pytest.approx(dict.fromkeys(known, 0), abs=1e-4)
    assert len(known) >= 24


@pytest.mark.parametrize(
    ("pose", "expected"),
    [
        ({"left_knee_flexion": -12}, {}),
        ({"right_hip_flexion": 90, "right_knee_flexion": 90, "right_hip_rotation": 30}, {}),
        ({"left_hip_adduction": -30, "left_ankle_dorsiflexion": -25}, {}),
        ({"right_shoulder_abduction": 150}, {"right_shoulder_elevation": 150, "right_shoulder_elevation_plane": 0}),
        ({"left_shoulder_flexion": 150}, {"left_shoulder_abduction": 0, "left_shoulder_elevation_plane": 90}),
        ({"left_shoulder_abduction": 90, "left_elbow_flexion": 90, "left_shoulder_rotation": -60}, {}),
        ({"pelvis_tilt": 10, "spine_flexion": 25}, {"trunk_tilt": 35}),
        ({"spine_bending": 20}, {"trunk_obliquity": 20}),
    ],
)
def test_angles_from_positions_alone(pose, expected):
    degrees = joint_angles(posed({}, {}, pose, rotations=False)).degrees
    assert {name: degrees[name][-1] for name in pose | expected} == pytest.approx(pose | expected, abs=0.01)


def test_signs_mean_what_the_manual_says():
    """Each case: a positive angle moves that joint that way, for someone who faces -Y with their left at +X."""
    bent = {f"{side}_{joint}_flexion": 90 for side in ("left", "right") for joint in ("elbow", "knee")}
    for name, joint, axis, sign in (
        ("pelvis_tilt", "neck", 1, -1),
        ("pelvis_obliquity", "left_hip", 2, 1),
        ("spine_bending", "head", 0, -1),
        ("spine_rotation", "right_shoulder", 1, -1),
        ("left_hip_flexion", "left_knee", 1, -1),
        ("right_hip_adduction", "right_knee", 0, 1),
        ("left_hip_rotation", "left_ankle", 0, 1),
        ("left_shoulder_rotation", "left_wrist", 0, -1),
        ("right_shoulder_abduction", "right_elbow", 0, -1),
    ):
        positions_m = posed(bent, bent | {name: 20}).positions_m[:, JOINTS.index(joint), axis]
        assert sign * np.diff(positions_m)[0] > 0.02, name


def test_feet_turn_against_the_way_that_the_person_faces():
    pose = {"heading": 130, "left_hip_rotation": -20, "right_hip_rotation": 10, "left_ankle_inversion": 0}
    degrees = joint_angles(posed(pose, rotations=False)).degrees
    assert (degrees["left_foot_progression"][0], degrees["right_foot_progression"][0]) == pytest.approx((-20, 10))


def test_inversion_lifts_the_inner_edge_of_the_foot():
    tilted = posed({"left_ankle_inversion": 15, "right_ankle_inversion": -10})
    degrees = joint_angles(tilted).degrees
    assert (tilted.world_from_bone[0, JOINTS.index("left_ankle")] @ [-1, 0, 0])[2] > 0
    assert (degrees["left_ankle_inversion"][0], degrees["right_ankle_inversion"][0]) == pytest.approx((15, -10))


def test_the_direction_of_progression_follows_a_walk_back_and_forth():
    joints_m, _ = walk(steps=19, turns_deg=dict.fromkeys((8, 9, 10), 60))
    rotation = joint_angles(motion(joints_m)).degrees["pelvis_rotation"]
    assert abs(np.r_[rotation[30:110], rotation[-110:-30]]).max() < 3


def test_one_foot_on_its_toes_shows_as_plantarflexion():
    degrees = joint_angles(posed(*[{"left_ankle_dorsiflexion": -12}] * 3, rotations=False)).degrees
    assert degrees["left_ankle_dorsiflexion"] == pytest.approx(-12)


@pytest.mark.parametrize("suffix", [".jsonl", ".bvh"])
def test_rotations_that_follow_from_positions_are_not_taken_as_measured(suffix, tmp_path):
    plain = posed(*[{"left_knee_flexion": 2 * k, "spine_flexion": k, "left_hip_flexion": k} for k in range(20)])
    write_motion(tmp_path / f"a{suffix}", [replace(plain, world_from_bone=bone_rotations(plain.positions_m))])
    degrees = joint_angles(read_motion(tmp_path / f"a{suffix}")[0]).degrees
    assert all(np.isnan(degrees[name]).all() for name in (*ONLY_FROM_ROTATIONS, "left_hip_rotation"))
    assert degrees["left_knee_flexion"] == pytest.approx(2 * np.arange(20), abs=0.1)


@pytest.mark.parametrize("rotations", [True, False])
def test_an_unsure_joint_empties_its_angles_and_no_others(rotations):
    whole = posed(*random_poses(4), rotations=rotations)
    before = joint_angles(whole).degrees
    whole.confidence[2, JOINTS.index("left_wrist")] = whole.confidence[2, JOINTS.index("right_foot")] = 0.4
    after = joint_angles(whole).degrees
    lost = {name for name in ANGLES if np.isnan(after[name][2]) and np.isfinite(before[name][2])}
    assert {"left_elbow_flexion", "right_ankle_dorsiflexion", "right_foot_progression"} <= lost
    assert all(
        name.startswith(("left_elbow", "left_fore", "left_shoulder_rot", "right_ank", "right_foo")) for name in lost
    )


def test_legs_alone_give_leg_angles_and_say_what_the_hip_is_against():
    upper = [name for name in JOINTS if not name.endswith(("pelvis", "hip", "knee", "ankle", "foot"))]
    legs_m = without(posed({"left_hip_flexion": 30, "left_knee_flexion": 50}).positions_m, *upper)
    angles = joint_angles(motion(legs_m))
    assert angles.range_of_motion()["left_hip_flexion"] == pytest.approx((30, 30))
    assert not any(name.startswith(("pelvis_tilt", "trunk", "spine", "head")) for name in angles.range_of_motion())
    assert "against the vertical" in angles.notes[0]
