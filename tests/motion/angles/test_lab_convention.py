from dataclasses import replace

import numpy as np
import pytest
from motion.angles.posing import posed
from motion.marked_body import trc_file

from voxcap import JOINTS, VoxcapError, joint_angles, read_motion, write_motion
from voxcap.analysis.opensim import opensim_coordinates
from voxcap.motion import joints as j
from voxcap.motion.body_landmarks import STANDARD_LANDMARKS_M

SLOPE_DEG = 20
# The left side's markers, each from the start of the bone that carries it. The heel's is level with the toe's.
MARKERS = {
    "ASI": (j.PELVIS, [0.125, -0.05, 0.08]),
    "PSI": (j.PELVIS, [0.04, 0.12, 0.08 + 0.17 * np.tan(np.radians(SLOPE_DEG))]),
    "HJC": (j.LEFT_HIP, [0, 0, 0]),
    "KJC": (j.LEFT_KNEE, [0, 0, 0]),
    "AJC": (j.LEFT_ANKLE, [0, 0, 0]),
    "KNE": (j.LEFT_HIP, [0.058, 0, -0.42]),
    "TOE": (j.LEFT_ANKLE, [0, -0.13, -0.02]),
    "HEE": (j.LEFT_ANKLE, [0, 0.06, -0.02]),
}


def from_markers(path, pose, without=(), turn=None):
    body = posed(*[pose] * 5)
    placed = {
        side + name: body.positions_m[:, carrier] + body.world_from_bone[:, carrier] @ np.multiply(offset, [sign, 1, 1])
        for name, (bone, offset) in MARKERS.items()
        for side, carrier, sign in (("L", bone, 1), ("R", j.MIRRORED[bone], -1))
        if name not in without
    }
    trc_file(path, list(placed), np.stack(list(placed.values()), 1), **({"turn": turn} if turn else {}))
    return read_motion(path, up="z" if turn else "y")[0]


def both(**angles):
    return {f"{side}_{name}": degrees for name, degrees in angles.items() for side in ("left", "right")}


@pytest.mark.parametrize("turn", [None, lambda points: points * [-1, 1, 1]], ids=["Y up", "mirrored"])
def test_markers_give_the_pelvis_and_the_knees_axis(tmp_path, turn):
    pose = {"heading": 50, "pelvis_tilt": 8, "left_hip_flexion": 10, "left_knee_varus": 9, "right_knee_varus": -12}
    motion = from_markers(tmp_path / "a.trc", pose, turn=turn)
    degrees = joint_angles(motion, convention="lab").degrees
    expected = {"pelvis_tilt": 8 + SLOPE_DEG, "left_hip_flexion": 10 + SLOPE_DEG, "left_hip_rotation": 0}
    expected |= {"left_knee_varus": 9, "right_knee_varus": -12}
    assert {name: degrees[name][0] for name in expected} == pytest.approx(expected, abs=0.1)
    assert np.isnan(joint_angles(motion).degrees["pelvis_tilt"]).all()


def test_a_motion_that_was_cut_finds_its_own_landmarks(tmp_path):
    motion = from_markers(tmp_path / "a.trc", {})
    cut = replace(
        motion, **{name: getattr(motion, name)[2:] for name in ("frames", "times_s", "positions_m", "confidence")}
    )
    assert joint_angles(cut, convention="lab").degrees["pelvis_tilt"] == pytest.approx([SLOPE_DEG] * 3, abs=0.1)


def test_a_body_without_landmarks_gets_the_usual_slope_and_says_so():
    angles = joint_angles(
        posed(
            {
                "pelvis_tilt": 5,
                "spine_flexion": 20,
                "left_hip_flexion": 20,
                "left_knee_flexion": 30,
                "head_rotation": 30,
            }
        ),
        convention="lab",
    )
    found = [angles.degrees[name][0] for name in ("pelvis_tilt", "left_hip_flexion", "left_knee_flexion")]
    assert found == pytest.approx([18, 33, 30])
    assert any("13 degrees" in note for note in angles.notes)
    with pytest.raises(VoxcapError, match="upright, lab"):
        joint_angles(posed({}), convention="clinic")


def test_a_fitted_bodys_own_landmarks_set_the_zeros_and_are_stored(tmp_path):
    landmarks_m = STANDARD_LANDMARKS_M.copy()
    landmarks_m[:4] = [np.multiply(MARKERS[name][1], [sign, 1, 1]) for name in ("ASI", "PSI") for sign in (1, -1)]
    landmarks_m[6, 0] = (landmarks_m[4, 1] - landmarks_m[6, 1]) * np.tan(np.radians(6))  # the left toe, turned out
    pose = {"pelvis_tilt": 5, "spine_flexion": 20, "head_rotation": 30} | both(ankle_inversion=5)
    plain = posed(pose)
    write_motion(tmp_path / "a.jsonl", [replace(plain, body_landmarks_m=landmarks_m)])
    [motion] = read_motion(tmp_path / "a.jsonl")
    own, standard = (joint_angles(each, convention="lab") for each in (motion, plain))
    expected = {"pelvis_tilt": SLOPE_DEG - 13, "right_hip_flexion": SLOPE_DEG - 13}
    expected |= {"left_foot_progression": -6, "right_foot_progression": 0}
    found = {name: own.degrees[name][0] - standard.degrees[name][0] for name in expected}
    assert found == pytest.approx(expected, abs=0.1)
    assert any("fitted body's shape" in note for note in own.notes)
    assert joint_angles(motion).degrees["pelvis_tilt"] == pytest.approx(5, abs=0.1)
    assert opensim_coordinates(motion, "lab")["pelvis_tilt"] == pytest.approx(-5, abs=0.1)


@pytest.mark.parametrize("wrong", ['"left_asis":[0.12,-0.104]', '"left_asis":[0.12,NaN,0.068]', '"other":[0,0,0]'])
def test_damaged_landmarks_get_a_message(tmp_path, wrong):
    path = tmp_path / "a.jsonl"
    write_motion(path, [replace(posed({}), body_landmarks_m=STANDARD_LANDMARKS_M)])
    path.write_text(path.read_text().replace('"left_asis":[0.12,-0.104,0.068]', wrong))
    with pytest.raises(VoxcapError, match="line 1"):
        read_motion(path)


@pytest.mark.parametrize("convention", ["upright", "lab"])
@pytest.mark.parametrize(
    ("pose", "without", "error_deg"),
    [
        (both(ankle_dorsiflexion=-30), (), 0.1),
        (both(ankle_dorsiflexion=-15), (), 0.1),
        (both(ankle_dorsiflexion=-30), ("HEE",), 3),
        (both(hip_flexion=40, knee_flexion=75, ankle_dorsiflexion=35), ("HEE",), 0.1),
    ],
    ids=["on the toes", "a little on the toes", "no heel markers", "crouching"],
)
def test_the_ankle_is_right_when_no_foot_is_flat_under_an_upright_shank(tmp_path, convention, pose, without, error_deg):
    degrees = joint_angles(from_markers(tmp_path / "a.trc", pose, without), convention=convention).degrees
    assert degrees["right_ankle_dorsiflexion"] == pytest.approx(pose["right_ankle_dorsiflexion"], abs=error_deg)


def test_a_skeleton_on_its_toes_is_known_by_the_height_of_its_ankles():
    motion = posed(both(ankle_dorsiflexion=-35), rotations=False)
    motion.positions_m[..., 2] += 0.02 - motion.positions_m[0, JOINTS.index("left_foot"), 2]
    angles = joint_angles(motion)
    assert angles.degrees["left_ankle_dorsiflexion"] == pytest.approx(-35, abs=7)
    assert any("Neither heel" in note for note in angles.notes)


def test_varus_is_bow_legged():
    motion = posed(both(knee_varus=10, knee_flexion=5) | {"head_rotation": 30})
    knees_m, ankles_m = (motion.positions_m[0, [j.LEFT_HIP + step, j.RIGHT_HIP + step], 0] for step in (1, 2))
    assert np.ptp(ankles_m) < np.ptp(knees_m)
    assert joint_angles(motion).degrees["right_knee_varus"] == pytest.approx(10)
